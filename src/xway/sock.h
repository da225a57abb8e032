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

/* The period of a socket's timer. No read or write waits for it. */
#define XWAY_TICK HZ

enum xway_state {
	XWAY_WAITING,
	XWAY_PREPARING,
	XWAY_OFFERED,
	XWAY_OPEN,
	XWAY_PLAIN,	/* for good; @rx may still have data */
	XWAY_BROKEN,	/* for good; a stretch is missing, so nothing more may be read */
};

/**
 * struct xway_handshake - see handshake.c
 * @first_seq: constant; of the first byte that this end sends
 * @warmth: a server's use of the socket so far, or how often a client has looked for an offer
 * @reminders: of an offer that has no answer
 * @mail: a message from the link unless its type is 0; under the xway_sock's lock
 * @sender: of @mail; likewise
 * @offer: that a client has taken up
 * @work: makes a new channel on xway_queue
 * @prepared: its result, until the socket takes it; not locked
 */
struct xway_handshake {
	u32 first_seq;
	unsigned int warmth;
	unsigned int reminders;
	struct xway_message mail;
	struct xway_pair sender;
	struct xway_message offer;
	struct work_struct work;
	struct xway_channel *prepared;
};

/**
 * struct xway_backlog - see backlog.c
 * @skbs: what the ring had no room for
 * @bytes: in @skbs; is also read without the lock
 * @excess: of the reader's buffer over its window, as last seen; likewise
 * @fin: the program has shut down, and the FIN waits for @skbs
 * @watched: the program has asked how much is undelivered
 * @sent_at_tick: the socket's count of sent bytes at the last tick
 * @still_ticks: since that last changed
 */
struct xway_backlog {
	struct sk_buff_head skbs;
	u32 bytes;
	u32 excess;
	bool fin;
	bool watched;
	u64 sent_at_tick;
	unsigned int still_ticks;
};

/**
 * struct xway_window - see window.c
 * @size: bytes that the peer may put into the ring
 * @charged: bytes that the socket is charged for the ring, or for its copy
 * @burst: bytes read in the jiffy @burst_at
 * @burst_at: see @burst
 * @grow_above: a @burst that enlarges the receive buffer
 * @looks: FIONREAD calls since the last read
 */
struct xway_window {
	u32 size;
	u32 charged;
	u32 burst;
	unsigned long burst_at;
	u32 grow_above;
	unsigned int looks;
};

/**
 * struct xway_heartbeat - see heartbeat.c
 * @due: data has been sent since the last probe
 * @probed_at: in jiffies
 * @unanswered: nothing had arrived since @asked_at when the timer last looked
 * @asked_at: jiffies of the first such probe
 * @segs_in: TCP's count at that time
 * @tail: the reader's position at that time
 */
struct xway_heartbeat {
	bool due;
	unsigned long probed_at;
	bool unanswered;
	unsigned long asked_at;
	u32 segs_in;
	u32 tail;
};

/**
 * struct xway_sock - guarded by the socket's lock, unless a field says otherwise
 * @sk: referenced
 * @tcp: the operations that the socket had
 * @users: the socket and each queued work
 * @hashed: by @tuple, until the socket is closed; under the table's lock
 * @tuple: constant
 * @server: constant
 * @state: is also read without the lock
 * @reason: why the state is XWAY_PLAIN or XWAY_BROKEN
 * @user: of the channel; constant once there is one
 * @channel: or NULL. A sealed one stays until its data has been read or copied out.
 * @lock: keeps the rings' memory in place for those who lack the socket's lock; irq-safe
 * @rx: empty without a channel, but for a copy of what the last one left
 * @tx: empty unless the state is XWAY_OPEN
 * @sent: bytes, through the ring
 * @received: likewise
 * @sending: writes go to @tx, whose start is set; is also read without the lock
 * @tcp_writers: threads within TCP's sendmsg(), which drops the lock while it waits
 * @low_water: SO_RCVLOWAT, of which TCP may be told only its part; also read without the lock
 * @sleepers: threads that wait in a read; is also read without the lock
 * @wants_room: a writer waits for the backlog to shrink; not locked
 * @trusts_wakeups: a watcher may not poll again after a wake-up; not locked
 * @announced: the position in @rx at the last signal; under @lock
 * @handshake: see above
 * @backlog: see above
 * @window: see above
 * @heartbeat: see above
 * @work: on xway_sock_queue
 * @timer: likewise; runs while the socket has a channel
 */
struct xway_sock {
	struct sock *sk;
	const struct proto_ops *tcp;
	refcount_t users;
	struct hlist_node hashed;
	struct xway_tuple tuple;
	bool server;
	enum xway_state state;
	enum xway_reason reason;
	struct xway_user user;
	struct xway_channel *channel;
	spinlock_t lock; /* see above */
	struct xway_ring rx;
	struct xway_ring tx;
	u64 sent;
	u64 received;
	bool sending;
	unsigned int tcp_writers;
	u32 low_water;
	unsigned int sleepers;
	bool wants_room;
	bool trusts_wakeups;
	u32 announced;
	struct xway_handshake handshake;
	struct xway_backlog backlog;
	struct xway_window window;
	struct xway_heartbeat heartbeat;
	struct work_struct work;
	struct delayed_work timer;
};

static inline struct xway_sock *xway_sk(const struct sock *sk)
{
	return (__force struct xway_sock *)inet_csk(sk)->icsk_ulp_data;
}

/* A driver that has taken the socket over reads TCP's queue itself, and would miss the ring. */
static inline bool xway_sock_is_ordinary(const struct sock *sk)
{
	return !sk->sk_kern_sock && !READ_ONCE(sk->sk_user_data);
}

static inline bool xway_sock_is_all_tcp(const struct xway_sock *xs)
{
	return READ_ONCE(xs->state) == XWAY_PLAIN && !xway_ring_used(&xs->rx);
}

/* TCP can take data that the socket has accepted earlier. */
static inline bool xway_tcp_is_open(const struct sock *sk)
{
	return (1 << READ_ONCE(sk->sk_state)) & (TCPF_ESTABLISHED | TCPF_CLOSE_WAIT);
}

static inline bool xway_can_send(const struct sock *sk)
{
	return xway_tcp_is_open(sk) && !READ_ONCE(sk->sk_err) &&
	       !(READ_ONCE(sk->sk_shutdown) & SEND_SHUTDOWN);
}

struct xway_sock *xway_sock_create(struct sock *sk, const struct xway_tuple *tuple, bool server);
void xway_sock_destroy(struct xway_sock *xs);
struct xway_sock *xway_sock_find(const struct xway_tuple *tuple, bool server);
void xway_sock_put(struct xway_sock *xs);
void xway_sock_queue_work(struct xway_sock *xs);
long xway_socks_walk(long from, bool (*visit)(const struct xway_sock *xs, void *context),
		     void *context);

/* These need the socket's lock. */
void xway_sock_set_timer(struct xway_sock *xs, unsigned long delay);
void xway_sock_sync(struct xway_sock *xs);
void xway_sock_fall_back(struct xway_sock *xs, enum xway_reason reason);
void xway_sock_leave_unopened(struct xway_sock *xs, enum xway_reason reason);
void xway_sock_tidy(struct xway_sock *xs);
bool xway_sock_discard(struct xway_sock *xs);
void xway_sock_break(struct xway_sock *xs);
/* This drops the lock and takes it again. */
int xway_sock_abort(struct xway_sock *xs, int error);

#endif
