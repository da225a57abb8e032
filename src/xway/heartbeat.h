/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps the TCP connection alive under a ring. All need the socket's lock. */
#ifndef XWAY_HEARTBEAT_H
#define XWAY_HEARTBEAT_H

#include "sock.h"

void xway_heartbeat_probe(struct xway_sock *xs);
/* May drop the lock and take it again. */
void xway_heartbeat_tick(struct xway_sock *xs);

/* The first data after a pause is noticed at once, and the last within a tick. */
static inline void xway_heartbeat_note_data(struct xway_sock *xs)
{
	xs->heartbeat.due = true;
	if (unlikely(time_after(jiffies, xs->heartbeat.probed_at + 2 * XWAY_TICK)))
		xway_heartbeat_probe(xs);
}

#endif
