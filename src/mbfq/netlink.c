// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family, which include/uapi/mbfq.h describes. */
#include <linux/module.h>
#include <linux/rtnetlink.h>
#include <net/sock.h>

#include "vsnoop_netlink.h"
#include "netlink.h"
#include "settings.h"
#include "uapi/mbfq.h"
#include "uplink.h"

static struct genl_family family;

static int put_gauge(struct sk_buff *skb, const char *name, u64 number)
{
	return vs_put_value(skb, VSNOOP_A_GAUGE, name, number);
}

static int put_counter(struct sk_buff *skb, const char *name, u64 number)
{
	return vs_put_value(skb, VSNOOP_A_COUNTER, name, number);
}

static int put_sender(struct sk_buff *skb, struct mbfq_sender *sender, u64 guarantee)
{
	struct mbfq_tally tally = mbfq_shaper_tally(&sender->shaper);
	const struct mbfq_share *share = &sender->share;

	return put_gauge(skb, "guarantee", guarantee) ||
	       put_gauge(skb, "allocation", share->allocation) ||
	       put_gauge(skb, "limit", share->limit < MBFQ_MAX_RATE ? share->limit : 0) ||
	       put_gauge(skb, "rate", share->sent) ||
	       put_gauge(skb, "queued_bytes", tally.queued_bytes) ||
	       put_counter(skb, "sent_bytes", tally.sent_bytes) ||
	       put_counter(skb, "urgent_bytes", tally.urgent_bytes) ||
	       put_counter(skb, "delayed_packets", tally.delayed_packets) ||
	       put_counter(skb, "dropped_packets", tally.dropped_packets) ||
	       put_counter(skb, "thinned_packets", tally.thinned_packets);
}

static int put_bridge(struct sk_buff *skb, struct mbfq_bridge *bridge)
{
	const struct mbfq_port *uplink = bridge->uplink;

	return nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_BRIDGE) ||
	       vs_put_interface(skb, bridge->dev) ||
	       (uplink && put_sender(skb, &bridge->host,
				     mbfq_uplink_host_rate(uplink, uplink->knobs)));
}

static int put_port(struct sk_buff *skb, struct mbfq_port *port)
{
	const struct mbfq_bridge *bridge = port->bridge;
	int i;

	if (nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_PORT) ||
	    vs_put_interface(skb, port->dev) ||
	    nla_put_string(skb, VSNOOP_A_BRIDGE, bridge->dev->name))
		return -EMSGSIZE;
	for (i = 0; i < MBFQ_NR_KNOBS; i++)
		if (vs_put_knob(skb, mbfq_knob_names[i], port->knobs[i], 0, mbfq_knob_max(i)))
			return -EMSGSIZE;
	if (port == bridge->uplink)
		return put_gauge(skb, "capacity", mbfq_uplink_capacity(port, port->knobs)) ||
		       put_gauge(skb, "engaged", bridge->engaged);
	return bridge->uplink && put_sender(skb, &port->sender, port->knobs[MBFQ_KNOB_MIN_RATE]);
}

/* Returns false if the message did not fit. Without a bridge or port, it is the host's. */
static bool put_object(struct sk_buff *skb, struct netlink_callback *cb,
		       struct mbfq_bridge *bridge, struct mbfq_port *port)
{
	void *header = vs_start_message(skb, cb, &family, VSNOOP_CMD_GET);

	if (!header)
		return false;
	if (port)
		return vs_end_message(skb, header, put_port(skb, port));
	if (bridge)
		return vs_end_message(skb, header, put_bridge(skb, bridge));
	return vs_end_message(skb, header, nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_HOST) ||
			      nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION));
}

/* Finds the bridge or port with the lowest ifindex from @from on. Returns that, or 0. */
static unsigned long find_next(const struct net *net, unsigned long from,
			       struct mbfq_bridge **found_bridge, struct mbfq_port **found_port)
{
	unsigned long best = ULONG_MAX, index;
	struct mbfq_bridge *bridge;
	struct mbfq_port *port;

	list_for_each_entry(bridge, &mbfq_bridges, node) {
		if (!net_eq(net, dev_net(bridge->dev)))
			continue;
		if (bridge->dev->ifindex >= from && bridge->dev->ifindex < best) {
			best = bridge->dev->ifindex;
			*found_bridge = bridge;
			*found_port = NULL;
		}
		index = from;
		port = xa_find(&bridge->ports, &index, best, XA_PRESENT);
		if (port) {
			best = index;
			*found_port = port;
		}
	}
	return best == ULONG_MAX ? 0 : best;
}

/* A dump goes by ifindex, so that no device is missed when others come or go meanwhile. */
static int dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mbfq_bridge *bridge = NULL;
	struct mbfq_port *port = NULL;
	unsigned long at;

	if (!cb->args[0] && !put_object(skb, cb, NULL, NULL))
		return -EMSGSIZE;
	cb->args[0] = cb->args[0] ?: 1;
	rtnl_lock();
	mutex_lock(&mbfq_lock);
	while ((at = find_next(sock_net(skb->sk), cb->args[0], &bridge, &port)) &&
	       put_object(skb, cb, bridge, port))
		cb->args[0] = at + 1;
	mutex_unlock(&mbfq_lock);
	rtnl_unlock();
	return at && !skb->len ? -EMSGSIZE : skb->len;
}

static int propose(struct genl_info *info, const struct nlattr *setting)
{
	struct nlattr *attrs[VSNOOP_A_VALUE_LAST + 1];
	const struct nlattr *ifindex, *number;
	struct net_device *dev = NULL;
	struct mbfq_port *port;
	int knob;
	int err;

	err = vs_parse_setting(info, setting, attrs);
	if (err)
		return err;
	ifindex = attrs[VSNOOP_A_VALUE_IFINDEX];
	if (ifindex && nla_get_u32(attrs[VSNOOP_A_VALUE_SCOPE]) == VSNOOP_SCOPE_PORT)
		dev = __dev_get_by_index(genl_info_net(info), nla_get_u32(ifindex));
	port = dev ? mbfq_port_find(dev) : NULL;
	if (!port) {
		GENL_SET_ERR_MSG(info, "no such bridge port");
		return -ENODEV;
	}
	knob = match_string(mbfq_knob_names, MBFQ_NR_KNOBS, nla_data(attrs[VSNOOP_A_VALUE_NAME]));
	if (knob < 0) {
		GENL_SET_ERR_MSG(info, "no such knob");
		return -EOPNOTSUPP;
	}
	number = attrs[VSNOOP_A_VALUE_NUMBER];
	if (!number || nla_get_u64(number) > mbfq_knob_max(knob)) {
		GENL_SET_ERR_MSG(info, "the knob does not take this value");
		return -EINVAL;
	}
	port->proposed[knob] = nla_get_u64(number);
	return 0;
}

static void send_sums(struct genl_info *info, const struct mbfq_sums *sums)
{
	struct sk_buff *skb = genlmsg_new(NLMSG_DEFAULT_SIZE, GFP_KERNEL);
	void *header = skb ? genlmsg_put_reply(skb, info, &family, 0, VSNOOP_CMD_SET) : NULL;

	if (header && vs_end_message(skb, header, vs_put_interface(skb, sums->bridge->dev) ||
				     put_gauge(skb, "guests", sums->guests) ||
				     put_gauge(skb, "host", sums->host) ||
				     put_gauge(skb, "capacity", sums->capacity)))
		genlmsg_reply(skb, info);
	else
		nlmsg_free(skb);
}

static int set(struct sk_buff *skb, struct genl_info *info)
{
	const struct nlattr *setting;
	struct mbfq_sums sums = {};
	int left, err = 0;

	rtnl_lock();
	mbfq_settings_begin();
	nlmsg_for_each_attr(setting, info->nlhdr, GENL_HDRLEN, left)
		err = err ?: propose(info, setting);
	err = err ?: mbfq_settings_commit(&sums, info->extack);
	if (sums.bridge)
		send_sums(info, &sums);
	rtnl_unlock();
	return err;
}

static const struct genl_ops ops[] = {
	{
		.cmd = VSNOOP_CMD_GET,
		.dumpit = dump,
	}, {
		.cmd = VSNOOP_CMD_SET,
		.doit = set,
		.policy = vs_set_policy,
		.maxattr = VSNOOP_A_SETTING,
		.flags = GENL_ADMIN_PERM,
	},
};

static struct genl_family family __ro_after_init = {
	.name = MBFQ_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.parallel_ops = true,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
};

int __init mbfq_netlink_init(void)
{
	return genl_register_family(&family);
}

void mbfq_netlink_exit(void)
{
	genl_unregister_family(&family);
}
