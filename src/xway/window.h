/* SPDX-License-Identifier: GPL-2.0 */
/* How much the peer may put into the ring, and who pays for it. All need the socket's lock. */
#ifndef XWAY_WINDOW_H
#define XWAY_WINDOW_H

#include "sock.h"

/* The largest receive buffer that a writer's backlog stands in for. */
#define XWAY_MAX_BUFFER SZ_16M

static inline bool xway_reserve_to_receive(struct sock *sk, int bytes)
{
	int lacking = bytes - sk->sk_forward_alloc;

	return lacking <= 0 || __sk_mem_schedule(sk, lacking, SK_MEM_RECV);
}

void xway_window_tune(struct xway_sock *xs);
void xway_window_grow(struct xway_sock *xs);
void xway_window_close(struct xway_sock *xs);
void xway_window_expect_more(struct xway_sock *xs);
void xway_window_note_look(struct xway_sock *xs);

static inline void xway_window_note_read(struct xway_sock *xs, u32 bytes)
{
	struct xway_window *window = &xs->window;
	unsigned long now = jiffies;

	window->burst = bytes + (window->burst_at == now ? window->burst : 0);
	window->burst_at = now;
	window->looks = 0;
	if (unlikely(window->burst > window->grow_above))
		xway_window_grow(xs);
}

#endif
