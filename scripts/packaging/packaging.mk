# SPDX-License-Identifier: GPL-2.0
# Installing and packaging. With DESTDIR, files are only staged and the system is left alone.

PREFIX ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVRULESDIR ?= $(PREFIX)/lib/udev/rules.d

dist_dir := scripts/packaging
dist_version := $(file < VERSION)
dist_libexec = $(PREFIX)/libexec/vsnoop
dist_share = $(PREFIX)/share/vsnoop
dist_source = /usr/src/vsnoop-$(dist_version)
dist_guest_source = /usr/src/vsnoop-guest-$(dist_version)
dist_config = $(DESTDIR)/etc/vsnoop.conf
dist_units := vsnoop.service.in vsnoop-apply@.service.in vsnoop-watch.service.in \
	vsnoop-metrics.service.in vsnoop-metrics.timer
dist_files := Kbuild LICENSE Makefile VERSION docs include scripts src
dist_system = $(if $(DESTDIR),@:,$(dist_dir)/system)

# $(call put_source,CONF,OTHER_MODULES,DIRECTORY) installs what DKMS needs for one package:
# every source under include and src, at any depth, but those of vsnoopctl and the other modules.
put_source = for file in Kbuild VERSION $$(find include src \
		$(foreach name,ctl $2,-path src/$(name) -prune -o) -name '*.[ch]' ! -name '*.mod.c' -print); \
	do install -D -m 644 $$file "$(DESTDIR)$3/$$file" || exit; done; \
	for file in scripts/probe-kernel $(dist_dir)/build-modules $(dist_dir)/dkms-hook; \
	do install -D -m 755 $$file "$(DESTDIR)$3/$$file" || exit; done; \
	sed 's|@VERSION@|$(dist_version)|' $(dist_dir)/$1 $(dist_dir)/dkms-hooks.conf | \
	install -m 644 /dev/stdin "$(DESTDIR)$3/dkms.conf"

# $(call put,MODE,FILE,DIRECTORY) installs a FILE from here, filling in a template's blanks.
put = sed -e 's|@SBINDIR@|$(PREFIX)/sbin|' -e 's|@LIBEXECDIR@|$(dist_libexec)|' \
	$(dist_dir)/$2 | install -D -m $1 /dev/stdin "$(DESTDIR)$3/$(notdir $(2:.in=))"

install: tools
	$(dist_system) before-install
	$(MAKE) install-tools install-service install-source
	$(dist_system) after-install $(dist_version)

install-service:
	$(foreach unit,$(dist_units),$(call put,644,$(unit),$(UNITDIR)) &&) true
	$(call put,644,90-vsnoop.rules,$(UDEVRULESDIR))
	$(call put,755,module,$(dist_libexec))
	$(call put,755,proxmox-hookscript.in,$(dist_share))
	$(call put,644,monitoring/vsnoop-dashboard.json,$(dist_share))
	$(call put,644,monitoring/vsnoop-alerts.yml,$(dist_share))
	test -d "$(dist_config).d" || install -d -m 755 "$(dist_config).d"
	test -e "$(dist_config)" || install -D -m 644 $(ctl_sample_config) "$(dist_config)"

install-source:
	@$(call put_source,dkms.conf.in,pvtcp xway,$(dist_source))

install-guest-source:
	@$(call put_source,guest-dkms.conf.in,vsnoop mbfq,$(dist_guest_source))
	$(call put,644,vsnoop-guest.conf,/usr/lib/modules-load.d)

# A configuration that was edited stays.
uninstall:
	$(dist_system) before-uninstall
	$(MAKE) uninstall-tools
	rm -f $(foreach unit,$(dist_units:.in=),"$(DESTDIR)$(UNITDIR)/$(unit)") \
		"$(DESTDIR)$(UDEVRULESDIR)/90-vsnoop.rules"
	rm -rf "$(DESTDIR)$(dist_libexec)" "$(DESTDIR)$(dist_share)" "$(DESTDIR)$(dist_source)"
	if cmp -s $(ctl_sample_config) "$(dist_config)"; then rm "$(dist_config)"; fi
	! test -d "$(dist_config).d" || rmdir --ignore-fail-on-non-empty "$(dist_config).d"
	$(dist_system) after-uninstall

# dpkg-buildpackage cleans its tree and writes beside it, so it gets a copy, with debian/ on top.
DEBDIR ?= build/deb
deb:
	@scripts/setup deb
	rm -rf "$(DEBDIR)/vsnoop-source"
	mkdir -p "$(DEBDIR)/vsnoop-source"
	cp -R $(dist_files) $(dist_dir)/debian "$(DEBDIR)/vsnoop-source"
	cd "$(DEBDIR)/vsnoop-source" && env -u MAKEFLAGS dpkg-buildpackage --build=binary --no-sign
	rm -rf "$(DEBDIR)/vsnoop-source"

# rpmbuild runs on any distribution, but knows only packages that RPM installed.
RPMDIR ?= build/rpm
rpm_top = $(abspath $(RPMDIR))/work
rpm:
	@if command -v apt-get > /dev/null; then scripts/setup rpm; fi
	rm -rf "$(rpm_top)"
	mkdir -p "$(rpm_top)/SOURCES"
	tar -czf "$(rpm_top)/SOURCES/vsnoop-$(dist_version).tar.gz" --owner=0 --group=0 \
		$(addprefix --exclude=,'*.o' '*.cmd' '*.pyc' '*.mod.c' docs/results) \
		--transform 's|^|vsnoop-$(dist_version)/|' $(dist_files)
	sed 's|@VERSION@|$(dist_version)|' $(dist_dir)/vsnoop.spec.in > "$(rpm_top)/vsnoop.spec"
	chmod 644 "$(rpm_top)"/SOURCES/* "$(rpm_top)/vsnoop.spec"
	env -u MAKEFLAGS rpmbuild -ba $$(test -e /etc/debian_version && echo --nodeps) \
		--define "packager $$(sed -n 's/^Maintainer: //p' $(dist_dir)/debian/control)" \
		--define "_topdir $(rpm_top)" "$(rpm_top)/vsnoop.spec"
	mv "$(rpm_top)"/SRPMS/*.rpm "$(rpm_top)"/RPMS/*/*.rpm "$(RPMDIR)"
	rm -rf "$(rpm_top)"

# vsnoop.ko, mbfq.ko and vsnoopctl, in build/arm64. KERNEL names a series, as in the lab.
cross-arm64:
	@scripts/setup cross
	@$(dist_dir)/cross-arm64 $(KERNEL)

.PHONY: install install-service install-source install-guest-source uninstall deb rpm \
	cross-arm64
