# SPDX-License-Identifier: GPL-2.0
# vsnoopctl-faked, with the leases and events of watch_rig.py.
include tests/ctl/checked.mk

$(CTL_OUT)/vsnoopctl-watched: tests/ctl/fake_netlink.c tests/ctl/watch/fake_module.c \
		$(filter-out %/kernel/leases.o %/kernel/events.o,$(ctl_objects))
	$(CC) $(ctl_flags) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(ctl_libraries))

$(CTL_OUT)/vsnoopctl-alive: tests/ctl/watch/alive.c $(filter-out %/main.o,$(ctl_objects))
	$(CC) $(ctl_flags) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(ctl_libraries))

watched: $(CTL_OUT)/vsnoopctl-watched $(CTL_OUT)/vsnoopctl-alive

.PHONY: watched
