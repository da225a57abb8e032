/* SPDX-License-Identifier: GPL-2.0 */
/* When a socket is readable or writable, and the wake-ups that say so. */
#ifndef XWAY_READY_H
#define XWAY_READY_H

#include "sock.h"

/* What can be read now, in its order: from TCP, from the ring, and from TCP again. */
struct xway_readable {
	u32 before;
	u32 ring;
	u32 after;
};

/* Bytes of TCP's that come before a ring with that @start. TCP is past it if it counted a FIN. */
static inline u32 xway_ahead_of_ring(const struct sock *sk, u32 start)
{
	return max_t(s32, start - READ_ONCE(tcp_sk(sk)->copied_seq), 0);
}

static inline struct xway_readable xway_arrange(const struct sock *sk, u32 in_tcp, u32 in_ring,
						u32 start)
{
	u32 before = xway_ahead_of_ring(sk, start);

	if (!in_ring || before > in_tcp)
		return (struct xway_readable){ in_tcp };
	return (struct xway_readable){ before, in_ring, in_tcp - before };
}

static inline u32 xway_sum(struct xway_readable readable)
{
	return readable.before + readable.ring + readable.after;
}

/* An edge-triggered watcher hears of new data also while old data is unread. */
static inline bool xway_is_watched(struct sock *sk)
{
	/* A watcher that comes later polls when it does. */
	return waitqueue_active(sk_sleep(sk)) || sock_flag(sk, SOCK_FASYNC);
}

static inline bool xway_uses_io_uring(void)
{
#ifdef CONFIG_IO_URING
	return current->io_uring;
#else
	return false;
#endif
}

/* These need no lock. When they say that a caller must wait, it will be woken. */
bool xway_is_readable(struct xway_sock *xs, bool watched);
bool xway_is_writable(struct xway_sock *xs);

/* For any context. */
void xway_announce_data(struct xway_sock *xs);
void xway_wake_readers(struct xway_sock *xs);

/* These need the socket's lock. The last drops it and takes it again. */
void xway_wake_writers(struct xway_sock *xs);
void xway_wake_for_tcp(struct xway_sock *xs);
bool xway_share_low_water(struct xway_sock *xs);
void xway_keep_listening(struct xway_sock *xs);
void xway_sleep(struct xway_sock *xs, bool (*ready)(struct xway_sock *xs, void *context),
		void *context, long *timeout);

#endif
