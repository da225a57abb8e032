# SPDX-License-Identifier: GPL-2.0
# A package has the sources of either the host's modules or the guest's.
vsnoop_modules := vsnoop mbfq $(if $(filter-out x86,$(SRCARCH)),,pvtcp)
vsnoop_modules += $(if $(and $(CONFIG_X86),$(CONFIG_XEN),$(CONFIG_IPV6)),xway)
# scripts/packaging/build-modules sets VSNOOP_ONLY to build one module without the others.
vsnoop_modules := $(filter $(or $(VSNOOP_ONLY),%),$(vsnoop_modules))
obj-m += $(foreach name,$(vsnoop_modules),$(if $(wildcard $(src)/src/$(name)/main.c),$(name).o))

vsnoop-y := $(addprefix src/vsnoop/, \
	main.o bridge.o bridge_api.o port.o knob.o sysctl.o netlink.o debugfs.o report.o \
	stats.o trace.o hook.o listen.o icmp.o packet.o flow.o hold.o pin.o emit.o inject.o \
	ring.o search.o follow.o solicit.o blind.o orphan.o)
vsnoop-y += $(addprefix src/vsnoop/core/, \
	wire.o conn.o handshake.o scale.o sender.o data.o guest.o queue.o ack.o lateness.o \
	wait.o borrow.o release.o flight.o congestion.o recovery.o timeout.o proof.o)

mbfq-y := $(addprefix src/mbfq/, \
	main.o bridge.o uplink.o shaper.o ack_filter.o allocate.o settings.o netlink.o)

pvtcp-y := $(addprefix src/pvtcp/, main.o steal.o absence.o tcp.o control.o)

xway-y := $(addprefix src/xway/, \
	main.o control.o xen.o xen_store.o peer.o advert.o link.o channel.o ring.o \
	attach.o handshake.o sock.o ops.o send.o receive.o)

# The lab asks for this one.
obj-$(VSNOOP_TEST_MODULES) += xway_loop.o
xway_loop-y := tests/xway/loop.o

ccflags-y += -I$(src)/include -I$(src)/src/vsnoop -I$(obj) -include $(src)/include/compat.h
# The lab builds in a tree of links. $(dir) would split the real path at a space.
vsnoop_version := $(file < $(subst /Kbuild//,/VERSION,$(realpath $(src)/Kbuild)//))
ccflags-y += -DVSNOOP_VERSION='"$(vsnoop_version)"'

quiet_cmd_probe = PROBE   $@
      cmd_probe = sh $< $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(KBUILD_CPPFLAGS) \
		  $(KBUILD_CFLAGS) > $@

$(obj)/features.h: $(src)/scripts/probe-kernel FORCE
	$(call if_changed,probe)

$(addprefix $(obj)/, $(vsnoop-y) $(mbfq-y) $(pvtcp-y) $(xway-y) $(xway_loop-y)): \
	$(obj)/features.h
targets += features.h
