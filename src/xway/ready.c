// SPDX-License-Identifier: GPL-2.0
/* io_uring hands the events of a wake-up to the program unchecked, so each must be true. */
#include "backlog.h"
#include "ready.h"

/* Safe in an interrupt, which the socket's own callbacks need not be. No @events: look again. */
static void wake(struct sock *sk, __poll_t events)
{
	struct socket_wq *wq;

	rcu_read_lock();
	wq = rcu_dereference(sk->sk_wq);
	if (skwq_has_sleeper(wq))
		__wake_up(&wq->wait, TASK_INTERRUPTIBLE, !!events, poll_to_key(events));
	if (sock_flag(sk, SOCK_FASYNC) && events & EPOLLIN)
		sock_wake_async(wq, SOCK_WAKE_WAITD, POLL_IN);
	if (sock_flag(sk, SOCK_FASYNC) && events & EPOLLOUT)
		sock_wake_async(wq, SOCK_WAKE_SPACE, POLL_OUT);
	rcu_read_unlock();
}

/*
 * TCP wakes a reader only when its own queue reaches sk_rcvlowat. While data is due by TCP
 * before or after that of the ring, it must do so when the two together reach the mark.
 */
static u32 tcp_low_water(struct xway_sock *xs, u32 in_ring, u32 start)
{
	u32 mark = READ_ONCE(xs->low_water), before;

	if (likely(mark == 1) || !in_ring)
		return mark;
	before = xway_ahead_of_ring(xs->sk, start);
	if (before <= tcp_inq(xs->sk) && READ_ONCE(xs->state) == XWAY_OPEN && xs->rx.shared &&
	    !READ_ONCE(xs->rx.shared->detours))
		return mark;
	return clamp(max(before, mark - min(mark, in_ring)), 1U, mark);
}

/* Returns whether TCP's mark has changed. */
bool xway_share_low_water(struct xway_sock *xs)
{
	u32 mark = tcp_low_water(xs, xway_ring_used(&xs->rx), xs->rx.start);

	if (likely(mark == xs->sk->sk_rcvlowat))
		return false;
	WRITE_ONCE(xs->sk->sk_rcvlowat, mark);
	return true;
}

static bool has_low_water(struct xway_sock *xs, u32 in_ring, u32 start)
{
	return in_ring && xway_sum(xway_arrange(xs->sk, tcp_inq(xs->sk), in_ring, start)) >=
			  READ_ONCE(xs->low_water);
}

/* Asks the writer for a signal if it returns false, and also if @watched. */
static bool check_readable(struct xway_sock *xs, bool watched)
{
	u32 in_ring, start;

	lockdep_assert_held(&xs->lock);
	if (!watched) {
		in_ring = xway_ring_glance(&xs->rx, &start);
		if (has_low_water(xs, in_ring, start))
			return true;
	}
	xway_ring_await(&xs->rx);
	in_ring = xway_ring_glance(&xs->rx, &start);
	/* The mark is read first: once it is right, TCP itself reports what arrives. */
	if (in_ring && tcp_low_water(xs, in_ring, start) != READ_ONCE(xs->sk->sk_rcvlowat))
		xway_sock_queue_work(xs);
	return has_low_water(xs, in_ring, start);
}

/* Returns false where TCP's own answer is enough. */
bool xway_is_readable(struct xway_sock *xs, bool watched)
{
	unsigned long flags;
	bool readable;

	spin_lock_irqsave(&xs->lock, flags);
	readable = check_readable(xs, watched);
	spin_unlock_irqrestore(&xs->lock, flags);
	return readable;
}

void xway_wake_readers(struct xway_sock *xs)
{
	if (xway_is_readable(xs, false))
		wake(xs->sk, EPOLLIN | EPOLLRDNORM);
}

/* After a signal, which may also have been meant for the writer. */
void xway_announce_data(struct xway_sock *xs)
{
	bool again = READ_ONCE(xs->trusts_wakeups) || sock_flag(xs->sk, SOCK_FASYNC);
	bool news = false;
	unsigned long flags;

	spin_lock_irqsave(&xs->lock, flags);
	if (xs->rx.shared) {
		u32 head = READ_ONCE(xs->rx.shared->head) & ~XWAY_SEALED;

		/* The writer may have taken a request that was made after its data was seen. */
		news = check_readable(xs, again || head == xs->announced);
		if (head == xs->announced) {
			head = READ_ONCE(xs->rx.shared->head) & ~XWAY_SEALED;
			news = head != xs->announced && check_readable(xs, again);
		}
		xs->announced = head;
	}
	spin_unlock_irqrestore(&xs->lock, flags);
	/* The rest of a long read may be less than the low-water mark. */
	if (news)
		wake(xs->sk, EPOLLIN | EPOLLRDNORM);
	else if (READ_ONCE(xs->low_water) > 1 && READ_ONCE(xs->sleepers))
		wake(xs->sk, 0);
}

/* After a read, a program may wait for a signal or an edge without another call. */
void xway_keep_listening(struct xway_sock *xs)
{
	u32 seen = xway_ring_used(&xs->rx);
	bool news = false;

	if (xs->state == XWAY_OPEN && (!seen || xway_is_watched(xs->sk))) {
		xway_ring_await(&xs->rx);
		news = xway_ring_sync(&xs->rx) != seen;
	}
	if (unlikely(xs->low_water > 1))
		xway_share_low_water(xs);
	if (news)
		xway_wake_readers(xs);
}

/* For a socket that is sending through the ring. */
bool xway_is_writable(struct xway_sock *xs)
{
	if (xway_backlog_is_low(xs))
		return true;
	sk_set_bit(SOCKWQ_ASYNC_NOSPACE, xs->sk);
	/* The buffer may still hold data that TCP is sending. */
	set_bit(SOCK_NOSPACE, &xs->sk->sk_socket->flags);
	WRITE_ONCE(xs->wants_room, true);
	/* Pairs with xway_wake_writers(). */
	smp_mb();
	return xway_backlog_is_low(xs);
}

void xway_wake_writers(struct xway_sock *xs)
{
	if (!xs->sending || !xway_backlog_is_low(xs))
		return;
	/* Pairs with xway_is_writable(). */
	smp_mb();
	if (READ_ONCE(xs->wants_room) && xchg(&xs->wants_room, false))
		wake(xs->sk, EPOLLOUT | EPOLLWRNORM);
}

/* Whoever waits must now ask TCP. */
void xway_wake_for_tcp(struct xway_sock *xs)
{
	struct sock *sk = xs->sk;

	if (xway_ring_used(&xs->rx))
		xway_announce_data(xs);
	/* Pairs with xway_is_writable(). */
	smp_mb();
	if (READ_ONCE(xs->wants_room) && sk_stream_is_writeable(sk))
		wake(sk, EPOLLOUT | EPOLLWRNORM);
	else if (READ_ONCE(xs->wants_room) || xs->low_water > 1 || xs->state == XWAY_BROKEN)
		wake(sk, 0);
}

/* Sleeps until @ready, which runs under the lock, a signal or the time-out. */
void xway_sleep(struct xway_sock *xs, bool (*ready)(struct xway_sock *xs, void *context),
		void *context, long *timeout)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	struct sock *sk = xs->sk;

	add_wait_queue(sk_sleep(sk), &wait);
	while (*timeout && !signal_pending(current) && !ready(xs, context)) {
		release_sock(sk);
		*timeout = wait_woken(&wait, TASK_INTERRUPTIBLE, *timeout);
		lock_sock(sk);
	}
	remove_wait_queue(sk_sleep(sk), &wait);
}
