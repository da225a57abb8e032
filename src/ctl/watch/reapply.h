/* SPDX-License-Identifier: GPL-2.0 */
/* Applies the configuration again to a port whose knobs a change of bridge has reset. */
#ifndef CTL_WATCH_REAPPLY_H
#define CTL_WATCH_REAPPLY_H

#include "util.h"

void reapply_port(unsigned int ifindex, const char *name);
/* Collects the runs that have ended, and starts those that wait. Never blocks. */
void reapply_update(void);

#endif
