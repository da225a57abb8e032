// SPDX-License-Identifier: GPL-2.0
/* Wrappers around TCP's socket operations, other than reading and writing. */
#include <asm/ioctls.h>
#include <linux/module.h>

#include "backlog.h"
#include "ops.h"
#include "options.h"
#include "ready.h"
#include "stream.h"
#include "window.h"

#define WRITABLE (EPOLLOUT | EPOLLWRNORM)

static __poll_t xway_poll(struct file *file, struct socket *sock, poll_table *wait)
{
	__poll_t wanted = poll_requested_events(wait), mask;
	struct xway_sock *xs = xway_sk(sock->sk);
	bool watched = xway_is_watched(sock->sk);

	if (xway_uses_io_uring())
		WRITE_ONCE(xs->trusts_wakeups, true);
	mask = xs->tcp->poll(file, sock, wait);
	if (wanted & (EPOLLIN | EPOLLRDNORM) && xway_is_readable(xs, watched))
		mask |= EPOLLIN | EPOLLRDNORM;
	if (wanted & WRITABLE && READ_ONCE(xs->sending) && xway_can_send(sock->sk))
		mask = xway_is_writable(xs) ? mask | WRITABLE : mask & ~WRITABLE;
	return mask;
}

/* What is in the ring has been delivered. Gives -ENOIOCTLCMD if TCP's own count is right. */
static int count_unsent(struct xway_sock *xs, unsigned int command, int __user *result)
{
	const struct tcp_sock *tp = tcp_sk(xs->sk);
	int count = -1;

	lock_sock(xs->sk);
	xway_backlog_pump(xs);
	xs->backlog.watched = true;
	if (xs->backlog.bytes)
		count = xs->backlog.bytes + tp->write_seq -
			(command == SIOCOUTQ ? tp->snd_una : tp->snd_nxt);
	release_sock(xs->sk);
	return count < 0 ? -ENOIOCTLCMD : put_user(count, result);
}

static int xway_ioctl(struct socket *sock, unsigned int command, unsigned long argument)
{
	struct xway_sock *xs = xway_sk(sock->sk);
	bool in_ring;
	int unread;

	if (command == SIOCOUTQ || command == SIOCOUTQNSD) {
		int err = count_unsent(xs, command, (int __user *)argument);

		if (err != -ENOIOCTLCMD)
			return err;
	}
	if (command != SIOCINQ && command != SIOCATMARK)
		return xs->tcp->ioctl(sock, command, argument);
	lock_sock(xs->sk);
	unread = xway_unread(xs);
	if (command == SIOCINQ)
		xway_window_note_look(xs);
	in_ring = xway_ring_used(&xs->rx);
	release_sock(xs->sk);
	if (!in_ring && (command == SIOCATMARK || READ_ONCE(xs->state) >= XWAY_PLAIN))
		return xs->tcp->ioctl(sock, command, argument);
	return put_user(command == SIOCINQ ? unread : 0, (int __user *)argument);
}

/* Returns whether the ring has left data behind. */
static bool leave_channel(struct xway_sock *xs, enum xway_reason reason)
{
	bool unread;

	lock_sock(xs->sk);
	xway_sock_fall_back(xs, reason);
	unread = xway_ring_used(&xs->rx);
	release_sock(xs->sk);
	return unread;
}

static bool defer_fin(struct xway_sock *xs)
{
	bool deferred;

	lock_sock(xs->sk);
	xway_backlog_pump(xs);
	deferred = xway_backlog_defer_fin(xs);
	release_sock(xs->sk);
	return deferred;
}

static int xway_shutdown(struct socket *sock, int how)
{
	struct xway_sock *xs = xway_sk(sock->sk);

	/* TCP must see data that comes after a full shutdown, to answer it with a reset. */
	if (how == SHUT_RD || how == SHUT_RDWR)
		leave_channel(xs, XWAY_CLOSED);
	else if (how == SHUT_WR && defer_fin(xs))
		return 0;
	return xs->tcp->shutdown(sock, how);
}

/* sock_setsockopt() ignores the level, so this one can mark a call that comes from here. */
int xway_setsockopt(struct socket *sock, int level, int name, sockptr_t value, unsigned int length)
{
	struct xway_sock *xs = xway_sk(sock->sk);
	int err;

	/* It would replace these operations. */
	if (level == SOL_IPV6 && name == IPV6_ADDRFORM)
		return -EBUSY;
	/* Repair mode exposes TCP's queue. */
	if (!xway_option_is_known(level, name) && leave_channel(xs, XWAY_UNSUPPORTED) &&
	    level == SOL_TCP && name == TCP_REPAIR)
		return -EBUSY;
	if (level == SOL_SOCKET)
		err = sock_setsockopt(sock, ~SOL_SOCKET, name, value, length);
	else
		err = xs->tcp->setsockopt(sock, level, name, value, length);
	if (READ_ONCE(xs->state) >= XWAY_PLAIN)
		return err;
	lock_sock(xs->sk);
	xway_options_check(xs);
	xway_window_tune(xs);
	xway_backlog_pump(xs);
	release_sock(xs->sk);
	return err;
}

/* With the socket locked, but from a BPF program also in atomic context. */
static int xway_set_rcvlowat(struct sock *sk, int value)
{
	struct xway_sock *xs = xway_sk(sk);
	int err = xs->tcp->set_rcvlowat(sk, value);

	WRITE_ONCE(xs->low_water, sock_rcvlowat(sk, 0, INT_MAX));
	xway_share_low_water(xs);
	xway_wake_readers(xs);
	return err;
}

static int xway_getsockopt(struct socket *sock, int level, int name, char __user *value,
			   int __user *length)
{
	struct xway_sock *xs = xway_sk(sock->sk);

	if (level == SOL_TCP && name == TCP_ZEROCOPY_RECEIVE && leave_channel(xs, XWAY_UNSUPPORTED))
		return -EBUSY;
	return xs->tcp->getsockopt(sock, level, name, value, length);
}

/*
 * Runs in the place of io_zcrx_recv(), which reads TCP's queue and would skip what the ring
 * holds. Woken, io_uring tries again, and then finds a socket that has only TCP.
 */
int xway_zcrx_recv(void *request, void *queue, struct socket *sock)
{
	struct xway_sock *xs = xway_sk(sock->sk);

	if (leave_channel(xs, XWAY_UNSUPPORTED))
		return -EBUSY;
	if (READ_ONCE(xs->state) == XWAY_BROKEN)
		return -ECONNRESET;
	sock->sk->sk_data_ready(sock->sk);
	return -EAGAIN;
}

/* A socket that is reused for a second connection is plain TCP, and keeps no ring data. */
static int xway_connect(struct socket *sock, connect_address *address, int length, int flags)
{
	bool dissolves = length >= sizeof(address->sa_family) && address->sa_family == AF_UNSPEC;
	struct xway_sock *xs = xway_sk(sock->sk);

	lock_sock(xs->sk);
	if (dissolves || (xs->sk->sk_state == TCP_CLOSE && sock->state != SS_CONNECTED)) {
		xway_sock_discard(xs);
		WRITE_ONCE(xs->state, XWAY_PLAIN);
	}
	release_sock(xs->sk);
	return xs->tcp->connect(sock, address, length, flags);
}

/* Only a socket whose connect() has failed can get here. Its children start as TCP's. */
static int xway_accept(struct socket *sock, struct socket *child, ACCEPT_PARAMETERS)
{
	const struct proto_ops *tcp = xway_sk(sock->sk)->tcp;

	/* kernel_accept() takes its reference afterwards. */
	if (child->file) {
		__module_get(tcp->owner);
		module_put(THIS_MODULE);
	}
	child->ops = tcp;
	return tcp->accept(sock, child, ACCEPT_ARGUMENTS);
}

static int xway_release(struct socket *sock)
{
	struct sock *sk = sock->sk;
	const struct proto_ops *tcp;
	struct xway_sock *xs;

	/* A child socket whose accept() failed. */
	if (!sk)
		return 0;
	xs = xway_sk(sk);
	tcp = xs->tcp;
	lock_sock(sk);
	/* Unread data makes TCP close with a reset, and so does this. */
	if (xway_sock_discard(xs) || xs->state == XWAY_BROKEN) {
		sock_set_flag(sk, SOCK_LINGER);
		WRITE_ONCE(sk->sk_lingertime, 0);
	}
	WRITE_ONCE(inet_csk(sk)->icsk_ulp_ops, NULL);
	RCU_INIT_POINTER(inet_csk(sk)->icsk_ulp_data, NULL);
	release_sock(sk);
	xway_sock_destroy(xs);
	return tcp->release(sock);
}

#ifdef HAVE_SENDPAGE
static ssize_t xway_sendpage(struct socket *sock, struct page *page, int offset, size_t size,
			     int flags)
{
	struct xway_sock *xs = xway_sk(sock->sk);

	/* Pairs with the fall-back, which hands the backlog to TCP first. */
	if (smp_load_acquire(&xs->state) == XWAY_PLAIN)
		return xs->tcp->sendpage(sock, page, offset, size, flags);
	return sock_no_sendpage(sock, page, offset, size,
				flags & MSG_SENDPAGE_NOTLAST ? flags | MSG_MORE : flags);
}
#endif

void xway_ops_override(struct proto_ops *ops)
{
	ops->owner = THIS_MODULE;
	ops->sendmsg = xway_sendmsg;
	ops->recvmsg = xway_recvmsg;
	ops->poll = xway_poll;
	ops->ioctl = xway_ioctl;
	ops->shutdown = xway_shutdown;
	ops->setsockopt = xway_setsockopt;
	ops->set_rcvlowat = xway_set_rcvlowat;
	ops->getsockopt = xway_getsockopt;
	ops->connect = xway_connect;
	ops->accept = xway_accept;
	ops->release = xway_release;
	/* splice() then copies, through recvmsg(). */
	ops->splice_read = NULL;
#ifdef HAVE_SENDPAGE
	ops->sendpage = xway_sendpage;
#endif
}
