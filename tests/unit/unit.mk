# SPDX-License-Identifier: GPL-2.0
# The protocol core in user space. docs/testing.md describes the targets.

UNIT_OUT := build/unit
# Holds core/. The planted faults are built from a copy.
UNIT_SRC ?= src/vsnoop
CONNECTIONS ?= 1000000
FIRST_SEED ?= 1
FUZZ_SECONDS ?= 120
MIN_COVERAGE := 95

unit_core := $(wildcard $(UNIT_SRC)/core/*.c)
unit_headers := $(wildcard src/vsnoop/core/*.h tests/unit/*/*.h) include/vsnoop_counters.h \
	src/common/userspace.h tests/unit/unit.mk
unit_fake := $(unit_core) tests/unit/common/audit.c tests/unit/common/fake.c
unit_cases := $(unit_fake) $(wildcard tests/unit/core/*.c)
unit_model := tests/unit/common/audit.c $(wildcard tests/unit/sim/*.c)
unit_sim := $(unit_core) $(unit_model)

unit_flags := -std=gnu11 -g -Wall -Wextra -Wno-unused-parameter -Wno-sign-compare -Werror \
	-Iinclude -Isrc -I$(UNIT_SRC) -Itests/unit/common
unit_sanitize := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all
unit_link = mkdir -p $(@D) && $(1) $(unit_flags) -o $@ $(filter %.c %.o,$^)

$(UNIT_OUT)/cases: $(unit_cases) $(unit_headers)
	@$(call unit_link,gcc $(unit_sanitize)) -lcmocka

$(UNIT_OUT)/mbfq: tests/unit/mbfq/properties.c src/mbfq/allocate.c src/mbfq/allocate.h \
		$(unit_headers)
	@$(call unit_link,gcc $(unit_sanitize) -Isrc/mbfq) -lcmocka

$(UNIT_OUT)/rings: tests/unit/rings/estimate.c src/vsnoop/rings/estimate.h $(unit_headers)
	@$(call unit_link,gcc $(unit_sanitize)) -lcmocka

unit_ring := src/xway/ring.c src/xway/ring.h $(unit_headers)

$(UNIT_OUT)/xway: tests/unit/xway/cases.c $(unit_ring)
	@$(call unit_link,gcc $(unit_sanitize) -Isrc/xway) -lcmocka

$(UNIT_OUT)/fuzz-ring: tests/unit/xway/fuzz.c $(unit_ring)
	@$(call unit_link,clang $(unit_sanitize) -Isrc/xway -fsanitize=fuzzer)

$(UNIT_OUT)/sim-checked: $(unit_sim) $(unit_headers)
	@$(call unit_link,gcc $(unit_sanitize))

$(UNIT_OUT)/sim: $(unit_sim) $(unit_headers)
	@$(call unit_link,gcc -O2 -flto)

# The model is built once for all planted faults, against the sound headers.
$(UNIT_OUT)/model.o: override UNIT_SRC := src/vsnoop
$(UNIT_OUT)/model.o: $(unit_model) $(unit_headers)
	@$(call unit_link,gcc -O1 -r -nostdlib)

$(UNIT_OUT)/mutant/sim-mutant: $(unit_core) $(UNIT_OUT)/model.o
	@$(call unit_link,gcc -w)

$(UNIT_OUT)/fuzz-%: tests/unit/fuzz/%.c $(unit_fake) $(unit_headers)
	@$(call unit_link,clang $(unit_sanitize) -fsanitize=fuzzer)

$(UNIT_OUT)/coverage/cases: $(unit_cases) $(unit_headers)
	@rm -rf $(@D) && $(call unit_link,gcc --coverage) -lcmocka

# As in the kernel: no vector instructions, and no inlining between files.
$(UNIT_OUT)/core_cost: tests/bench/core_cost.c $(unit_core) $(unit_headers)
	@$(call unit_link,gcc -O2 -fno-strict-aliasing -fno-strict-overflow -mno-sse -mno-mmx)

unit-build: $(addprefix $(UNIT_OUT)/,cases rings mbfq xway sim-checked fuzz-wire fuzz-conn fuzz-ring)

sim: $(UNIT_OUT)/$(if $(SEED),sim-checked,sim)
	@$< $(if $(SEND),--send) $(or $(SEED),$(FIRST_SEED) $(CONNECTIONS))

mutants:
	@tests/unit/mutants.py

fuzz: fuzz-wire fuzz-conn fuzz-ring

fuzz-wire fuzz-conn fuzz-ring: fuzz-%: $(UNIT_OUT)/fuzz-%
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -artifact_prefix=$<. $<.corpus

coverage: $(UNIT_OUT)/coverage/cases
	@rm -f $(<D)/*.gcda
	@$< > $(<D)/log 2>&1 || { cat $(<D)/log; false; }
	@gcovr --filter src/vsnoop/core/ --fail-under-line $(MIN_COVERAGE) $(<D)

bench-core: $(UNIT_OUT)/core_cost
	@$<

.PHONY: unit-build sim mutants fuzz fuzz-wire fuzz-conn fuzz-ring coverage bench-core
