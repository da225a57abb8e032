/* SPDX-License-Identifier: GPL-2.0 */
/* Bridges, ports and guests as the command line names them. */
#ifndef CTL_TARGET_H
#define CTL_TARGET_H

#include "kernel/state.h"

const char *target_choose(struct state *state, const char *name);
bool target_names(const char *name, const struct object *port);
void targets_choose(struct state *state, char **names);
void targets_choose_with_ports(struct state *state, char **names);

#endif
