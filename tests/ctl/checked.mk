# SPDX-License-Identifier: GPL-2.0
# vsnoopctl and the probe under ASan and UBSan, with the current directory in the place of /.
CTL_OUT := build/ctl-checked
CFLAGS := -g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all
CPPFLAGS := -DROOT='"."'

checked: tools $(CTL_OUT)/probe $(CTL_OUT)/vsnoopctl-faked

include src/ctl/ctl.mk

$(CTL_OUT)/probe: tests/ctl/probe.c $(filter-out %/main.o,$(ctl_objects))
	$(CC) $(ctl_flags) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(ctl_libraries))

$(CTL_OUT)/vsnoopctl-faked: tests/ctl/fake_netlink.c $(ctl_objects)
	$(CC) $(ctl_flags) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(ctl_libraries))

.PHONY: checked
