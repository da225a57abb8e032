/* SPDX-License-Identifier: GPL-2.0 */
/* MBFQ's uplinks and senders. A sender is a port, or a bridge for the host's own traffic. */
#ifndef CTL_BANDWIDTH_H
#define CTL_BANDWIDTH_H

#include "kernel/state.h"
#include "output/table.h"

bool bandwidth_is_sender(const struct object *object);
const struct object *bandwidth_uplink_of(const struct state *state, const struct object *object);
void table_add_rate(struct table *table, __u64 rate);

#endif
