// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family, which include/uapi/vsnoop.h describes. */
#include <linux/module.h>
#include <linux/rtnetlink.h>
#include <net/sock.h>

#include "vsnoop_netlink.h"
#include "control/netlink.h"
#include "control/report.h"
#include "ports/bridge.h"

#define SAME_SCOPE(name) static_assert(!((int)VS_SCOPE_##name - VSNOOP_SCOPE_##name))
SAME_SCOPE(HOST);
SAME_SCOPE(DEFAULTS);
SAME_SCOPE(BRIDGE);
SAME_SCOPE(PORT);

static struct genl_family family;

static int put_knob(struct sk_buff *skb, const struct vs_knob *knob, unsigned long value)
{
	const char *word = vs_knob_word(knob, value);
	struct nlattr *nest;

	if (!word)
		return vs_put_knob(skb, knob->name, value, knob->min, knob->max);
	nest = vs_start_value(skb, VSNOOP_A_KNOB, knob->name);
	if (!nest || nla_put_string(skb, VSNOOP_A_VALUE_WORD, word))
		return -EMSGSIZE;
	if (knob->inherits && (vs_put_u64(skb, VSNOOP_A_VALUE_MIN, knob->min) ||
			       vs_put_u64(skb, VSNOOP_A_VALUE_MAX, knob->max)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_knobs(struct sk_buff *skb, const struct vs_target *target)
{
	const struct vs_knob *knob;

	vs_for_each_knob(knob, target->scope)
		if (put_knob(skb, knob, vs_knob_get(target, knob)))
			return -EMSGSIZE;
	return 0;
}

static int put_account(struct sk_buff *skb, const struct vs_account *account)
{
	int gauges = account == &vs_host_account ? VS_NR_GAUGES : VS_GAUGE_ORPHANS;
	int i;

	for (i = 0; i < gauges; i++)
		if (vs_put_value(skb, VSNOOP_A_GAUGE, vs_gauge_names[i],
				 vs_account_gauge(account, i)))
			return -EMSGSIZE;
	for (i = 0; i < VS_NR_COUNTERS; i++)
		if (vs_put_value(skb, VSNOOP_A_COUNTER, vs_counter_names[i],
				 vs_account_counter(account, i)))
			return -EMSGSIZE;
	return 0;
}

static int put_port(struct sk_buff *skb, const struct vs_port *port)
{
	return vs_put_interface(skb, port->dev) ||
	       nla_put_string(skb, VSNOOP_A_BRIDGE, port->bridge->dev->name) ||
	       nla_put_string(skb, VSNOOP_A_BACKEND, vs_ring_name(vs_ring_kind(port->dev))) ||
	       (vs_port_is_guest(port) && nla_put_flag(skb, VSNOOP_A_GUEST)) ||
	       (port->hooked && nla_put_flag(skb, VSNOOP_A_TRACKED)) ||
	       (port->serve && nla_put_flag(skb, VSNOOP_A_SERVED)) ||
	       (port->hooked && vs_port_is_late(port) && nla_put_flag(skb, VSNOOP_A_LATE)) ||
	       put_account(skb, &port->account);
}

static int put_target(struct sk_buff *skb, const struct net *net, const struct vs_target *target)
{
	if (nla_put_u32(skb, VSNOOP_A_SCOPE, target->scope))
		return -EMSGSIZE;

	switch (target->scope) {
	case VS_SCOPE_HOST:
		if (nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION))
			return -EMSGSIZE;
		if (!net_eq(net, &init_net))
			return 0;
		if (put_account(skb, &vs_host_account))
			return -EMSGSIZE;
		break;
	case VS_SCOPE_DEFAULTS:
		return put_knobs(skb, target);
	case VS_SCOPE_BRIDGE:
		if (vs_put_interface(skb, target->bridge->dev))
			return -EMSGSIZE;
		break;
	case VS_SCOPE_PORT:
		if (put_port(skb, target->port))
			return -EMSGSIZE;
		break;
	}
	return put_knobs(skb, target) ||
	       (vs_report_held(target) && nla_put_flag(skb, VSNOOP_A_HOLDING));
}

/*
 * A dump has the host at position 0, the defaults at 1 and each device at its
 * ifindex + 1, so that no device is missed when others come or go meanwhile.
 * Returns the position of the first target at or after @from, or -1.
 */
static s64 find_next(struct net *net, s64 from, struct vs_target *target)
{
	struct vs_bridge *bridge;
	struct vs_port *port;
	s64 best = S64_MAX, at;

	if (from < 2) {
		target->scope = from ? VS_SCOPE_DEFAULTS : VS_SCOPE_HOST;
		target->net = net;
		return from;
	}
	list_for_each_entry(bridge, &vs_bridges, node) {
		if (!net_eq(net, dev_net(bridge->dev)))
			continue;
		at = bridge->dev->ifindex + 1LL;
		if (at >= from && at < best) {
			target->scope = VS_SCOPE_BRIDGE;
			target->bridge = bridge;
			best = at;
		}
		list_for_each_entry(port, &bridge->ports, node) {
			at = port->dev->ifindex + 1LL;
			if (at >= from && at < best) {
				target->scope = VS_SCOPE_PORT;
				target->port = port;
				best = at;
			}
		}
	}
	return best == S64_MAX ? -1 : best;
}

static size_t value_size(const char *name, int numbers)
{
	return nla_total_size(nla_total_size(strlen(name) + 1) +
			      numbers * nla_total_size_64bit(sizeof(u64)));
}

/*
 * A dump's first buffer may be as small as a page less the skb's overhead,
 * which the counters nearly fill. Ask for room for the largest message.
 */
static int start_targets(struct netlink_callback *cb)
{
	/* For the names, flags and numbers that are not nests. */
	size_t size = 256, knobs = 0;
	const struct vs_knob *knob;
	int i;

	for (i = 0; i < VS_NR_GAUGES; i++)
		size += value_size(vs_gauge_names[i], 1);
	for (i = 0; i < VS_NR_COUNTERS; i++)
		size += value_size(vs_counter_names[i], 1);
	for (i = VS_SCOPE_HOST; i <= VS_SCOPE_PORT; i++) {
		size_t sum = 0;

		vs_for_each_knob(knob, i)
			sum += value_size(knob->name, 3);
		knobs = max(knobs, sum);
	}
	cb->min_dump_alloc = nlmsg_total_size(genlmsg_total_size(size + knobs));
	return 0;
}

static int dump_targets(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct net *net = sock_net(skb->sk);
	struct vs_target target;
	void *header;
	s64 at;

	rtnl_lock();
	while ((at = find_next(net, (u32)cb->args[0], &target)) >= 0) {
		header = vs_start_message(skb, cb, &family, VSNOOP_CMD_GET);
		if (!header || !vs_end_message(skb, header, put_target(skb, net, &target)))
			break;
		cb->args[0] = at + 1;
	}
	rtnl_unlock();
	return at >= 0 && !skb->len ? -EMSGSIZE : skb->len;
}

static int put_flow(struct sk_buff *skb, const struct vs_flow_info *info)
{
	const struct vs_key *key = &info->key;
	int size = key->ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);

	if (info->backend && (nla_put_string(skb, VSNOOP_A_FLOW_PORT, info->port) ||
			      nla_put_string(skb, VSNOOP_A_FLOW_BACKEND, info->backend)))
		return -EMSGSIZE;
	if (info->reason != VS_OK &&
	    nla_put_string(skb, VSNOOP_A_FLOW_REASON, vs_counter_names[info->reason]))
		return -EMSGSIZE;
	return nla_put_string(skb, VSNOOP_A_FLOW_BRIDGE, info->bridge) ||
	       nla_put(skb, VSNOOP_A_FLOW_SENDER_ADDR, size, &key->sender_addr) ||
	       nla_put_be16(skb, VSNOOP_A_FLOW_SENDER_PORT, key->sender_port) ||
	       nla_put(skb, VSNOOP_A_FLOW_GUEST_ADDR, size, &key->guest_addr) ||
	       nla_put_be16(skb, VSNOOP_A_FLOW_GUEST_PORT, key->guest_port) ||
	       nla_put_u16(skb, VSNOOP_A_FLOW_VLAN, key->vlan) ||
	       nla_put_string(skb, VSNOOP_A_FLOW_STATE, vs_state_name(info->state)) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_NEXT_SEQ, info->next_seq) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_VM_SEQ, info->vm_seq) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_RCV_WIN, info->rcv_win) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_HELD, info->held) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_RING_USED, info->ring_used) ||
	       nla_put_u32(skb, VSNOOP_A_FLOW_RING_SIZE, info->ring_size);
}

/* A reader gets the flows as they were when it asked. */
static int start_flows(struct netlink_callback *cb)
{
	const struct vs_target host = { .scope = VS_SCOPE_HOST };

	rtnl_lock();
	cb->args[0] = (long)vs_report_flows(&host, sock_net(cb->skb->sk));
	rtnl_unlock();
	return cb->args[0] ? 0 : -ENOMEM;
}

static int dump_flows(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct vs_report *report = (void *)cb->args[0];
	void *header;

	for (; cb->args[1] < report->count; cb->args[1]++) {
		const struct vs_flow_info *info = &report->flows[cb->args[1]];

		header = vs_start_message(skb, cb, &family, VSNOOP_CMD_GET_FLOWS);
		if (!header || !vs_end_message(skb, header, put_flow(skb, info)))
			break;
	}
	return skb->len;
}

static int finish_flows(struct netlink_callback *cb)
{
	kvfree((void *)cb->args[0]);
	return 0;
}

static int find_target(struct genl_info *info, struct nlattr **attrs, struct vs_target *target)
{
	const struct nlattr *ifindex = attrs[VSNOOP_A_VALUE_IFINDEX];
	struct net *net = genl_info_net(info);
	struct net_device *dev = ifindex ? __dev_get_by_index(net, nla_get_u32(ifindex)) : NULL;

	target->scope = nla_get_u32(attrs[VSNOOP_A_VALUE_SCOPE]);
	switch (target->scope) {
	case VS_SCOPE_HOST:
		if (net_eq(net, &init_net))
			return 0;
		GENL_SET_ERR_MSG(info, "the host's knobs are in the initial network namespace");
		return -EOPNOTSUPP;
	case VS_SCOPE_DEFAULTS:
		target->net = net;
		return 0;
	case VS_SCOPE_BRIDGE:
		target->bridge = vs_bridge_find(dev);
		if (target->bridge)
			return 0;
		GENL_SET_ERR_MSG(info, "no such bridge");
		return -ENODEV;
	default:
		target->port = vs_bridge_find_port(dev);
		if (target->port)
			return 0;
		GENL_SET_ERR_MSG(info, "no such bridge port");
		return -ENODEV;
	}
}

static bool read_value(struct nlattr **attrs, const struct vs_knob *knob, unsigned long *value)
{
	const struct nlattr *number = attrs[VSNOOP_A_VALUE_NUMBER];
	const struct nlattr *word = attrs[VSNOOP_A_VALUE_WORD];

	if (!number == !word)
		return false;
	if (word)
		return vs_knob_parse_word(knob, nla_data(word), value);
	*value = nla_get_u64(number);
	return *value == nla_get_u64(number) && vs_knob_accepts(knob, *value);
}

static int take_setting(struct genl_info *info, const struct nlattr *setting, bool apply)
{
	struct nlattr *attrs[VSNOOP_A_VALUE_LAST + 1];
	const struct vs_knob *knob;
	struct vs_target target;
	unsigned long value;
	int err;

	err = vs_parse_setting(info, setting, attrs) ?: find_target(info, attrs, &target);
	if (err)
		return err;

	vs_for_each_knob(knob, target.scope)
		if (!nla_strcmp(attrs[VSNOOP_A_VALUE_NAME], knob->name))
			break;
	if (!knob) {
		GENL_SET_ERR_MSG(info, "no such knob");
		return -EOPNOTSUPP;
	}
	if (!read_value(attrs, knob, &value)) {
		GENL_SET_ERR_MSG(info, "the knob does not take this value");
		return -EINVAL;
	}
	if (apply)
		vs_knob_set(&target, knob, value);
	return 0;
}

/* The policy lets no other attribute through. */
static int take_settings(struct genl_info *info, bool apply)
{
	const struct nlattr *setting;
	int left, err;

	nlmsg_for_each_attr(setting, info->nlhdr, GENL_HDRLEN, left) {
		err = take_setting(info, setting, apply);
		if (err) {
			NL_SET_BAD_ATTR(info->extack, setting);
			return err;
		}
		cond_resched();
	}
	return 0;
}

static int set_knobs(struct sk_buff *skb, struct genl_info *info)
{
	int err;

	rtnl_lock();
	err = take_settings(info, false) ?: take_settings(info, true);
	rtnl_unlock();
	return err;
}

/* Not GENL_UNS_ADMIN_PERM: root of a user namespace must not spend the host's memory. */
static const struct genl_ops ops[] = {
	{
		.cmd = VSNOOP_CMD_GET,
		.start = start_targets,
		.dumpit = dump_targets,
	}, {
		.cmd = VSNOOP_CMD_SET,
		.doit = set_knobs,
		.policy = vs_set_policy,
		.maxattr = VSNOOP_A_SETTING,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = VSNOOP_CMD_GET_FLOWS,
		.start = start_flows,
		.dumpit = dump_flows,
		.done = finish_flows,
		.flags = GENL_ADMIN_PERM,
	},
};

static struct genl_family family __ro_after_init = {
	.name = VSNOOP_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.parallel_ops = true,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
};

int __init vs_netlink_init(void)
{
	return genl_register_family(&family);
}

void vs_netlink_exit(void)
{
	genl_unregister_family(&family);
}
