# SPDX-License-Identifier: GPL-2.0
# vsnoopctl: make tools, install-tools, uninstall-tools.

PREFIX ?= /usr/local
PKG_CONFIG ?= pkg-config
CTL_OUT ?= build/ctl

ctl_libraries := libmnl inih expat json-c
ctl_objects := $(patsubst src/ctl/%.c,$(CTL_OUT)/%.o,$(wildcard src/ctl/*.c src/ctl/*/*.c))
ctl_flags = -std=gnu11 -D_GNU_SOURCE -DVSNOOP_VERSION='"$(file < VERSION)"' -Iinclude -Isrc/ctl \
	-Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers \
	$(shell $(PKG_CONFIG) --silence-errors --cflags $(ctl_libraries)) \
	$(CPPFLAGS) $(or $(CFLAGS),-O2 -g)

# For scripts/packaging, which installs it with the service.
ctl_sample_config := src/ctl/man/vsnoop.conf

ctl_program := $(PREFIX)/sbin/vsnoopctl
ctl_manual := $(PREFIX)/share/man/man8/vsnoopctl.8
ctl_conf_manual := $(PREFIX)/share/man/man5/vsnoop.conf.5
ctl_completion := $(PREFIX)/share/bash-completion/completions/vsnoopctl

tools: $(CTL_OUT)/vsnoopctl

$(CTL_OUT)/vsnoopctl: $(ctl_objects)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(ctl_libraries))

$(CTL_OUT)/%.o: src/ctl/%.c VERSION src/ctl/ctl.mk | ctl-libraries
	@mkdir -p $(@D)
	$(CC) $(ctl_flags) -MMD -MP -c -o $@ $<

ctl-libraries:
	@$(PKG_CONFIG) --exists $(ctl_libraries) || { \
		echo "vsnoopctl needs pkg-config and the headers of libmnl, inih, Expat and json-c." >&2; \
		echo "On Debian: apt install pkg-config libmnl-dev libinih-dev libexpat1-dev" \
			"libjson-c-dev" >&2; \
		exit 1; }

install-tools: tools
	install -D -m 755 $(CTL_OUT)/vsnoopctl "$(DESTDIR)$(ctl_program)"
	install -D -m 644 src/ctl/man/vsnoopctl.8 "$(DESTDIR)$(ctl_manual)"
	install -D -m 644 src/ctl/man/vsnoop.conf.5 "$(DESTDIR)$(ctl_conf_manual)"
	install -D -m 644 src/ctl/man/completion.bash "$(DESTDIR)$(ctl_completion)"

uninstall-tools:
	rm -f "$(DESTDIR)$(ctl_program)" "$(DESTDIR)$(ctl_manual)" \
		"$(DESTDIR)$(ctl_conf_manual)" "$(DESTDIR)$(ctl_completion)"

.PHONY: tools ctl-libraries install-tools uninstall-tools

-include $(ctl_objects:.o=.d)
