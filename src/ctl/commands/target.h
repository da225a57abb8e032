/* SPDX-License-Identifier: GPL-2.0 */
/* Bridges, ports and guests as the command line names them. */
#ifndef CTL_TARGET_H
#define CTL_TARGET_H

#include "kernel/state.h"

/* @name points into the argument, past "guest:" or the namespace. */
struct target {
	const char *name;
	__u32 netns;
	bool is_guest;
};

struct target target_choose(struct state *state, const char *argument);
bool target_covers(const struct target *target, const struct object *port);
void targets_choose(struct state *state, char **arguments);
void targets_choose_with_ports(struct state *state, char **arguments);
void targets_add_rate_ports(struct state *state);

#endif
