# SPDX-License-Identifier: GPL-2.0
# Static, so that the programs also run in a guest's initramfs.
OUT ?= ../../build/tools
TOOL_FLAGS := -O2 -g -Wall -Wextra -Werror -D_GNU_SOURCE -pthread -static
TOOLS := $(OUT)/xfer $(OUT)/relay $(OUT)/pump $(OUT)/chat $(OUT)/twin

# These need libraries that only the tests install, and that Debian has only as shared ones.
STACKS := $(if $(wildcard /usr/include/lwip),$(OUT)/lwip-guest) \
	$(if $(wildcard /usr/include/slirp),$(OUT)/slirp-guest)

all: $(TOOLS) $(STACKS)

$(OUT)/xfer: $(wildcard xfer/*.[ch])
$(OUT)/relay: relay/main.c
$(OUT)/chat: chat/main.c
$(OUT)/pump: $(wildcard pump/*.[ch])
$(OUT)/twin: $(wildcard twin/*.[ch])
$(TOOLS):
	mkdir -p $(@D)
	$(CC) $(TOOL_FLAGS) -o $@.new $(filter %.c,$^)
	mv $@.new $@

$(OUT)/%-guest: stack/%.c stack/main.c stack/stack.h
	mkdir -p $(@D)
	$(CC) $(filter-out -static,$(TOOL_FLAGS)) -Wno-unused-parameter -isystem /usr/include/lwip \
		-o $@.new $(filter %.c,$^) -l$*
	mv $@.new $@

.PHONY: all
