# SPDX-License-Identifier: GPL-2.0
# The targets that need no more than a Debian 12 or 13 machine. docs/lab.md describes them.

HYPERVISOR ?= xen
# KVM guests do not boot on the instruction clock.
CLOCK ?= $(if $(filter xen,$(HYPERVISOR)),instruction,real)

# T reaches tests/run through the environment, so that a name needs no quoting.
export T

demo:
	$(if $(filter xen kvm,$(HYPERVISOR)),,$(error HYPERVISOR must be xen or kvm))
	@scripts/setup lab
	@scripts/lab/lab run --verbose --hypervisor $(HYPERVISOR) --clock $(CLOCK) \
		$(KERNEL:%=--kernel %) --guests 3 --rate 1gbit --rtt 5 --timeout 1800 scripts/demo

test:
	@scripts/setup test
	@tests/run $(KERNEL:%=--kernel %) $(CPUS:%=--cpus %) $(SUITE:%=--suite %) -- "$$T"

check:
	@scripts/setup test
	@tests/run --quick

test-debug:
	@scripts/setup debug
	@tests/run --kernel debug --suite vm -- "$$T"

test-packages:
	@scripts/setup packages
	@PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 /usr/bin/python3 -m pytest -p no:cacheprovider -vx \
		--tb=short --durations=0 -k "$$T" tests/packages/lifecycle.py

test-xway:
	@scripts/setup xway
	@$(MAKE) -s tools
	@scripts/lab/lab run $(KERNEL:%=--kernel %) --hypervisor xen --guests 0 --out build/test-xway \
		--timeout 7200 --env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		--env XWAY_SERVERS="$$(scripts/lab/lab path servers)" \
		--env XWAY_SERVICES="$$(scripts/lab/lab path services)" \
		/usr/bin/python3 -u -m pytest -p no:cacheprovider -v -rP --tb=short --durations=0 \
		-k "$$T" tests/hypervisor/xway_long.py

twin:
	@scripts/setup test
	@scripts/lab/lab run $(KERNEL:%=--kernel %) $(CPUS:%=--cpus %) --timeout 0 \
		tests/xway/twin-loop $(or $(FIRST_SEED),1) $(or $(SEQUENCES),1000)

test-migration:
	@scripts/setup test
	@$(MAKE) -s tools
	@tests/migration/run "$$T" $(KERNEL:%=--kernel %)

lint:
	@scripts/setup lint
	@scripts/lint

.PHONY: demo test check test-debug test-packages test-xway twin test-migration lint

-include tests/unit/unit.mk
-include tests/bench/bench.mk
-include tests/soak/soak.mk
-include tests/compare/compare.mk
