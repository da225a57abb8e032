# SPDX-License-Identifier: GPL-2.0
# make compare [FIRST_SEED=n] [COUNT=n] [SEED='n ...'] [FACTORS='name=choice ...'] [KERNEL=6.1|6.12]
#	[RELEASE=commit] [KNOBS='conf/br0/eager=1 ...'] [SHRINK=0] [CONTROL=1]
# docs/compare.md describes them.

compare_kernel = $(or $(KERNEL),6.12)
compare_tree = build/releases/$(shell git rev-parse --short=12 --verify --quiet '$(RELEASE)^{commit}')
compare_seeds = $(SEED:%=--seed=%) $(FIRST_SEED:%=--first-seed=%) $(COUNT:%=--count=%)
compare_replay = make compare KERNEL=$(compare_kernel) $(RELEASE:%=RELEASE=%) $(CONTROL:%=CONTROL=%) \
	$(if $(KNOBS),KNOBS="$(KNOBS)")

compare: $(if $(RELEASE),compare-release)
	@scripts/setup test
	@/usr/bin/python3 -m compileall -q tests/compare
	@scripts/lab/lab run --kernel $(compare_kernel) --clock instruction --timeout 0 \
		--out build/compare $(if $(RELEASE),--no-modules) --env PYTHONPATH=tests/compare \
		bash -o pipefail -c '"$$@" 2>&1 | tee -a "$$LAB_OUT/compare.log"' - \
		/usr/bin/python3 -u -m vcompare $(compare_seeds) $(if $(FACTORS),--factors='$(FACTORS)') \
		--knobs='$(KNOBS)' \
		$(SHRINK:%=--shrink=%) $(CONTROL:%=--control=%) --replay='$(strip $(compare_replay))' \
		$(if $(RELEASE),--module=$(compare_tree)/build/$(compare_kernel)/vsnoop.ko)

compare-release:
	$(if $(notdir $(compare_tree)),,$(error RELEASE is '$(RELEASE)', which is not a commit))
	@scripts/setup test
	@mkdir -p $(compare_tree)
	@git archive '$(RELEASE)' | tar -x -C $(compare_tree)
	@$(compare_tree)/scripts/lab/lab build --kernel $(compare_kernel) > /dev/null

.PHONY: compare compare-release
