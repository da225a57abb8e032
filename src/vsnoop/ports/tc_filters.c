// SPDX-License-Identifier: GPL-2.0
/*
 * Adds the module's classifier where a wanted port needs it, and removes it elsewhere. The
 * kernel has no call for that, so the requests go through rtnetlink, as those of "tc filter".
 */
#include <linux/delay.h>
#include <linux/module.h>
#include <net/pkt_cls.h>

#include "ports/tc.h"

#define KIND "vsnoop"
#define EXIT_POLL_MS 10

/**
 * struct filter - a classifier that exists, or one to add
 * @node: in the list of all, or in a list of changes
 * @net: not referenced: the kernel destroys a device's filters before it leaves the namespace
 * @ifindex: of the device
 * @priority: among its ingress filters
 * @needed: by a port
 */
struct filter {
	struct list_head node;
	struct net *net;
	int ifindex;
	u16 priority;
	bool needed;
};

static LIST_HEAD(filters);
/* Guards @filters. Nests inside RTNL. */
static DEFINE_MUTEX(filters_lock);
/* Held around the module's own requests, by @requester. Nobody else may add the classifier. */
static DEFINE_MUTEX(request_lock);
static struct task_struct *requester;

/*
 * The kernel holds a module reference for each classifier, which would make rmmod fail although
 * nothing is held. So that is given back here and taken again in destroy(), and the module
 * removes its classifiers before it goes.
 */
static int init(struct tcf_proto *proto)
{
	struct filter *filter;

	if (READ_ONCE(requester) != current || tcf_block_shared(proto->chain->block))
		return -EPERM;
	filter = kzalloc(sizeof(*filter), GFP_KERNEL);
	if (!filter)
		return -ENOMEM;
	filter->net = proto->chain->block->net;
	filter->ifindex = qdisc_dev(proto->chain->block->q)->ifindex;
	filter->priority = proto->prio >> 16;
	proto->data = filter;
	mutex_lock(&filters_lock);
	list_add(&filter->node, &filters);
	mutex_unlock(&filters_lock);
	module_put(THIS_MODULE);
	return 0;
}

static void destroy(struct tcf_proto *proto, bool rtnl_held, struct netlink_ext_ack *extack)
{
	struct filter *filter = proto->data;

	__module_get(THIS_MODULE);
	mutex_lock(&filters_lock);
	list_del(&filter->node);
	mutex_unlock(&filters_lock);
	kfree(filter);
}

/* The classifier has no entries, so the rest has nothing to do. */
static void *get(struct tcf_proto *proto, u32 handle)
{
	return NULL;
}

static int change(struct net *net, struct sk_buff *request, struct tcf_proto *proto,
		  unsigned long base, u32 handle, struct nlattr **attrs, void **entry, u32 flags,
		  struct netlink_ext_ack *extack)
{
	return READ_ONCE(requester) == current ? 0 : -EPERM;
}

static void walk(struct tcf_proto *proto, struct tcf_walker *walker, bool rtnl_held)
{
}

static int reoffload(struct tcf_proto *proto, bool add, flow_setup_cb_t *callback, void *data,
		     struct netlink_ext_ack *extack)
{
	return 0;
}

static struct tcf_proto_ops classifier_ops __read_mostly = {
	.kind = KIND,
	.classify = vs_tc_classify,
	.init = init,
	.destroy = destroy,
	.get = get,
	.change = change,
	.walk = walk,
	.reoffload = reoffload,
	.owner = THIS_MODULE,
};

/* rtnetlink carries a request out before the call returns, and answers only if it fails. */
static int request(struct socket *socket, const struct filter *filter)
{
	struct {
		struct nlmsghdr header;
		struct tcmsg tc;
		struct nlattr attr;
		char kind[NLA_ALIGN(sizeof(KIND))];
	} message = {
		.header = {
			.nlmsg_len = sizeof(message),
			.nlmsg_type = filter->needed ? RTM_NEWTFILTER : RTM_DELTFILTER,
			.nlmsg_flags = NLM_F_REQUEST | (filter->needed ? NLM_F_CREATE : 0),
		},
		.tc = {
			.tcm_ifindex = filter->ifindex,
			.tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
			.tcm_info = TC_H_MAKE((u32)filter->priority << 16,
					      (__force u16)htons(ETH_P_ALL)),
		},
		.attr = { .nla_len = NLA_HDRLEN + sizeof(KIND), .nla_type = TCA_KIND },
		.kind = KIND,
	};
	/* With an address, the caller's capabilities count, and the socket needs no file. */
	struct sockaddr_nl kernel = { .nl_family = AF_NETLINK };
	struct msghdr to = { .msg_name = &kernel, .msg_namelen = sizeof(kernel) }, from = {};
	struct kvec data = { &message, sizeof(message) };
	int err;

	mutex_lock(&request_lock);
	WRITE_ONCE(requester, current);
	err = kernel_sendmsg(socket, &to, &data, 1, sizeof(message));
	WRITE_ONCE(requester, NULL);
	mutex_unlock(&request_lock);
	if (err < 0)
		return err;
	err = kernel_recvmsg(socket, &from, &data, 1, sizeof(message), MSG_DONTWAIT);
	return err == -EAGAIN ? 0 : -EIO;
}

static bool plan(struct list_head *changes, const struct filter *filter)
{
	struct filter *copy = kmemdup(filter, sizeof(*filter), GFP_KERNEL);

	if (copy)
		list_add_tail(&copy->node, changes);
	return copy;
}

/* Keeps the classifier ahead of a redirect, or plans one. Returns false if memory is short. */
static bool need(struct list_head *changes, struct net_device *dev,
		 const struct vs_redirect *redirect)
{
	struct filter *filter, new = {
		.ifindex = dev->ifindex,
		.priority = redirect->free_priority,
		.needed = true,
	};

	if (!redirect->own_priority)
		return plan(changes, &new);
	mutex_lock(&filters_lock);
	list_for_each_entry(filter, &filters, node)
		if (net_eq(filter->net, dev_net(dev)) && filter->ifindex == dev->ifindex &&
		    filter->priority == redirect->own_priority)
			filter->needed = true;
	mutex_unlock(&filters_lock);
	return true;
}

/* The port has the attachment "tc" while both classifiers are in place. */
static bool plan_port(struct list_head *changes, struct vs_port *port)
{
	struct vs_redirect out, in;
	bool planned = true;
	int uplink = 0;

	if (vs_port_may_be_redirected(port) && vs_tc_find_redirect(port->dev, NULL, &out) &&
	    vs_tc_find_redirect(out.target, port->dev, &in)) {
		if (!(out.own_priority || out.free_priority) ||
		    !(in.own_priority || in.free_priority))
			pr_warn_ratelimited("%s: not served: no tc priority is free ahead of the redirects to and from %s\n",
					    port->dev->name, out.target->name);
		else
			planned = need(changes, port->dev, &out) && need(changes, out.target, &in);
		if (out.own_priority && in.own_priority)
			uplink = out.target->ifindex;
	}
	vs_port_set_tc_uplink(port, uplink);
	return planned;
}

static bool plan_net(struct list_head *changes, struct net *net)
{
	struct filter *filter;
	struct vs_port *port;
	bool planned = true;

	rtnl_lock();
	list_for_each_entry(port, &vs_net_of(net)->bridgeless.ports, node)
		planned &= plan_port(changes, port);
	mutex_lock(&filters_lock);
	list_for_each_entry(filter, &filters, node) {
		if (!net_eq(filter->net, net))
			continue;
		if (!filter->needed)
			planned = planned && plan(changes, filter);
		filter->needed = false;
	}
	mutex_unlock(&filters_lock);
	rtnl_unlock();
	return planned;
}

/*
 * Takes one step, whose notifications cause the next. Returns false if it must be repeated.
 * The caller has a reference to @net, and not RTNL.
 */
bool vs_tc_filters_update(struct net *net)
{
	struct socket *socket = NULL;
	struct filter *filter, *next;
	LIST_HEAD(changes);
	bool done = plan_net(&changes, net);

	if (!list_empty(&changes) &&
	    sock_create_kern(net, AF_NETLINK, SOCK_RAW, NETLINK_ROUTE, &socket))
		socket = NULL;
	list_for_each_entry_safe(filter, next, &changes, node) {
		done &= socket && !request(socket, filter);
		kfree(filter);
	}
	if (socket)
		sock_release(socket);
	return done;
}

int __init vs_tc_filters_init(void)
{
	return register_tcf_proto_ops(&classifier_ops);
}

/* Returns whether a classifier is left, and sets @net to its namespace unless that is going. */
static bool any_left(struct net **net)
{
	struct filter *filter;

	/* RTNL also waits for the kernel to finish with the one that it destroyed last. */
	rtnl_lock();
	mutex_lock(&filters_lock);
	filter = list_first_entry_or_null(&filters, struct filter, node);
	*net = filter ? maybe_get_net(filter->net) : NULL;
	mutex_unlock(&filters_lock);
	rtnl_unlock();
	return filter;
}

/* Call when no port is left. No classifier can be added once the module is going. */
void vs_tc_filters_exit(void)
{
	struct net *net;

	while (any_left(&net)) {
		if (!net || !vs_tc_filters_update(net))
			msleep(EXIT_POLL_MS);
		if (net)
			put_net(net);
	}
	unregister_tcf_proto_ops(&classifier_ops);
}
