// SPDX-License-Identifier: GPL-2.0
#include "stream.h"

/* After this much the reader may start, or the sender change from TCP to the ring. */
#define STRIDE SZ_64K

static bool can_send(const struct sock *sk)
{
	return (1 << READ_ONCE(sk->sk_state)) & (TCPF_ESTABLISHED | TCPF_CLOSE_WAIT) &&
	       !READ_ONCE(sk->sk_err) && !(READ_ONCE(sk->sk_shutdown) & SEND_SHUTDOWN);
}

static bool is_ring_too_full(struct xway_sock *xs)
{
	u32 start;

	return xs->tx.shared && xway_ring_glance(&xs->tx, &start) > xs->tx.size / 2 &&
	       start == READ_ONCE(tcp_sk(xs->sk)->write_seq) && !READ_ONCE(xs->overflowing);
}

bool xway_must_wait_for_room(struct xway_sock *xs)
{
	bool must;

	if (READ_ONCE(xs->state) != XWAY_OPEN || !can_send(xs->sk))
		return false;
	spin_lock(&xs->lock);
	must = is_ring_too_full(xs);
	if (must) {
		sk_set_bit(SOCKWQ_ASYNC_NOSPACE, xs->sk);
		WRITE_ONCE(xs->wants_room, true);
		xway_ring_await(&xs->tx);
		must = is_ring_too_full(xs);
	}
	spin_unlock(&xs->lock);
	if (must)
		xway_sock_be_patient(xs);
	return must;
}

static bool has_room(struct xway_sock *xs, void *unused)
{
	return !xway_must_wait_for_room(xs);
}

/* Only the next send pushes out what MSG_MORE has held back, unless an ACK or a window is due. */
static bool awaits_push(const struct tcp_sock *tp)
{
	return tp->write_seq != tp->snd_nxt && !tp->packets_out &&
	       !after(tp->write_seq, tcp_wnd_end(tp));
}

static bool choose_ring(struct xway_sock *xs)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);

	xway_sock_sync(xs);
	if (xs->state != XWAY_OPEN || !can_send(xs->sk) ||
	    !READ_ONCE(xs->channel->header->confirmed))
		return false;
	if (xway_ring_used(&xs->tx))
		return xs->tx.start == tp->write_seq && !xs->overflowing;
	WRITE_ONCE(xs->overflowing, false);
	if (awaits_push(tp))
		return false;
	if (xs->tx.start != tp->write_seq)
		xway_ring_set_start(&xs->tx, tp->write_seq);
	return true;
}

/* Returns the bytes that were sent, which are none if the ring has ended, or an error. */
static int to_ring(struct xway_sock *xs, struct iov_iter *from)
{
	struct xway_ring *ring = &xs->tx;
	u32 room = ring->size - xway_ring_used(ring), done = 0;
	u32 wanted = min_t(size_t, iov_iter_count(from), min_t(u32, room, STRIDE));
	bool signal;

	if (!room)
		return -EAGAIN;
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
	if (!xway_ring_commit(ring, done, &signal)) {
		iov_iter_revert(from, done);
		return 0;
	}
	if (signal)
		xway_channel_signal(xs->channel);
	WRITE_ONCE(xs->sent, xs->sent + done);
	xway_count(XWAY_SENT_BYTES, done);
	return done;
}

/*
 * Sets @stop if TCP has taken less than it was given. To TCP each stride is a call of its own,
 * so after the first it must neither raise SIGPIPE nor use up the socket's error.
 */
static int to_tcp(struct xway_sock *xs, struct msghdr *msg, bool first, long *timeout, bool *stop)
{
	size_t left = msg_data_left(msg), stride = min_t(size_t, left, STRIDE);
	unsigned long started = jiffies;
	unsigned int flags = msg->msg_flags;
	struct sock *sk = xs->sk;
	int sent;

	msg->msg_flags |= (first ? 0 : MSG_NOSIGNAL) | (*timeout ? 0 : MSG_DONTWAIT);
	iov_iter_truncate(&msg->msg_iter, stride);
	sent = tcp_sendmsg_locked(sk, msg, stride);
	iov_iter_reexpand(&msg->msg_iter, msg_data_left(msg) + left - stride);
	msg->msg_flags = flags;

	if (!first && sent < 0 && sent != -EPIPE && sk->sk_state == TCP_CLOSE)
		WRITE_ONCE(sk->sk_err, -sent);
	if (*timeout != MAX_SCHEDULE_TIMEOUT)
		*timeout -= min_t(unsigned long, *timeout, jiffies - started);
	*stop = sent != stride;
	return sent;
}

/* Returns 0 to try again. */
static int wait_for_room(struct xway_sock *xs, long *timeout)
{
	if (!*timeout)
		return xway_must_wait_for_room(xs) ? -EAGAIN : 0;
	if (signal_pending(current))
		return sock_intr_errno(*timeout);
	xway_sock_sleep(xs, has_room, NULL, timeout);
	return 0;
}

static int send_locked(struct xway_sock *xs, struct msghdr *msg)
{
	long timeout = sock_sndtimeo(xs->sk, msg->msg_flags & MSG_DONTWAIT);
	int total = 0, sent = 0;
	bool stop = false;

	while (msg_data_left(msg) && sent >= 0 && !stop) {
		if (choose_ring(xs)) {
			sent = to_ring(xs, &msg->msg_iter);
			if (sent == -EAGAIN)
				sent = wait_for_room(xs, &timeout);
		} else if (xs->state == XWAY_BROKEN) {
			sent = xway_sock_reset(xs);
		} else {
			sent = to_tcp(xs, msg, !total, &timeout, &stop);
			xway_sock_warm(xs, max(sent, 0));
		}
		total += max(sent, 0);
	}
	return total ?: sent;
}

/* Such a call expects a notification that only TCP can give. */
static bool needs_tcp(const struct sock *sk, const struct msghdr *msg)
{
	return msg->msg_flags & (MSG_OOB | MSG_ZEROCOPY | MSG_FASTOPEN) || msg->msg_controllen ||
	       READ_ONCE(sk->sk_tsflags) & SOF_TIMESTAMPING_TX_RECORD_MASK ||
	       READ_ONCE(sk->sk_state) == TCP_SYN_SENT;
}

int xway_sendmsg(struct socket *sock, struct msghdr *msg, size_t size)
{
	struct sock *sk = sock->sk;
	struct xway_sock *xs = xway_sk(sk);
	int sent;

	if (READ_ONCE(xs->state) == XWAY_PLAIN && !(msg->msg_flags & MSG_FASTOPEN))
		return xs->tcp->sendmsg(sock, msg, size);
	lock_sock(sk);
	if (likely(size && !needs_tcp(sk, msg))) {
		sent = send_locked(xs, msg);
		release_sock(sk);
		return sent;
	}
	/* A reader can skip urgent data only if no ring data follows it. */
	if (msg->msg_flags & MSG_OOB)
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
	if (msg->msg_flags & MSG_FASTOPEN && sk->sk_state == TCP_CLOSE)
		xway_sock_discard(xs);
	release_sock(sk);
	return xs->tcp->sendmsg(sock, msg, size);
}
