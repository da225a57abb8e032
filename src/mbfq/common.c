// SPDX-License-Identifier: GPL-2.0
/* Kbuild does not link one object into several modules, so each compiles its own copy. */
#include "common/devices.c"
#include "common/knob.c"
#include "common/netlink.c"
#include "common/requests.c"
