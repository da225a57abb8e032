/* SPDX-License-Identifier: GPL-2.0 */
/* Tells the module which Open vSwitch bridge each port is on. */
#ifndef CTL_ASSIGN_H
#define CTL_ASSIGN_H

#include "commands/changes.h"

void assign_plan(struct changes *changes, const struct state *state);
void assign_ovs_ports(struct state *state);

#endif
