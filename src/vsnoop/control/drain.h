/* SPDX-License-Identifier: GPL-2.0 */
/* Which settings end early ACKs, and when the held data has been delivered. Needs RTNL. */
#ifndef VS_DRAIN_H
#define VS_DRAIN_H

#include "control/knobs.h"

bool vs_drain_is_asked(const struct vs_setting *setting);
bool vs_drain_is_over(const struct vs_target *target);
unsigned long vs_drain_held(const struct vs_target *target);

#endif
