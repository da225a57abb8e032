// SPDX-License-Identifier: GPL-2.0
#include "handshake.h"
#include "ready.h"
#include "stream.h"
#include "window.h"

/*
 * TCP's queue stands still under the lock, and the ring is looked at after that. So whatever the
 * sender put in the ring before a byte of the queue is seen too.
 */
static struct xway_readable survey(struct xway_sock *xs)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);
	u32 in_tcp = tcp_inq(xs->sk);

	xway_sock_sync(xs);
	if (unlikely(tp->urg_data)) {
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
		in_tcp = min(in_tcp, tp->urg_seq - tp->copied_seq);
		/* A correct sender never uses the ring after urgent data. */
		if (xway_ring_used(&xs->rx) && before(tp->urg_seq, xs->rx.start))
			xway_sock_break(xs);
	}
	if (unlikely(xs->state == XWAY_BROKEN))
		return (struct xway_readable){};
	return xway_arrange(xs->sk, in_tcp, xway_ring_used(&xs->rx), xs->rx.start);
}

/* For FIONREAD, which unlike a read does not stop at urgent data that is in line. */
u32 xway_unread(struct xway_sock *xs)
{
	xway_sock_sync(xs);
	return xway_sum(xway_arrange(xs->sk, tcp_inq(xs->sk), xway_ring_used(&xs->rx),
				     xs->rx.start));
}

/* Both copy @length bytes from @offset on, and return how many they could. */
static u32 from_tcp(struct sock *sk, u32 offset, u32 length, struct iov_iter *to)
{
	u32 seq = tcp_sk(sk)->copied_seq + offset, done = 0;
	struct sk_buff *skb;

	skb_queue_walk(&sk->sk_receive_queue, skb) {
		u32 skip = seq + done - TCP_SKB_CB(skb)->seq, part;

		if (skip >= skb->len)
			continue;
		part = min(length - done, skb->len - skip);
		if (skb_copy_datagram_iter(skb, skip, to, part))
			break;
		done += part;
		if (done == length)
			break;
	}
	return done;
}

static u32 from_ring(const struct xway_ring *ring, u32 offset, u32 length, struct iov_iter *to)
{
	u32 done = 0;

	while (done < length) {
		u32 part = length - done;
		void *from = xway_ring_span(ring, ring->tail + offset + done, &part);
		/* The ring has checked the bounds. */
		size_t copied = _copy_to_iter(from, part, to);

		done += copied;
		if (copied < part)
			break;
	}
	return done;
}

/* Copies from the one of the three parts that @offset lies in. Returns 0 for a bad address. */
static u32 copy_part(struct xway_sock *xs, struct xway_readable readable, u32 offset,
		     u32 length, struct iov_iter *to)
{
	if (offset < readable.before)
		return from_tcp(xs->sk, offset, min(length, readable.before - offset), to);
	offset -= readable.before;
	if (offset < readable.ring)
		return from_ring(&xs->rx, offset, min(length, readable.ring - offset), to);
	return from_tcp(xs->sk, readable.before + offset - readable.ring, length, to);
}

static void consume(struct xway_sock *xs, struct xway_readable readable, u32 length)
{
	u32 of_ring = min(length - min(length, readable.before), readable.ring);

	if (of_ring) {
		if (xway_ring_consume(&xs->rx, of_ring) && xs->state == XWAY_OPEN)
			xway_channel_signal(xs->channel);
		WRITE_ONCE(xs->received, xs->received + of_ring);
		xway_count(XWAY_RECEIVED_BYTES, of_ring);
		if (likely(xs->state == XWAY_OPEN))
			xway_window_note_read(xs, of_ring);
		else
			xway_sock_tidy(xs);
	}
	if (length > of_ring) {
		tcp_read_done(xs->sk, length - of_ring);
		xway_handshake_step(xs, length - of_ring);
	}
}

/**
 * struct reading - one call of recvmsg()
 * @to: or NULL to drop the data
 * @peek: it leaves the data where it is
 * @offset: of the next byte to peek at
 * @length: bytes that are wanted
 * @target: bytes that end the wait
 * @copied: bytes so far
 * @fault: it has met a bad address
 */
struct reading {
	struct iov_iter *to;
	bool peek;
	u32 offset;
	u32 length;
	u32 target;
	u32 copied;
	bool fault;
};

static void take(struct xway_sock *xs, struct reading *reading, struct xway_readable readable)
{
	u32 there = xway_sum(readable) - min(xway_sum(readable), reading->offset);
	u32 wanted = min(reading->length - reading->copied, there);
	u32 done = reading->to ? 0 : wanted;

	while (done < wanted && !reading->fault) {
		u32 part = copy_part(xs, readable, reading->offset + done, wanted - done,
				     reading->to);

		reading->fault = !part;
		done += part;
	}
	reading->copied += done;
	if (reading->peek) {
		reading->offset += done;
		sk_peek_offset_fwd(xs->sk, done);
		if (reading->copied < reading->length)
			xway_window_expect_more(xs);
	} else if (done) {
		consume(xs, readable, done);
		sk_peek_offset_bwd(xs->sk, done);
	}
}

static bool is_for_tcp(const struct xway_sock *xs, const struct reading *reading)
{
	return !reading->copied && xway_sock_is_all_tcp(xs);
}

/*
 * A reader sleeps on until there is enough. Had it taken a part after some other wake-up, the
 * rest might never reach the low-water mark.
 */
static bool has_news(struct xway_sock *xs, void *context)
{
	const struct reading *reading = context;
	u32 wanted = min(xs->low_water, reading->target - reading->copied), there;
	struct sock *sk = xs->sk;

	xway_ring_await(&xs->rx);
	there = xway_sum(survey(xs));
	xway_share_low_water(xs);
	if (there > reading->offset &&
	    (there - reading->offset >= wanted || tcp_epollin_ready(sk, INT_MAX)))
		return true;
	if (is_for_tcp(xs, reading) && wanted == 1)
		return true;
	return xs->state == XWAY_BROKEN || sk->sk_err || sk->sk_shutdown & RCV_SHUTDOWN ||
	       sk->sk_state == TCP_CLOSE ||
	       (tcp_sk(sk)->urg_data && (reading->copied || is_for_tcp(xs, reading)));
}

/* Returns true if a read that has no data yet must not wait, and sets its result. */
static bool is_over(struct xway_sock *xs, const struct reading *reading, long timeout, int *err)
{
	struct sock *sk = xs->sk;

	*err = 0;
	if (reading->fault)
		*err = -EFAULT;
	else if (xs->state == XWAY_BROKEN)
		*err = xway_sock_abort(xs, ECONNRESET);
	else if (sock_flag(sk, SOCK_DONE) || (reading->copied && tcp_sk(sk)->urg_data))
		return true;
	else if (sk->sk_err)
		*err = reading->copied ? -EAGAIN : sock_error(sk);
	else if (sk->sk_shutdown & RCV_SHUTDOWN)
		return true;
	else if ((1 << sk->sk_state) & (TCPF_CLOSE | TCPF_LISTEN))
		*err = -ENOTCONN;
	else if (!timeout)
		*err = -EAGAIN;
	else if (signal_pending(current))
		*err = sock_intr_errno(timeout);
	return *err;
}

/* Returns -EREMOTE if the caller must pass the call on to TCP. */
static int receive_locked(struct xway_sock *xs, struct reading *reading, int flags)
{
	long timeout = sock_rcvtimeo(xs->sk, flags & MSG_DONTWAIT);
	int err;

	reading->target = clamp(reading->length, 1U, flags & MSG_WAITALL ? U32_MAX : xs->low_water);
	xway_handshake_step(xs, 0);
	for (;;) {
		struct xway_readable readable = survey(xs);

		if (is_for_tcp(xs, reading))
			return -EREMOTE;
		take(xs, reading, readable);
		if (reading->copied >= reading->target || (!reading->length && xway_sum(readable)))
			return reading->copied;
		if (is_over(xs, reading, timeout, &err))
			return reading->copied ?: err;
		sk_set_bit(SOCKWQ_ASYNC_WAITDATA, xs->sk);
		WRITE_ONCE(xs->sleepers, xs->sleepers + 1);
		xway_sleep(xs, has_news, reading, &timeout);
		WRITE_ONCE(xs->sleepers, xs->sleepers - 1);
		sk_clear_bit(SOCKWQ_ASYNC_WAITDATA, xs->sk);
	}
}

static void tell_unread(struct xway_sock *xs, struct msghdr *msg)
{
	bool asked = tcp_sk(xs->sk)->recvmsg_inq;

	if (!asked && !msg->msg_get_inq)
		return;
	msg->msg_inq = xway_unread(xs) ?: sock_flag(xs->sk, SOCK_DONE);
	if (asked)
		put_cmsg(msg, SOL_TCP, TCP_CM_INQ, sizeof(msg->msg_inq), &msg->msg_inq);
}

int xway_recvmsg(struct socket *sock, struct msghdr *msg, size_t len, int flags)
{
	struct sock *sk = sock->sk;
	struct xway_sock *xs = xway_sk(sk);
	struct reading reading = {
		.to = flags & MSG_TRUNC ? NULL : &msg->msg_iter,
		.peek = flags & MSG_PEEK,
		.length = min_t(size_t, len, INT_MAX),
	};
	int result;

	if (flags & (MSG_OOB | MSG_ERRQUEUE))
		return xs->tcp->recvmsg(sock, msg, len, flags);
	lock_sock(sk);
	reading.offset = max(sk_peek_offset(sk, flags), 0);
	result = receive_locked(xs, &reading, flags);
	xway_keep_listening(xs);
	if (result >= 0) {
		msg->msg_namelen = 0;
		tell_unread(xs, msg);
	}
	release_sock(sk);
	return result == -EREMOTE ? xs->tcp->recvmsg(sock, msg, len, flags) : result;
}
