// SPDX-License-Identifier: GPL-2.0
#include "stream.h"

/* What can be read now, in its order: from TCP, from the ring, and from TCP again. */
struct readable {
	u32 before;
	u32 ring;
	u32 after;
};

static struct readable arrange(const struct sock *sk, u32 in_tcp, u32 in_ring, u32 start)
{
	/* TCP is past the start if it has counted a FIN. */
	u32 before = max_t(s32, start - READ_ONCE(tcp_sk(sk)->copied_seq), 0);

	if (!in_ring || before > in_tcp)
		return (struct readable){ in_tcp };
	return (struct readable){ before, in_ring, in_tcp - before };
}

static u32 sum_of(struct readable readable)
{
	return readable.before + readable.ring + readable.after;
}

/*
 * TCP's queue stands still under the lock, and the ring is looked at after that. So whatever the
 * sender put in the ring before a byte of the queue is seen too.
 */
static struct readable survey(struct xway_sock *xs)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);
	u32 in_tcp = tcp_inq(xs->sk);

	xway_sock_sync(xs);
	if (unlikely(tp->urg_data)) {
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
		in_tcp = min(in_tcp, tp->urg_seq - tp->copied_seq);
		/* A correct sender never uses the ring after urgent data. */
		if (xway_ring_used(&xs->rx) && before(tp->urg_seq, xs->rx.start)) {
			xway_sock_discard(xs);
			WRITE_ONCE(xs->state, XWAY_BROKEN);
		}
	}
	if (unlikely(xs->state == XWAY_BROKEN))
		return (struct readable){};
	return arrange(xs->sk, in_tcp, xway_ring_used(&xs->rx), xs->rx.start);
}

/* For FIONREAD, which unlike a read does not stop at urgent data that is in line. */
u32 xway_unread(struct xway_sock *xs)
{
	xway_sock_sync(xs);
	return sum_of(arrange(xs->sk, tcp_inq(xs->sk), xway_ring_used(&xs->rx), xs->rx.start));
}

/* TCP wakes a reader only when its own part reaches SO_RCVLOWAT, so a sum needs a timer. */
static void watch_low_water(struct xway_sock *xs, u32 in_ring)
{
	if (in_ring && READ_ONCE(xs->sk->sk_rcvlowat) > 1)
		xway_sock_be_patient(xs);
}

static bool has_low_water(struct xway_sock *xs, u32 *in_ring)
{
	struct sock *sk = xs->sk;
	u32 start;

	*in_ring = xway_ring_glance(&xs->rx, &start);
	return *in_ring && sum_of(arrange(sk, tcp_inq(sk), *in_ring, start)) >=
			   sock_rcvlowat(sk, 0, INT_MAX);
}

/* Returns false where TCP's own answer is enough. */
bool xway_is_readable(struct xway_sock *xs, bool watched)
{
	bool readable;
	u32 in_ring;

	spin_lock(&xs->lock);
	readable = !watched && has_low_water(xs, &in_ring);
	if (!readable) {
		xway_ring_await(&xs->rx);
		readable = has_low_water(xs, &in_ring);
	}
	spin_unlock(&xs->lock);
	if (!readable)
		watch_low_water(xs, in_ring);
	return readable;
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
static u32 copy_part(struct xway_sock *xs, struct readable readable, u32 offset, u32 length,
		     struct iov_iter *to)
{
	if (offset < readable.before)
		return from_tcp(xs->sk, offset, min(length, readable.before - offset), to);
	offset -= readable.before;
	if (offset < readable.ring)
		return from_ring(&xs->rx, offset, min(length, readable.ring - offset), to);
	return from_tcp(xs->sk, readable.before + offset - readable.ring, length, to);
}

static void consume(struct xway_sock *xs, struct readable readable, u32 length)
{
	u32 of_ring = min(length - min(length, readable.before), readable.ring);

	if (length > of_ring) {
		tcp_read_done(xs->sk, length - of_ring);
		xway_sock_warm(xs, length - of_ring);
	}
	if (!of_ring)
		return;
	if (xway_ring_consume(&xs->rx, of_ring))
		xway_channel_signal(xs->channel);
	WRITE_ONCE(xs->received, xs->received + of_ring);
	xway_count(XWAY_RECEIVED_BYTES, of_ring);
	if (xs->rx.rest && !xway_ring_used(&xs->rx))
		xway_sock_discard(xs);
}

/**
 * struct reading - one call of recvmsg()
 * @to: or NULL to drop the data
 * @peek: it leaves the data where it is
 * @offset: of the next byte to peek at
 * @length: bytes that are wanted
 * @copied: bytes so far
 * @fault: it has met a bad address
 */
struct reading {
	struct iov_iter *to;
	bool peek;
	u32 offset;
	u32 length;
	u32 copied;
	bool fault;
};

static void take(struct xway_sock *xs, struct reading *reading, struct readable readable)
{
	u32 there = sum_of(readable) - min(sum_of(readable), reading->offset);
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
	} else if (done) {
		consume(xs, readable, done);
		sk_peek_offset_bwd(xs->sk, done);
	}
}

static bool has_news(struct xway_sock *xs, void *context)
{
	const struct reading *reading = context;
	enum xway_state state = xs->state;

	xway_ring_await(&xs->rx);
	if (sum_of(survey(xs)) > reading->offset || xs->state != state)
		return true;
	watch_low_water(xs, xway_ring_used(&xs->rx));
	return false;
}

/* Returns true if a read that has no data yet must not wait, and sets its result. */
static bool is_over(struct xway_sock *xs, const struct reading *reading, long timeout, int *err)
{
	struct sock *sk = xs->sk;

	*err = 0;
	if (reading->fault)
		*err = -EFAULT;
	else if (xs->state == XWAY_BROKEN)
		*err = xway_sock_reset(xs);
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
	u32 target = sock_rcvlowat(xs->sk, flags & MSG_WAITALL, reading->length);
	long timeout = sock_rcvtimeo(xs->sk, flags & MSG_DONTWAIT);
	int err;

	for (;;) {
		struct readable readable = survey(xs);

		if (!reading->copied && xway_sock_is_all_tcp(xs))
			return -EREMOTE;
		take(xs, reading, readable);
		if (reading->copied >= target || (!reading->length && sum_of(readable)))
			return reading->copied;
		if (is_over(xs, reading, timeout, &err))
			return reading->copied ?: err;
		sk_set_bit(SOCKWQ_ASYNC_WAITDATA, xs->sk);
		xway_sock_sleep(xs, has_news, reading, &timeout);
		sk_clear_bit(SOCKWQ_ASYNC_WAITDATA, xs->sk);
	}
}

/* A program may now wait for a signal or an edge without another call. */
static void keep_listening(struct xway_sock *xs)
{
	u32 seen = xway_ring_used(&xs->rx);

	if (xs->state != XWAY_OPEN || (seen && !xway_is_watched(xs->sk)))
		return;
	xway_ring_await(&xs->rx);
	if (xway_ring_sync(&xs->rx) != seen)
		xs->user.wake(&xs->user, false);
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
	keep_listening(xs);
	if (result >= 0) {
		msg->msg_namelen = 0;
		tell_unread(xs, msg);
	}
	release_sock(sk);
	return result == -EREMOTE ? xs->tcp->recvmsg(sock, msg, len, flags) : result;
}
