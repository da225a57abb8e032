/* SPDX-License-Identifier: GPL-2.0 */
/* The send buffer in front of the ring. All need the socket's lock, unless they say otherwise. */
#ifndef XWAY_BACKLOG_H
#define XWAY_BACKLOG_H

#include "sock.h"

/* After this much the reader may start, or the sender change from TCP to the ring. */
#define XWAY_STRIDE SZ_64K

static inline u32 xway_tx_room(const struct xway_sock *xs)
{
	u32 window = xway_ring_window(&xs->tx);

	return window - min(window, xway_ring_used(&xs->tx));
}

bool xway_commit(struct xway_sock *xs, u32 length);
void xway_tcp_push(struct sock *sk);

bool xway_backlog_has_room(struct xway_sock *xs);
/* Needs no lock. */
bool xway_backlog_is_low(const struct xway_sock *xs);
int xway_backlog_add(struct xway_sock *xs, struct iov_iter *from);
void xway_backlog_pump(struct xway_sock *xs);
void xway_backlog_tick(struct xway_sock *xs);
bool xway_backlog_defer_fin(struct xway_sock *xs);
void xway_backlog_hand_to_tcp(struct xway_sock *xs);
void xway_backlog_purge(struct xway_sock *xs);

#endif
