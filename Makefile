# SPDX-License-Identifier: GPL-2.0
KDIR ?= /lib/modules/$(shell uname -r)/build

.PHONY: modules clean
modules:
	@test -e "$(KDIR)/Makefile" || { \
		echo "No kernel headers in $(KDIR)." >&2; \
		echo "Install linux-headers-$$(uname -r), or name others with KDIR=." >&2; exit 1; }
	MAKE="$(MAKE)" scripts/packaging/build-modules "$(KDIR)"

clean:
	rm -rf build *.failed
	if test -e "$(KDIR)/Makefile"; then $(MAKE) -C "$(KDIR)" M="$(CURDIR)" clean; fi

include src/ctl/ctl.mk
include scripts/packaging/packaging.mk
-include tests/tests.mk
