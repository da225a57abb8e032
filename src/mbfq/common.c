// SPDX-License-Identifier: GPL-2.0
/* mbfq.ko's copy of the shared code. Kbuild does not link one object into several modules. */
#include "common/devices.c"
#include "common/knob.c"
#include "common/netlink.c"
#include "common/requests.c"
