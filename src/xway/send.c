// SPDX-License-Identifier: GPL-2.0
#include "backlog.h"
#include "handshake.h"
#include "ready.h"
#include "stream.h"

/* A yield that lasts longer has given the CPU to a third guest. */
#define LONGEST_YIELD_NS	(2 * NSEC_PER_MSEC)
#define YIELD_BACK_OFF		100

static bool has_room(struct xway_sock *xs, void *unused)
{
	return !xs->sending || !xway_can_send(xs->sk) || xway_is_writable(xs);
}

/* A stretch in the ring begins between two calls of TCP's sendmsg(), never within one. */
static bool start_ring(struct xway_sock *xs)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);

	if (xs->state != XWAY_OPEN || !xway_can_send(xs->sk) || xs->tcp_writers ||
	    xs->sk->sk_write_pending || xway_ring_used(&xs->tx))
		return false;
	/* Pairs with the server's store, which follows that of its window. */
	if (!virt_load_acquire(&xs->channel->header->confirmed))
		return false;
	/* No later write will push out what TCP_CORK or MSG_MORE has held back. */
	if (tp->write_seq != tp->snd_nxt)
		xway_tcp_push(xs->sk);
	xway_ring_set_start(&xs->tx, tp->write_seq);
	WRITE_ONCE(xs->sending, true);
	return true;
}

static bool choose_ring(struct xway_sock *xs)
{
	struct sock *sk = xs->sk;

	xway_sock_sync(xs);
	if (unlikely(!xs->sending))
		return start_ring(xs);
	if (likely(xway_can_send(sk) && xs->tx.start == tcp_sk(sk)->write_seq))
		return true;
	/* After a shutdown TCP only reports EPIPE. Otherwise the backlog must go first. */
	if (!(sk->sk_shutdown & SEND_SHUTDOWN))
		xway_sock_fall_back(xs, XWAY_CLOSED);
	return false;
}

/* Returns the bytes that were sent, which are none if the ring has ended, or an error. */
static int to_ring(struct xway_sock *xs, struct iov_iter *from, u32 room)
{
	u32 wanted = min_t(size_t, iov_iter_count(from), min_t(u32, room, XWAY_STRIDE)), done = 0;
	struct xway_ring *ring = &xs->tx;

	while (done < wanted) {
		u32 length = wanted - done;
		void *to = xway_ring_span(ring, ring->head + done, &length);
		/* A span lies within one page, so it needs no check of its bounds. */
		size_t copied = _copy_from_iter(to, length, from);

		done += copied;
		if (copied < length)
			break;
	}
	if (!done)
		return -EFAULT;
	if (xway_commit(xs, done))
		return done;
	iov_iter_revert(from, done);
	return 0;
}

/*
 * Sets @stop if TCP has taken less than it was given. To TCP each stride is a call of its own,
 * so after the first it must neither raise SIGPIPE nor use up the socket's error.
 */
static int to_tcp(struct xway_sock *xs, struct msghdr *msg, bool first, long *timeout, bool *stop)
{
	size_t left = msg_data_left(msg);
	size_t stride = xs->state < XWAY_PLAIN ? min_t(size_t, left, XWAY_STRIDE) : left;
	unsigned long started = jiffies;
	unsigned int flags = msg->msg_flags;
	struct sock *sk = xs->sk;
	int sent;

	msg->msg_flags |= (first ? 0 : MSG_NOSIGNAL) | (*timeout ? 0 : MSG_DONTWAIT);
	if (stride < left)
		msg->msg_flags = (msg->msg_flags | MSG_MORE) & ~MSG_EOR;
	iov_iter_truncate(&msg->msg_iter, stride);
	xs->tcp_writers++;
	sent = tcp_sendmsg_locked(sk, msg, stride);
	xs->tcp_writers--;
	iov_iter_reexpand(&msg->msg_iter, msg_data_left(msg) + left - stride);
	msg->msg_flags = flags;

	if (!first && sent < 0 && sent != -EPIPE && sk->sk_state == TCP_CLOSE)
		WRITE_ONCE(sk->sk_err, -sent);
	if (*timeout != MAX_SCHEDULE_TIMEOUT)
		*timeout -= min_t(unsigned long, *timeout, jiffies - started);
	*stop = sent != stride;
	/* The stride that was to push out the end of the last one will not come. */
	if (*stop && (stride < left || !first) && !(flags & MSG_MORE) && xway_tcp_is_open(sk))
		xway_tcp_push(sk);
	return sent;
}

/* Returns 0 to try again. */
static int wait_for_room(struct xway_sock *xs, long *timeout)
{
	if (!*timeout)
		return has_room(xs, NULL) ? 0 : -EAGAIN;
	if (signal_pending(current))
		return sock_intr_errno(*timeout);
	xway_sleep(xs, has_room, NULL, timeout);
	return 0;
}

/*
 * A reader that shares this physical CPU can empty the ring only if it gets to run, which is
 * cheaper than a copy into the backlog. Yields that are of no use take at most 1% of the time.
 * Returns whether there may be room now.
 */
static bool yield_to_reader(struct xway_sock *xs)
{
	static u64 not_before;
	u32 used = xway_ring_used(&xs->tx);
	/* Until then the reader is busy with what TCP has carried, and a failure means nothing. */
	bool has_begun = xs->tx.tail;
	u64 start = ktime_get_ns(), spent;
	bool helped;

	if (start < READ_ONCE(not_before) || (xs->backlog.bytes && !has_begun))
		return false;
	xway_hv_yield();
	spent = ktime_get_ns() - start;
	helped = xway_ring_sync(&xs->tx) <= used / 2;
	if ((!helped && has_begun) || spent > LONGEST_YIELD_NS)
		WRITE_ONCE(not_before, start + YIELD_BACK_OFF * spent);
	return helped;
}

static int to_channel(struct xway_sock *xs, struct iov_iter *from, long *timeout)
{
	u32 room;

	if (xs->backlog.bytes) {
		xway_backlog_pump(xs);
		if (!xs->sending)
			return 0;
	}
	room = xs->backlog.bytes ? 0 : xway_tx_room(xs);
	if (likely(room))
		return to_ring(xs, from, room);
	if (yield_to_reader(xs))
		return 0;
	if (xway_backlog_has_room(xs))
		return xway_backlog_add(xs, from);
	return wait_for_room(xs, timeout);
}

static int send_locked(struct xway_sock *xs, struct msghdr *msg)
{
	long timeout = sock_sndtimeo(xs->sk, msg->msg_flags & MSG_DONTWAIT);
	int total = 0, sent = 0;
	bool stop = false;

	xway_handshake_step(xs, 0);
	while (msg_data_left(msg) && sent >= 0 && !stop) {
		if (choose_ring(xs)) {
			sent = to_channel(xs, &msg->msg_iter, &timeout);
		} else if (xs->state == XWAY_BROKEN) {
			sent = xway_sock_abort(xs, ECONNRESET);
		} else {
			sent = to_tcp(xs, msg, !total, &timeout, &stop);
			xway_handshake_step(xs, max(sent, 0));
		}
		total += max(sent, 0);
	}
	return total ?: sent;
}

/* Sends one message by TCP, behind all that is waiting. The ring is used again once it is empty. */
static int take_detour(struct xway_sock *xs, struct msghdr *msg, size_t size)
{
	int sent;

	xway_backlog_pump(xs);
	if (xs->sending) {
		/* The reader must count TCP's data towards its low-water mark from now on. */
		if (!READ_ONCE(xs->tx.shared->detours)) {
			WRITE_ONCE(xs->tx.shared->detours, 1);
			xway_channel_signal(xs->channel);
		}
		xway_backlog_hand_to_tcp(xs);
		WRITE_ONCE(xs->sending, false);
		xway_wake_for_tcp(xs);
	}
	xs->tcp_writers++;
	sent = tcp_sendmsg_locked(xs->sk, msg, size);
	xs->tcp_writers--;
	return sent;
}

int xway_sendmsg(struct socket *sock, struct msghdr *msg, size_t size)
{
	struct sock *sk = sock->sk;
	struct xway_sock *xs = xway_sk(sk);
	int sent;

	/* Pairs with the fall-back, which hands the backlog to TCP first. */
	if (smp_load_acquire(&xs->state) == XWAY_PLAIN && !(msg->msg_flags & MSG_FASTOPEN))
		return xs->tcp->sendmsg(sock, msg, size);
	lock_sock(sk);
	if (likely(size && !(msg->msg_flags & (MSG_OOB | MSG_FASTOPEN)))) {
		/* Such a call expects a notification that only TCP can give. */
		if (unlikely(msg->msg_flags & MSG_ZEROCOPY || msg->msg_controllen))
			sent = take_detour(xs, msg, size);
		else
			sent = send_locked(xs, msg);
		release_sock(sk);
		return sent;
	}
	/* A reader can skip urgent data only if no ring data follows it. */
	if (msg->msg_flags & MSG_FASTOPEN && sk->sk_state == TCP_CLOSE)
		xway_sock_discard(xs);
	else if (size)
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
	release_sock(sk);
	return xs->tcp->sendmsg(sock, msg, size);
}
