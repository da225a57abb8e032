/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What XWAY keeps beside a TCP socket to a peer.
 *
 * Each direction is still one stream. The ring holds one stretch of it, which belongs before the
 * byte that TCP numbers with the ring's start. TCP carries all the rest and never hears of that
 * stretch, so a sender can change to TCP at any moment, and back whenever the ring is empty.
 */
#ifndef XWAY_SOCK_H
#define XWAY_SOCK_H

#include <net/tcp.h>

#include "link.h"

enum xway_state {
	XWAY_WAITING,
	XWAY_OFFERED,
	XWAY_OPEN,
	XWAY_PLAIN,	/* for good; @rx may still have data */
	XWAY_BROKEN,	/* for good; a stretch is missing, so nothing more may be read */
};

/**
 * struct xway_sock - guarded by the socket's lock, unless a field says otherwise
 * @sk: referenced
 * @tcp: the operations that the socket had
 * @users: the socket, its channel and each queued work
 * @hashed: by @tuple, until the socket is closed; under the table's lock
 * @tuple: constant
 * @server: constant
 * @first_seq: constant; of the first byte that this end sends
 * @state: is also read without the lock
 * @warmth: use of a server's socket so far; at the warmup knob it offers a channel
 * @user: of the channel; set on xway_queue
 * @channel: or NULL
 * @retired: a channel that waits for xway_queue to close it
 * @listed: while it has either; under xway_socks_mutex
 * @lock: keeps the rings' memory in place for those who lack the socket's lock
 * @rx: empty without a channel, but for what the last one left
 * @tx: likewise
 * @sent: bytes, through the ring
 * @received: likewise
 * @offer_due: @work is to make the offer; set once
 * @wants_room: a writer waits for the ring; not locked
 * @overflowing: the reader has stopped, so TCP takes the data until the ring is empty
 * @progress: of the reader, when @patience last looked
 * @work: on xway_queue
 * @patience: a timeout that wakes blocked readers and writers
 */
struct xway_sock {
	struct sock *sk;
	const struct proto_ops *tcp;
	refcount_t users;
	struct hlist_node hashed;
	struct xway_tuple tuple;
	bool server;
	u32 first_seq;
	enum xway_state state;
	unsigned int warmth;
	struct xway_user user;
	struct xway_channel *channel;
	struct xway_channel *retired;
	struct list_head listed;
	spinlock_t lock; /* see above */
	struct xway_ring rx;
	struct xway_ring tx;
	u64 sent;
	u64 received;
	bool offer_due;
	bool wants_room;
	bool overflowing;
	u32 progress;
	struct work_struct work;
	struct delayed_work patience;
};

extern struct list_head xway_socks;
extern struct mutex xway_socks_mutex;

static inline struct xway_sock *xway_sk(const struct sock *sk)
{
	return (__force struct xway_sock *)inet_csk(sk)->icsk_ulp_data;
}

/* A driver that has taken the socket over reads TCP's queue itself, and would miss the ring. */
static inline bool xway_sock_is_ordinary(const struct sock *sk)
{
	return !sk->sk_kern_sock && !READ_ONCE(sk->sk_user_data) && !tcp_sk(sk)->repair;
}

static inline bool xway_sock_is_all_tcp(const struct xway_sock *xs)
{
	return READ_ONCE(xs->state) == XWAY_PLAIN && !xway_ring_used(&xs->rx);
}

struct xway_sock *xway_sock_create(struct sock *sk, const struct xway_tuple *tuple, bool server);
void xway_sock_destroy(struct xway_sock *xs);
struct xway_sock *xway_sock_find(const struct xway_tuple *tuple, bool server);
void xway_sock_put(struct xway_sock *xs);
void xway_sock_be_patient(struct xway_sock *xs);
void xway_socks_evict(u32 peer, enum xway_reason reason);

/* These need the socket's lock. */
void xway_sock_adopt(struct xway_sock *xs, struct xway_channel *channel);
void xway_sock_warm(struct xway_sock *xs, size_t bytes);
void xway_sock_sync(struct xway_sock *xs);
void xway_sock_fall_back(struct xway_sock *xs, enum xway_reason reason);
bool xway_sock_discard(struct xway_sock *xs);
/* These drop the lock and take it again. */
int xway_sock_reset(struct xway_sock *xs);
void xway_sock_sleep(struct xway_sock *xs, bool (*ready)(struct xway_sock *xs, void *context),
		     void *context, long *timeout);

#endif
