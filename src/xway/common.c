// SPDX-License-Identifier: GPL-2.0
/* xway.ko's copy of the shared code. Kbuild does not link one object into several modules. */
#include "common/knob.c"
#include "common/netlink.c"
#include "common/sysctl.c"
