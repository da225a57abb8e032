/* SPDX-License-Identifier: GPL-2.0 */
/* How a connection that TCP has made gets its channel. */
#ifndef XWAY_HANDSHAKE_H
#define XWAY_HANDSHAKE_H

#include "sock.h"

void xway_handshake_init(struct xway_sock *xs);
bool xway_handshake_deliver(struct xway_pair pair, struct xway_message *message,
			    struct xway_sock *caller);

/* These need the socket's lock. */
void xway_handshake_attend(struct xway_sock *xs);
void xway_handshake_remind(struct xway_sock *xs);
void __xway_handshake_step(struct xway_sock *xs, size_t moved);

/* For a read or write, which has just moved that many bytes over TCP or is about to start. */
static inline void xway_handshake_step(struct xway_sock *xs, size_t moved)
{
	if (unlikely(xs->state < XWAY_OPEN))
		__xway_handshake_step(xs, moved);
}

#endif
