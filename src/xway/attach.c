// SPDX-License-Identifier: GPL-2.0
/* Takes over a socket before it can sleep in TCP's recvmsg(), which a ring would not wake. */
#include <linux/kprobes.h>
#include <linux/module.h>
#include <net/ipv6.h>

#include "ops.h"
#include "peer.h"
#include "sock.h"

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

/* The probed function's caller has the socket locked. */
static void attach(struct sock *sk, struct socket *sock, bool server)
{
	const struct inet_family *family = &families[sk->sk_family == AF_INET6];
	struct xway_tuple tuple;
	struct xway_sock *xs;

	if (!sock || !sock->file || sock->ops != family->tcp || sk->sk_prot != family->prot ||
	    !xway_sock_is_ordinary(sk) || inet_csk(sk)->icsk_ulp_ops)
		return;
	tuple = tuple_of(sk, server);
	if (!xway_peer_at(server ? &tuple.client : &tuple.server)) {
		xway_count(XWAY_NOT_A_PEER, 1);
		return;
	}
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

static int on_zcrx(struct kprobe *probe, struct pt_regs *regs)
{
	struct socket *sock = (void *)regs_get_kernel_argument(regs, 2);

	if (READ_ONCE(sock->ops)->owner != THIS_MODULE || xway_sock_is_all_tcp(xway_sk(sock->sk)))
		return 0;
	instruction_pointer_set(regs, (unsigned long)xway_zcrx_recv);
	return 1;
}

/* A probe without this may be optimised, and then cannot redirect the call. */
static void after_zcrx(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

static struct kprobe zcrx_probe = {
	.symbol_name = "io_zcrx_recv",
	.pre_handler = on_zcrx,
	.post_handler = after_zcrx,
};

static struct kprobe connect_probe = { .symbol_name = "tcp_connect", .pre_handler = on_connect };
/* The first needs security modules and ftrace. The second may be inlined, or not exist yet. */
static struct kprobe accept_probes[] = {
	{ .symbol_name = "security_sock_graft", .pre_handler = on_graft },
	{ .symbol_name = "__inet_accept", .pre_handler = on_accept },
};

static struct kprobe *accept_probe = accept_probes;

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

static int __init plant(struct kprobe *probe)
{
	int err = register_kprobe(probe);

	if (err)
		pr_notice("cannot hook %s() in this kernel: %pe\n", probe->symbol_name,
			  ERR_PTR(err));
	return err;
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
	err = plant(&connect_probe);
	if (err)
		goto remove_zcrx;
	if (plant(accept_probe))
		err = plant(++accept_probe);
	if (!err)
		return 0;
	unregister_kprobe(&connect_probe);
remove_zcrx:
	remove_zcrx_probe();
	return err;
}

void xway_attach_exit(void)
{
	unregister_kprobe(accept_probe);
	unregister_kprobe(&connect_probe);
	remove_zcrx_probe();
}
