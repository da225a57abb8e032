# SPDX-License-Identifier: GPL-2.0
# A package has the sources of either the host's modules or the guest's.
vsnoop_modules := vsnoop mbfq $(if $(filter-out x86,$(SRCARCH)),,pvtcp)
vsnoop_modules += $(if $(and $(CONFIG_X86),$(CONFIG_XEN),$(CONFIG_IPV6)),xway)
# scripts/packaging/build-modules sets VSNOOP_ONLY to build one module without the others.
vsnoop_modules := $(filter $(or $(VSNOOP_ONLY),%),$(vsnoop_modules))
obj-m += $(foreach name,$(vsnoop_modules),$(if $(wildcard $(src)/src/$(name)/main.c),$(name).o))

# A module is every C file in its folder and in those directly below.
vsnoop_objects = $(sort $(patsubst $(src)/%.c,%.o, \
	$(wildcard $(src)/src/$(1)/*.c $(src)/src/$(1)/*/*.c)))
vsnoop-y := $(call vsnoop_objects,vsnoop)
mbfq-y := $(call vsnoop_objects,mbfq)
pvtcp-y := $(call vsnoop_objects,pvtcp)
xway-y := $(call vsnoop_objects,xway)

# The lab asks for this one.
obj-$(VSNOOP_TEST_MODULES) += xway_loop.o
xway_loop-y := tests/xway/loop.o

ccflags-y += -I$(src)/include -I$(src)/src -I$(src)/src/vsnoop -I$(obj)
ccflags-y += -include $(src)/include/compat.h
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
