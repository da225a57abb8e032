/* SPDX-License-Identifier: GPL-2.0 */
/* MBFQ's uplinks and senders. A sender is a port, or a bridge for the host's own traffic. */
#ifndef CTL_BANDWIDTH_H
#define CTL_BANDWIDTH_H

#include "kernel/state.h"

bool bandwidth_is_sender(const struct object *object);
bool bandwidth_same_group(const struct object *a, const struct object *b);
const struct object *bandwidth_uplink_of(const struct state *state, const struct object *object);
const struct values *bandwidth_of_host(const struct state *state, const struct object *uplink);

#endif
