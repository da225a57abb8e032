/* SPDX-License-Identifier: GPL-2.0 */
/* MBFQ's uplinks and senders. A sender is a port, or the host for its own traffic. */
#ifndef CTL_BANDWIDTH_H
#define CTL_BANDWIDTH_H

#include "kernel/state.h"

bool bandwidth_is_sender(const struct object *object);
bool bandwidth_is_uplink(const struct object *object);
bool bandwidth_is_host(const struct object *object);
bool bandwidth_sends_through(const struct object *object, const struct object *uplink);
const struct values *bandwidth_of_host(const struct state *state, const struct object *uplink);

#endif
