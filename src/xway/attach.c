// SPDX-License-Identifier: GPL-2.0
/* Takes over a socket before it can sleep in TCP's recvmsg(), which a ring would not wake. */
#include <linux/fdtable.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <net/ipv6.h>

#include "choice.h"
#include "ops.h"
#include "options.h"
#include "peer.h"
#include "ready.h"

/* @tcp and @prot are NULL for a family that the kernel lacks. */
static struct inet_family {
	const struct proto_ops *tcp;
	const struct proto *prot;
	struct proto_ops xway;
} families[2] __ro_after_init;

static void forget_parent(const struct request_sock *request, struct sock *child, gfp_t gfp)
{
	inet_csk(child)->icsk_ulp_ops = NULL;
	RCU_INIT_POINTER(inet_csk(child)->icsk_ulp_data, NULL);
}

/* Occupying the ULP slot keeps out kernel TLS and socket maps, which would not see the ring. */
static const struct tcp_ulp_ops ulp = { .name = "xway", .clone = forget_parent };

static struct xway_tuple tuple_of(const struct sock *sk, bool server)
{
	const struct inet_sock *inet = inet_sk(sk);
	struct in6_addr local, remote;

	if (sk->sk_family == AF_INET || ipv6_addr_v4mapped(&sk->sk_v6_daddr)) {
		ipv6_addr_set_v4mapped(inet->inet_saddr, &local);
		ipv6_addr_set_v4mapped(inet->inet_daddr, &remote);
	} else {
		local = sk->sk_v6_rcv_saddr;
		remote = sk->sk_v6_daddr;
	}
	if (server)
		return (struct xway_tuple){ local, remote, inet->inet_sport, inet->inet_dport };
	return (struct xway_tuple){ remote, local, inet->inet_dport, inet->inet_sport };
}

/* Counts the reason if not. */
static bool is_wanted(const struct sock *sk, const struct xway_tuple *tuple, bool server)
{
	struct xway_pair pair;

	if (!xway_peer_at(server ? &tuple->client : &tuple->server, &pair))
		xway_count(XWAY_NOT_A_PEER, 1);
	else if (!xway_is_chosen(ntohs(tuple->server_port)))
		xway_count(XWAY_NOT_CHOSEN, 1);
	else if (sk->sk_protocol != IPPROTO_TCP || xway_options_need_tcp(sk))
		xway_count(XWAY_UNSUPPORTED, 1);
	else
		return true;
	return false;
}

/*
 * Another thread that has already entered TCP's own operations would never see the ring: with
 * TCP_FASTOPEN_CONNECT, a reader can sleep there before the SYN is sent. Such a thread holds
 * a reference to the file. So does the descriptor, and the caller if it is one of several threads
 * or works for io_uring.
 */
static bool may_be_in_use(const struct socket *sock)
{
	bool counted = !current->files || atomic_read(&current->files->count) > 1 ||
		       xway_uses_io_uring();

	/* A thread that takes its reference after this finds the new operations. */
	smp_mb();
	return file_count(sock->file) > 1 + counted;
}

/* The probed function's caller has the socket locked, or is the only one who knows of it. */
static void attach(struct sock *sk, struct socket *sock, bool server)
{
	const struct inet_family *family = &families[sk->sk_family == AF_INET6];
	struct xway_tuple tuple;
	struct xway_sock *xs;

	if (!sock || !sock->file || sock->ops != family->tcp || sk->sk_prot != family->prot ||
	    !xway_sock_is_ordinary(sk) || inet_csk(sk)->icsk_ulp_ops)
		return;
	tuple = tuple_of(sk, server);
	if (!is_wanted(sk, &tuple, server))
		return;
	if (!try_module_get(THIS_MODULE))
		return;
	xs = xway_sock_create(sk, &tuple, server);
	if (!xs) {
		xway_count(XWAY_NO_RESOURCES, 1);
		module_put(THIS_MODULE);
		return;
	}
	xs->tcp = family->tcp;
	rcu_assign_pointer(inet_csk(sk)->icsk_ulp_data, xs);
	WRITE_ONCE(inet_csk(sk)->icsk_ulp_ops, &ulp);
	/* Publish the socket's data before the operations that use it. */
	smp_store_release(&sock->ops, &family->xway);
	module_put(family->tcp->owner);
	if (!server && may_be_in_use(sock))
		xway_sock_fall_back(xs, XWAY_UNSUPPORTED);
	else if (server && !READ_ONCE(xway_settings.warmup))
		xway_sock_queue_work(xs);
}

static int on_connect(struct kprobe *probe, struct pt_regs *regs)
{
	struct sock *sk = (void *)regs_get_kernel_argument(regs, 0);

	attach(sk, sk->sk_socket, false);
	return 0;
}

static int on_graft(struct kprobe *probe, struct pt_regs *regs)
{
	attach((void *)regs_get_kernel_argument(regs, 0),
	       (void *)regs_get_kernel_argument(regs, 1), true);
	return 0;
}

static int on_accept(struct kprobe *probe, struct pt_regs *regs)
{
	attach((void *)regs_get_kernel_argument(regs, 2),
	       (void *)regs_get_kernel_argument(regs, 1), true);
	return 0;
}

static int on_mptcp_accept(struct kretprobe_instance *call, struct pt_regs *regs)
{
	*(struct socket **)call->data = (void *)regs_get_kernel_argument(regs, 1);
	return 0;
}

/* MPTCP gives a plain client's socket TCP's operations only after it has been grafted. */
static int after_mptcp_accept(struct kretprobe_instance *call, struct pt_regs *regs)
{
	struct socket *sock = *(struct socket **)call->data;
	struct xway_tuple tuple;

	if ((int)regs_return_value(regs))
		return 0;
	if (sock->sk->sk_protocol == IPPROTO_TCP) {
		attach(sock->sk, sock, true);
	} else {
		tuple = tuple_of(sock->sk, true);
		is_wanted(sock->sk, &tuple, true);
	}
	return 0;
}

/* Options of level SOL_SOCKET pass by a socket's operations. */
static int on_setsockopt(struct kprobe *probe, struct pt_regs *regs)
{
	struct socket *sock = (void *)regs_get_kernel_argument(regs, 0);

	if (READ_ONCE(sock->ops)->setsockopt != xway_setsockopt ||
	    (int)regs_get_kernel_argument(regs, 1) != SOL_SOCKET)
		return 0;
	instruction_pointer_set(regs, (unsigned long)xway_setsockopt);
	return 1;
}

static int on_zcrx(struct kprobe *probe, struct pt_regs *regs)
{
	struct socket *sock = (void *)regs_get_kernel_argument(regs, 2);

	if (READ_ONCE(sock->ops)->owner != THIS_MODULE || xway_sock_is_all_tcp(xway_sk(sock->sk)))
		return 0;
	instruction_pointer_set(regs, (unsigned long)xway_zcrx_recv);
	return 1;
}

/* A probe without this may be optimised, and then cannot redirect the call. */
static void after_redirect(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

static struct kprobe zcrx_probe = {
	.symbol_name = "io_zcrx_recv",
	.pre_handler = on_zcrx,
	.post_handler = after_redirect,
};

static struct kprobe setsockopt_probe = {
	.symbol_name = "sock_setsockopt",
	.pre_handler = on_setsockopt,
	.post_handler = after_redirect,
};

static struct kretprobe mptcp_probe = {
	.kp.symbol_name = "mptcp_stream_accept",
	.entry_handler = on_mptcp_accept,
	.handler = after_mptcp_accept,
	.data_size = sizeof(struct socket *),
	/* Threads that can wait in accept() at once. Any more get plain TCP. */
	.maxactive = 256,
};

static struct kprobe connect_probe = { .symbol_name = "tcp_connect", .pre_handler = on_connect };
/* The first needs security modules and ftrace. The second may be inlined, or not exist yet. */
static struct kprobe accept_probes[] = {
	{ .symbol_name = "security_sock_graft", .pre_handler = on_graft },
	{ .symbol_name = "__inet_accept", .pre_handler = on_accept },
};

static struct kprobe *accept_probe = accept_probes;
static bool has_mptcp_probe;

/* IPv6's operations are not exported, so read them from a temporary socket. */
static int __init learn(struct inet_family *family, int number)
{
	struct socket *sock;
	int err = sock_create_kern(&init_net, number, SOCK_STREAM, IPPROTO_TCP, &sock);

	if (err)
		return err == -EAFNOSUPPORT ? 0 : err;
	family->tcp = sock->ops;
	family->prot = sock->sk->sk_prot;
	family->xway = *sock->ops;
	xway_ops_override(&family->xway);
	sock_release(sock);
	return 0;
}

static int __init planted(const struct kprobe *probe, int err)
{
	if (err)
		pr_notice("cannot hook %s() in this kernel: %pe\n", probe->symbol_name,
			  ERR_PTR(err));
	return err;
}

static int __init plant(struct kprobe *probe)
{
	return planted(probe, register_kprobe(probe));
}

static void remove_zcrx_probe(void)
{
	if (IS_ENABLED(CONFIG_IO_URING_ZCRX))
		unregister_kprobe(&zcrx_probe);
}

int __init xway_attach_init(void)
{
	int err;

	/* A probe runs with preemption off, and attach() allocates and takes a spinlock. */
	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		pr_err("cannot run on a PREEMPT_RT kernel\n");
		return -EOPNOTSUPP;
	}
	err = learn(&families[0], AF_INET) ?: learn(&families[1], AF_INET6);
	if (!err && IS_ENABLED(CONFIG_IO_URING_ZCRX))
		err = plant(&zcrx_probe);
	if (err)
		return err;
	err = plant(&setsockopt_probe);
	if (err)
		goto remove_zcrx;
	err = plant(&connect_probe);
	if (err)
		goto remove_setsockopt;
	if (plant(accept_probe))
		err = plant(++accept_probe);
	if (err)
		goto remove_connect;
	/* Without this one, the clients of such listeners stay on TCP. */
	has_mptcp_probe = IS_ENABLED(CONFIG_MPTCP) &&
			  !planted(&mptcp_probe.kp, register_kretprobe(&mptcp_probe));
	return 0;

remove_connect:
	unregister_kprobe(&connect_probe);
remove_setsockopt:
	unregister_kprobe(&setsockopt_probe);
remove_zcrx:
	remove_zcrx_probe();
	return err;
}

void xway_attach_exit(void)
{
	if (has_mptcp_probe)
		unregister_kretprobe(&mptcp_probe);
	unregister_kprobe(accept_probe);
	unregister_kprobe(&connect_probe);
	unregister_kprobe(&setsockopt_probe);
	remove_zcrx_probe();
}
