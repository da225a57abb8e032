// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <net/sock.h>

#include "ports/tc.h"

#define RETRY_MS 1000

enum { STARTED, STOPPED, FILTERS_CHANGED, ROUTES_CHANGED };

static void wake(struct vs_watch *watch)
{
	if (!test_bit(STOPPED, &watch->flags))
		mod_delayed_work(system_long_wq, &watch->work, 0);
}

static void data_ready(struct sock *sk)
{
	wake(&vs_net_of(sock_net(sk))->watch);
}

static void assume_all_changed(struct vs_watch *watch)
{
	set_bit(FILTERS_CHANGED, &watch->flags);
	set_bit(ROUTES_CHANGED, &watch->flags);
}

static bool open_socket(struct vs_watch *watch, struct net *net)
{
	struct sockaddr_nl address = {
		.nl_family = AF_NETLINK,
		.nl_groups = BIT(RTNLGRP_TC - 1) | BIT(RTNLGRP_IPV4_ROUTE - 1) |
			     BIT(RTNLGRP_IPV6_ROUTE - 1),
	};
	struct socket *socket;

	if (sock_create_kern(net, AF_NETLINK, SOCK_RAW, NETLINK_ROUTE, &socket))
		return false;
	socket->sk->sk_data_ready = data_ready;
	if (kernel_bind(socket, (void *)&address, sizeof(address))) {
		sock_release(socket);
		return false;
	}
	watch->socket = socket;
	assume_all_changed(watch);
	return true;
}

/* Only the start of each notification is read. Some are lost when the socket overflows. */
static void read_socket(struct vs_watch *watch)
{
	struct {
		struct nlmsghdr header;
		struct rtmsg route;
	} message;
	struct kvec data = { &message, sizeof(message) };
	int len, type;

	while ((len = kernel_recvmsg(watch->socket, &(struct msghdr){}, &data, 1, sizeof(message),
				     MSG_DONTWAIT)) != -EAGAIN) {
		if (len < (int)sizeof(message)) {
			assume_all_changed(watch);
			if (len == -ENOBUFS)
				continue;
			return;
		}
		type = message.header.nlmsg_type;
		if (type == RTM_NEWTFILTER || type == RTM_DELTFILTER || type == RTM_DELQDISC)
			set_bit(FILTERS_CHANGED, &watch->flags);
		else if ((type == RTM_NEWROUTE || type == RTM_DELROUTE) &&
			 !message.route.rtm_dst_len)
			set_bit(ROUTES_CHANGED, &watch->flags);
		cond_resched();
	}
}

/* Returns false if it must be repeated. */
static bool catch_up(struct vs_net *vn, struct net *net)
{
	struct vs_watch *watch = &vn->watch;
	struct vs_port *port;

	if (!watch->socket && !open_socket(watch, net))
		return false;
	read_socket(watch);
	if (test_and_clear_bit(ROUTES_CHANGED, &watch->flags)) {
		rtnl_lock();
		list_for_each_entry(port, &vn->bridgeless.ports, node)
			vs_port_link_changed(port);
		rtnl_unlock();
	}
	if (!test_and_clear_bit(FILTERS_CHANGED, &watch->flags) || vs_tc_filters_update(net))
		return true;
	set_bit(FILTERS_CHANGED, &watch->flags);
	return false;
}

static void run(struct work_struct *work)
{
	struct vs_net *vn = container_of(work, struct vs_net, watch.work.work);
	struct net *net;

	if (test_bit(STOPPED, &vn->watch.flags))
		return;
	net = maybe_get_net(vn->bridgeless.net);
	if (!net)
		return;
	if (!catch_up(vn, net))
		queue_delayed_work(system_long_wq, &vn->watch.work, msecs_to_jiffies(RETRY_MS));
	put_net(net);
}

void vs_watch_init(struct vs_watch *watch)
{
	INIT_DELAYED_WORK(&watch->work, run);
}

void vs_watch_start(struct vs_watch *watch)
{
	if (!test_and_set_bit(STARTED, &watch->flags))
		wake(watch);
}

/* A port has begun or ceased to need the module's tc classifiers. */
void vs_watch_filters(struct vs_watch *watch)
{
	set_bit(FILTERS_CHANGED, &watch->flags);
	wake(watch);
}

/* Call without RTNL. The socket can queue the work once more while it closes. */
void vs_watch_stop(struct vs_watch *watch)
{
	set_bit(STOPPED, &watch->flags);
	cancel_delayed_work_sync(&watch->work);
	if (watch->socket)
		sock_release(watch->socket);
	cancel_delayed_work_sync(&watch->work);
}
