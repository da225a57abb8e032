/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_SYSCTL_H
#define VS_SYSCTL_H

#include "control/knobs.h"

/* One directory under net.vsnoop. */
struct vs_sysctl;

struct vs_sysctl *vs_sysctl_register(const struct vs_target *target, const char *name);
void vs_sysctl_unregister(struct vs_sysctl *dir);

#endif
