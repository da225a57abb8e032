// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>

#include "backlog.h"
#include "handshake.h"
#include "heartbeat.h"
#include "options.h"
#include "ready.h"
#include "window.h"

static DEFINE_HASHTABLE(table, 10);
static DEFINE_SPINLOCK(table_lock);

static u32 key_of(const struct xway_tuple *tuple)
{
	return (__force u32)tuple->client_port << 16 | (__force u32)tuple->server_port;
}

/* Returns the newest socket with the tuple. The caller must drop the reference. */
struct xway_sock *xway_sock_find(const struct xway_tuple *tuple, bool server)
{
	struct xway_sock *xs;

	spin_lock(&table_lock);
	hash_for_each_possible(table, xs, hashed, key_of(tuple)) {
		if (xs->server == server && !memcmp(&xs->tuple, tuple, sizeof(*tuple))) {
			refcount_inc(&xs->users);
			break;
		}
	}
	spin_unlock(&table_lock);
	return xs;
}

void xway_sock_put(struct xway_sock *xs)
{
	if (!refcount_dec_and_test(&xs->users))
		return;
	sock_put(xs->sk);
	kfree(xs);
}

/* Visits the sockets from number @from on, in atomic context. Returns where @visit said no. */
long xway_socks_walk(long from, bool (*visit)(const struct xway_sock *xs, void *context),
		     void *context)
{
	const struct xway_sock *xs;
	long index = 0;
	int bucket;

	spin_lock(&table_lock);
	hash_for_each(table, bucket, xs, hashed) {
		if (index >= from && !visit(xs, context))
			break;
		index++;
	}
	spin_unlock(&table_lock);
	return max(index, from);
}

/* For any context. The caller keeps the socket alive meanwhile. */
void xway_sock_queue_work(struct xway_sock *xs)
{
	refcount_inc(&xs->users);
	if (!queue_work(xway_sock_queue, &xs->work))
		refcount_dec(&xs->users);
}

/* Leaves a timer that is pending as it is. */
void xway_sock_set_timer(struct xway_sock *xs, unsigned long delay)
{
	refcount_inc(&xs->users);
	if (!queue_delayed_work(xway_sock_queue, &xs->timer, delay))
		refcount_dec(&xs->users);
}

static void release_channel(struct xway_sock *xs, enum xway_reason reason)
{
	/* After a refusal too, or a peer that always refuses would cost a new channel each time. */
	bool reusable = reason == XWAY_CLOSED || reason == XWAY_UNKNOWN || reason == XWAY_LIMIT ||
			reason == XWAY_UNSUPPORTED;

	xway_channel_release(xs->channel, reusable);
	xs->channel = NULL;
}

/* Lets go of the ring, or of its copy. Reading goes on from @copy if there is one. */
static void replace_rx(struct xway_sock *xs, void *copy)
{
	void *old = xs->rx.rest;

	spin_lock_irq(&xs->lock);
	xway_ring_leave(&xs->rx, copy);
	spin_unlock_irq(&xs->lock);
	if (copy || old)
		xway_channels_count_copy(copy ? 1 : -1);
	kvfree(old);
	if (xs->channel)
		release_channel(xs, xs->reason);
}

/* After a fall-back, and after each read of what it left: gives up all that is not needed. */
void xway_sock_tidy(struct xway_sock *xs)
{
	if (!xway_ring_used(&xs->rx))
		replace_rx(xs, NULL);
	xway_window_close(xs);
	xway_share_low_water(xs);
}

/* The peer took this data for delivered. Without memory it stays where it is, and can be read. */
static void copy_out(struct xway_sock *xs)
{
	void *copy = kvmalloc(xway_ring_used(&xs->rx), GFP_NOIO | __GFP_NOWARN);

	if (!copy)
		return;
	xway_ring_copy_rest(&xs->rx, copy);
	replace_rx(xs, copy);
}

void xway_sock_leave_unopened(struct xway_sock *xs, enum xway_reason reason)
{
	struct xway_ring rx, tx;

	xway_channel_rings(xs->channel, &rx, &tx);
	xway_channel_seal(xs->channel, &rx, &tx, reason, reason == XWAY_CLOSED);
	release_channel(xs, reason);
}

/* Returns the reason, which changes if the peer has damaged a ring. */
static enum xway_reason seal_rings(struct xway_sock *xs, enum xway_reason reason, bool closing)
{
	struct xway_channel *channel = xs->channel;
	u64 arrived;

	xway_channel_seal(channel, &xs->rx, &xs->tx, reason, closing && !xs->backlog.bytes);
	arrived = xs->received + xway_ring_used(&xs->rx);
	channel->dirty[!channel->owner] = min_t(u64, xs->sent, channel->ring_size);
	channel->dirty[channel->owner] = min_t(u64, arrived, channel->ring_size);
	spin_lock_irq(&xs->lock);
	xway_ring_leave(&xs->tx, NULL);
	spin_unlock_irq(&xs->lock);
	WRITE_ONCE(xs->sending, false);
	return xs->rx.broken || xs->tx.broken ? XWAY_CORRUPT : reason;
}

/* Nothing more may be read, and the socket's work resets the connection. */
void xway_sock_break(struct xway_sock *xs)
{
	WRITE_ONCE(xs->state, XWAY_BROKEN);
	xway_backlog_purge(xs);
	replace_rx(xs, NULL);
	xway_sock_tidy(xs);
	xway_sock_queue_work(xs);
}

static void fall_back(struct xway_sock *xs, enum xway_reason reason, bool closing)
{
	bool was_open = xs->state == XWAY_OPEN;

	if (xs->state >= XWAY_PLAIN)
		return;
	if (was_open)
		reason = seal_rings(xs, reason, closing);
	if (xs->channel || reason != XWAY_CLOSED)
		xway_count(reason, 1);
	xs->reason = reason;
	if (reason == XWAY_CORRUPT) {
		xway_sock_break(xs);
	} else if (was_open) {
		xway_backlog_hand_to_tcp(xs);
		/* xway_sendmsg() goes straight to TCP once it sees this. */
		smp_store_release(&xs->state, XWAY_PLAIN);
		xway_sock_tidy(xs);
	} else {
		WRITE_ONCE(xs->state, XWAY_PLAIN);
		if (xs->channel)
			xway_sock_leave_unopened(xs, reason);
	}
	if (was_open)
		xway_wake_for_tcp(xs);
}

/* Returns the connection to TCP for good, without waiting for the peer. */
void xway_sock_fall_back(struct xway_sock *xs, enum xway_reason reason)
{
	fall_back(xs, reason, false);
}

/* For a connection that is about to end. Returns whether it has dropped unread data. */
bool xway_sock_discard(struct xway_sock *xs)
{
	bool unread;

	fall_back(xs, XWAY_CLOSED, true);
	unread = xway_ring_used(&xs->rx);
	if (unread) {
		replace_rx(xs, NULL);
		xway_sock_tidy(xs);
	}
	return unread;
}

/* Reads the peer's positions in both rings. */
void xway_sock_sync(struct xway_sock *xs)
{
	if (xs->state != XWAY_OPEN)
		return;
	xway_ring_sync(&xs->rx);
	xway_ring_sync(&xs->tx);
	if (!xway_ring_has_ended(&xs->rx) && !xway_ring_has_ended(&xs->tx))
		return;
	xway_sock_fall_back(xs, xway_reason_from_peer(READ_ONCE(xs->channel->header->reason)));
}

/* Resets the connection. Returns the result for the call that has found it broken. */
int xway_sock_abort(struct xway_sock *xs, int error)
{
	if (xs->sk->sk_state != TCP_CLOSE) {
		release_sock(xs->sk);
		tcp_abort(xs->sk, error);
		lock_sock(xs->sk);
	}
	return -error;
}

/* A sealed channel was closed cleanly, even if its peer died later. */
static void obey_eviction(struct xway_sock *xs)
{
	enum xway_reason reason = xs->channel ? READ_ONCE(xs->channel->evicted) : XWAY_CLOSED;
	bool reset = reason == XWAY_DIED && xs->state < XWAY_PLAIN;

	if (reason == XWAY_CLOSED)
		return;
	xway_sock_fall_back(xs, reason);
	if (xs->channel)
		copy_out(xs);
	if (reset)
		xway_sock_abort(xs, ECONNRESET);
}

/* Does all that a signal or a message can call for. */
static void attend(struct xway_sock *xs)
{
	xway_handshake_attend(xs);
	xway_sock_sync(xs);
	if (!xway_sock_is_ordinary(xs->sk)) {
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
		if (xway_ring_used(&xs->rx))
			xway_sock_break(xs);
	}
	obey_eviction(xs);
	xway_backlog_pump(xs);
	if (xway_share_low_water(xs))
		xway_wake_readers(xs);
	if (xs->state == XWAY_BROKEN)
		xway_sock_abort(xs, ECONNRESET);
}

static void on_work(struct work_struct *work)
{
	struct xway_sock *xs = container_of(work, struct xway_sock, work);

	lock_sock(xs->sk);
	attend(xs);
	release_sock(xs->sk);
	xway_sock_put(xs);
}

static void on_timer(struct work_struct *work)
{
	struct xway_sock *xs = container_of(work, struct xway_sock, timer.work);

	lock_sock(xs->sk);
	attend(xs);
	if (xs->channel && xs->sk->sk_state == TCP_CLOSE)
		xway_sock_fall_back(xs, XWAY_CLOSED);
	if (xs->state == XWAY_OFFERED)
		xway_handshake_remind(xs);
	/* A BPF program sets options without a system call. */
	xway_options_check(xs);
	xway_window_tune(xs);
	xway_backlog_tick(xs);
	xway_heartbeat_tick(xs);
	if (xs->channel)
		xway_sock_set_timer(xs, XWAY_TICK);
	release_sock(xs->sk);
	xway_sock_put(xs);
}

static void on_signal(struct xway_user *user, bool ended)
{
	struct xway_sock *xs = container_of(user, struct xway_sock, user);

	if (ended || READ_ONCE(xs->state) == XWAY_OFFERED || READ_ONCE(xs->backlog.bytes) ||
	    READ_ONCE(xs->sk->sk_user_data))
		xway_sock_queue_work(xs);
	xway_announce_data(xs);
}

/* In atomic context, while no other thread can change the socket. */
struct xway_sock *xway_sock_create(struct sock *sk, const struct xway_tuple *tuple, bool server)
{
	struct xway_sock *xs = kzalloc(sizeof(*xs), GFP_ATOMIC | __GFP_NOWARN);

	if (!xs)
		return NULL;
	sock_hold(sk);
	xs->sk = sk;
	xs->tuple = *tuple;
	xs->server = server;
	xs->low_water = sock_rcvlowat(sk, 0, INT_MAX);
	xs->user.wake = on_signal;
	refcount_set(&xs->users, 1);
	spin_lock_init(&xs->lock);
	__skb_queue_head_init(&xs->backlog.skbs);
	xway_handshake_init(xs);
	INIT_WORK(&xs->work, on_work);
	INIT_DELAYED_WORK(&xs->timer, on_timer);
	spin_lock(&table_lock);
	hash_add(table, &xs->hashed, key_of(tuple));
	spin_unlock(&table_lock);
	return xs;
}

/* After xway_sock_discard(), when no program can reach the socket any more. */
void xway_sock_destroy(struct xway_sock *xs)
{
	spin_lock(&table_lock);
	hash_del(&xs->hashed);
	spin_unlock(&table_lock);
	if (delayed_work_pending(&xs->timer) && cancel_delayed_work(&xs->timer))
		xway_sock_put(xs);
	xway_sock_put(xs);
}
