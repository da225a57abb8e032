// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>

#include "handshake.h"
#include "sock.h"

#define PATIENCE (HZ / 10)

static DEFINE_HASHTABLE(table, 10);
static DEFINE_SPINLOCK(table_lock);
LIST_HEAD(xway_socks);
/* Taken to change xway_socks, and to walk it outside xway_queue. */
DEFINE_MUTEX(xway_socks_mutex);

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

/* The caller has a reference of its own. */
static void queue(struct xway_sock *xs)
{
	refcount_inc(&xs->users);
	if (!queue_work(xway_queue, &xs->work))
		refcount_dec(&xs->users);
}

void xway_sock_be_patient(struct xway_sock *xs)
{
	if (delayed_work_pending(&xs->patience))
		return;
	refcount_inc(&xs->users);
	if (!queue_delayed_work(xway_queue, &xs->patience, PATIENCE))
		refcount_dec(&xs->users);
}

/* Safe in an interrupt, which the socket's own callbacks need not be. */
static void wake_waiters(struct xway_sock *xs)
{
	bool writers = READ_ONCE(xs->wants_room) && xchg(&xs->wants_room, false);
	struct socket_wq *wq;

	rcu_read_lock();
	wq = rcu_dereference(xs->sk->sk_wq);
	if (skwq_has_sleeper(wq))
		wake_up_interruptible_poll(&wq->wait, EPOLLIN | EPOLLRDNORM |
					   (writers ? EPOLLOUT | EPOLLWRNORM : 0));
	if (sock_flag(xs->sk, SOCK_FASYNC)) {
		sock_wake_async(wq, SOCK_WAKE_WAITD, POLL_IN);
		if (writers)
			sock_wake_async(wq, SOCK_WAKE_SPACE, POLL_OUT);
	}
	rcu_read_unlock();
}

static void on_signal(struct xway_user *user, bool attend)
{
	struct xway_sock *xs = container_of(user, struct xway_sock, user);

	if (attend || READ_ONCE(xs->sk->sk_user_data))
		queue(xs);
	wake_waiters(xs);
}

/* Sleeps unless @ready, which runs under the lock, says that there is no need. */
void xway_sock_sleep(struct xway_sock *xs, bool (*ready)(struct xway_sock *xs, void *context),
		     void *context, long *timeout)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	struct sock *sk = xs->sk;

	add_wait_queue(sk_sleep(sk), &wait);
	if (!ready(xs, context)) {
		release_sock(sk);
		*timeout = wait_woken(&wait, TASK_INTERRUPTIBLE, *timeout);
		lock_sock(sk);
	}
	remove_wait_queue(sk_sleep(sk), &wait);
}

void xway_sock_adopt(struct xway_sock *xs, struct xway_channel *channel)
{
	xs->channel = channel;
	refcount_inc(&xs->users);
	mutex_lock(&xway_socks_mutex);
	list_add_tail(&xs->listed, &xway_socks);
	mutex_unlock(&xway_socks_mutex);
}

static void set_rest(struct xway_sock *xs, void *rest)
{
	void *old = xs->rx.rest;

	spin_lock(&xs->lock);
	xway_ring_leave(&xs->rx, rest);
	xway_ring_leave(&xs->tx, NULL);
	spin_unlock(&xs->lock);
	kvfree(old);
}

/* Returns the unread data. The peer took it for delivered, so this must not fail. */
static void *salvage(const struct xway_ring *rx)
{
	void *rest;

	if (!xway_ring_used(rx))
		return NULL;
	rest = kvmalloc(xway_ring_used(rx), GFP_NOIO | __GFP_NOFAIL);
	xway_ring_copy_rest(rx, rest);
	return rest;
}

static void retire(struct xway_sock *xs, enum xway_reason *reason)
{
	struct xway_ring rx, tx;

	if (xs->state == XWAY_OPEN) {
		xway_channel_seal(xs->channel, &xs->rx, &xs->tx, *reason);
		if (xs->rx.broken || xs->tx.broken)
			*reason = XWAY_CORRUPT;
		set_rest(xs, *reason == XWAY_CORRUPT ? NULL : salvage(&xs->rx));
	} else {
		xway_channel_rings(xs->channel, &rx, &tx);
		xway_channel_seal(xs->channel, &rx, &tx, *reason);
	}
	xs->retired = xs->channel;
	xs->channel = NULL;
	queue(xs);
}

/* Leaves the channel for good, without waiting for the peer. */
void xway_sock_fall_back(struct xway_sock *xs, enum xway_reason reason)
{
	bool had_channel = xs->channel;

	if (had_channel)
		retire(xs, &reason);
	if (xs->state >= XWAY_PLAIN)
		return;
	if (had_channel || reason != XWAY_CLOSED)
		xway_count(reason, 1);
	WRITE_ONCE(xs->state, reason == XWAY_CORRUPT ? XWAY_BROKEN : XWAY_PLAIN);
	if (had_channel)
		wake_waiters(xs);
}

/* Falls back and drops what the ring had. Returns whether it had any. */
bool xway_sock_discard(struct xway_sock *xs)
{
	bool unread;

	xway_sock_fall_back(xs, XWAY_CLOSED);
	unread = xway_ring_used(&xs->rx);
	set_rest(xs, NULL);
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

/* Returns the error for a call on a broken socket. */
int xway_sock_reset(struct xway_sock *xs)
{
	if (xs->sk->sk_state != TCP_CLOSE) {
		release_sock(xs->sk);
		tcp_abort(xs->sk, ECONNRESET);
		lock_sock(xs->sk);
	}
	return -ECONNRESET;
}

/* A short connection would spend more on a channel than it gains. */
void xway_sock_warm(struct xway_sock *xs, size_t bytes)
{
	if (xs->state != XWAY_WAITING || !xs->server || xs->offer_due)
		return;
	xs->warmth += DIV_ROUND_UP(bytes, XWAY_PAGE_SIZE);
	if (xs->warmth < READ_ONCE(xway_settings.warmup))
		return;
	xs->offer_due = true;
	queue(xs);
}

/* Unlocks the socket, and queues the work that finishes a fall-back to TCP. */
static void settle(struct xway_sock *xs)
{
	struct xway_channel *channel = xs->retired;

	xs->retired = NULL;
	if (xs->state == XWAY_BROKEN)
		xway_sock_reset(xs);
	release_sock(xs->sk);
	if (!channel)
		return;
	xway_channel_close(channel);
	mutex_lock(&xway_socks_mutex);
	list_del(&xs->listed);
	mutex_unlock(&xway_socks_mutex);
	xway_sock_put(xs);
}

static void attend(struct work_struct *work)
{
	struct xway_sock *xs = container_of(work, struct xway_sock, work);
	bool offer;

	lock_sock(xs->sk);
	xway_sock_sync(xs);
	if (xs->state < XWAY_PLAIN && !xway_sock_is_ordinary(xs->sk)) {
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
		if (xway_sock_discard(xs))
			WRITE_ONCE(xs->state, XWAY_BROKEN);
	}
	offer = xs->state == XWAY_WAITING && xs->offer_due;
	settle(xs);
	if (offer)
		xway_handshake_offer(xs);
	xway_sock_put(xs);
}

/*
 * TCP buffers more than a ring does, and programs that both write before they read depend on
 * that. TCP also notices a peer that has stopped for good. So a writer whose reader has done
 * nothing for a whole period goes on over TCP.
 */
static void lose_patience(struct work_struct *work)
{
	struct xway_sock *xs = container_of(work, struct xway_sock, patience.work);
	u32 progress;

	lock_sock(xs->sk);
	xway_sock_sync(xs);
	progress = xs->tx.tail + tcp_sk(xs->sk)->snd_una;
	if (xs->state == XWAY_OPEN && READ_ONCE(xs->wants_room) && xs->progress == progress &&
	    !xs->overflowing) {
		WRITE_ONCE(xs->overflowing, true);
		xway_count(XWAY_OVERFLOWS, 1);
	}
	xs->progress = progress;
	release_sock(xs->sk);
	wake_waiters(xs);
	xway_sock_put(xs);
}

/* On xway_queue. A sealed channel was closed cleanly, even if its peer died later. */
void xway_socks_evict(u32 peer, enum xway_reason reason)
{
	struct xway_sock *xs, *next;

	list_for_each_entry_safe(xs, next, &xway_socks, listed) {
		bool reset;

		if (xs->user.peer != peer)
			continue;
		lock_sock(xs->sk);
		xway_sock_sync(xs);
		reset = reason == XWAY_DIED && xs->channel;
		xway_sock_fall_back(xs, reason);
		if (reset)
			xway_sock_reset(xs);
		settle(xs);
	}
}

/* In atomic context, with the socket locked. */
struct xway_sock *xway_sock_create(struct sock *sk, const struct xway_tuple *tuple, bool server)
{
	struct xway_sock *xs = kzalloc(sizeof(*xs), GFP_ATOMIC | __GFP_NOWARN);

	if (!xs)
		return NULL;
	sock_hold(sk);
	xs->sk = sk;
	xs->tuple = *tuple;
	xs->server = server;
	/* A client has yet to send its SYN. */
	xs->first_seq = tcp_sk(sk)->write_seq + !server;
	xs->user.wake = on_signal;
	refcount_set(&xs->users, 1);
	spin_lock_init(&xs->lock);
	INIT_WORK(&xs->work, attend);
	INIT_DELAYED_WORK(&xs->patience, lose_patience);
	spin_lock(&table_lock);
	hash_add(table, &xs->hashed, key_of(tuple));
	spin_unlock(&table_lock);
	xway_sock_warm(xs, 0);
	return xs;
}

/* After xway_sock_discard(), when no program can reach the socket any more. */
void xway_sock_destroy(struct xway_sock *xs)
{
	spin_lock(&table_lock);
	hash_del(&xs->hashed);
	spin_unlock(&table_lock);
	if (cancel_delayed_work(&xs->patience))
		xway_sock_put(xs);
	xway_sock_put(xs);
}
