// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family, which include/uapi/vsnoop.h describes. */
#include <linux/module.h>
#include <linux/rtnetlink.h>
#include <net/sock.h>

#include "control/drain.h"
#include "control/events.h"
#include "control/lease.h"
#include "control/netlink.h"
#include "control/report.h"
#include "control/stats.h"

static struct genl_family family;

static int put_knobs(struct sk_buff *skb, const struct vs_target *target)
{
	const struct vs_knob *knob;

	vs_for_each_knob(knob, vs_knobs, target->scope)
		if (vs_knob_applies(target, knob) &&
		    vs_put_knob(skb, knob, vs_knob_get(target, knob)))
			return -EMSGSIZE;
	return 0;
}

static int put_account(struct sk_buff *skb, const struct vs_account *account)
{
	int i;

	for (i = 0; i < VS_NR_GAUGES; i++)
		if (vs_account_has_gauge(account, i) &&
		    vs_put_value(skb, VSNOOP_A_GAUGE, vs_gauge_names[i],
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
	const char *doubt = port->conf.mode == VS_MODE_AUTO ? vs_port_doubt(port) : NULL;

	return nla_put_string(skb, VSNOOP_A_BRIDGE, vs_group_name(port->group)) ||
	       nla_put_string(skb, VSNOOP_A_BACKEND, vs_ring_ops_of(port->dev)->name) ||
	       (doubt && nla_put_string(skb, VSNOOP_A_DOUBT, doubt)) ||
	       (vs_port_is_guest(port) && nla_put_flag(skb, VSNOOP_A_GUEST)) ||
	       (port->hooked && nla_put_flag(skb, VSNOOP_A_TRACKED)) ||
	       (port->serve && nla_put_flag(skb, VSNOOP_A_SERVED)) ||
	       (port->hooked && vs_port_is_late(port) && nla_put_flag(skb, VSNOOP_A_LATE)) ||
	       put_account(skb, &port->account);
}

static int put_target(struct sk_buff *skb, const struct vs_target *target)
{
	unsigned int leases = *vs_target_leases(target);

	switch (target->scope) {
	case VSNOOP_SCOPE_HOST:
		if (nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION))
			return -EMSGSIZE;
		if (!net_eq(target->net, &init_net))
			return 0;
		if (put_account(skb, &vs_host_account))
			return -EMSGSIZE;
		break;
	case VSNOOP_SCOPE_DEFAULTS:
		return put_knobs(skb, target);
	case VSNOOP_SCOPE_BRIDGE:
		break;
	case VSNOOP_SCOPE_PORT:
		vs_port_reexamine(vs_target_port(target));
		if (put_port(skb, vs_target_port(target)))
			return -EMSGSIZE;
		break;
	}
	if (target->device &&
	    nla_put_string(skb, VSNOOP_A_ATTACHMENT, vs_target_attachment(target)->name))
		return -EMSGSIZE;
	return put_knobs(skb, target) || (leases && nla_put_u32(skb, VSNOOP_A_LEASES, leases)) ||
	       (vs_drain_held(target) && nla_put_flag(skb, VSNOOP_A_HOLDING));
}

static int start_targets(struct netlink_callback *cb)
{
	vs_dump_reserve(cb, vs_knobs, vs_values_size(vs_gauge_names, VS_NR_GAUGES) +
				      vs_values_size(vs_counter_names, VS_NR_COUNTERS));
	vs_dump_targets_start(cb);
	return 0;
}

static int dump_targets(struct sk_buff *skb, struct netlink_callback *cb)
{
	static const struct vs_dump_ops dump_ops = {
		.family = &family,
		.has_defaults = true,
		.fill = put_target,
	};

	return vs_dump_targets(skb, cb, &dump_ops);
}

static int put_send(struct sk_buff *skb, const struct vs_send_info *info)
{
	if (info->reason != VS_OK &&
	    nla_put_string(skb, VSNOOP_A_FLOW_SEND_REASON, vs_counter_names[info->reason]))
		return -EMSGSIZE;
	return info->exists &&
	       (nla_put_string(skb, VSNOOP_A_FLOW_SEND_STATE, vs_state_name(info->state)) ||
		nla_put_u32(skb, VSNOOP_A_FLOW_SEND_HELD, info->held) ||
		nla_put_u32(skb, VSNOOP_A_FLOW_SEND_CWND, info->cwnd) ||
		nla_put_u32(skb, VSNOOP_A_FLOW_SEND_RTT_US, info->rtt_us));
}

static int put_flow(struct sk_buff *skb, const struct vs_flow_info *info)
{
	const struct vs_key *key = &info->key;
	int size = key->ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);

	if (info->backend && (nla_put_string(skb, VSNOOP_A_FLOW_PORT, info->port) ||
			      nla_put_string(skb, VSNOOP_A_FLOW_BACKEND, info->backend)))
		return -EMSGSIZE;
	if (info->netns != sock_net(skb->sk)->ns.inum &&
	    nla_put_u32(skb, VSNOOP_A_FLOW_NETNS, info->netns))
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
	       nla_put_u32(skb, VSNOOP_A_FLOW_RING_SIZE, info->ring_size) ||
	       put_send(skb, &info->send);
}

/* A reader gets the flows as they were when it asked. */
static int start_flows(struct netlink_callback *cb)
{
	const struct vs_target host = { .scope = VSNOOP_SCOPE_HOST };
	const struct net *net = vs_dump_has_all_netns(cb) ? NULL : sock_net(cb->skb->sk);

	rtnl_lock();
	cb->args[0] = (long)vs_report_flows(&host, net);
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

static int apply_setting(const struct vs_setting *setting, struct netlink_ext_ack *extack)
{
	vs_knob_set(setting);
	if (vs_drain_is_asked(setting))
		vs_announce_when_drained(setting);
	return 0;
}

static int set_knobs(struct sk_buff *skb, struct genl_info *info)
{
	int err;

	rtnl_lock();
	err = vs_take_settings(info, vs_knobs, vs_knob_check) ?:
	      vs_take_settings(info, vs_knobs, apply_setting);
	rtnl_unlock();
	return err;
}

/* Not GENL_UNS_ADMIN_PERM: root of a user namespace must not spend the host's memory. */
static const struct genl_ops ops[] = {
	{
		.cmd = VSNOOP_CMD_GET,
		.start = start_targets,
		.dumpit = dump_targets,
		.policy = vs_dump_policy,
		.maxattr = VSNOOP_A_ALL_NETNS,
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
		.policy = vs_dump_policy,
		.maxattr = VSNOOP_A_ALL_NETNS,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = VSNOOP_CMD_LEASE,
		.doit = vs_lease_take,
		.policy = vs_lease_policy,
		.maxattr = VSNOOP_A_NETNS,
		.flags = GENL_ADMIN_PERM,
	}, {
		.cmd = VSNOOP_CMD_RELEASE,
		.doit = vs_lease_release,
		.policy = vs_lease_policy,
		.maxattr = VSNOOP_A_NETNS,
		.flags = GENL_ADMIN_PERM,
	},
};

/* Events in the initial namespace name the ports of all others. */
static const struct genl_multicast_group groups[] = {
	{ .name = VSNOOP_GENL_EVENTS, .flags = GENL_MCAST_CAP_NET_ADMIN },
};

static struct genl_family family __ro_after_init = {
	.name = VSNOOP_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.parallel_ops = true,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
	.mcgrps = groups,
	.n_mcgrps = ARRAY_SIZE(groups),
};

int __init vs_netlink_init(void)
{
	int err = vs_leases_init();

	if (err)
		return err;
	err = genl_register_family(&family);
	if (err) {
		vs_leases_exit();
		return err;
	}
	vs_events_init(&family);
	return 0;
}

void vs_netlink_exit(void)
{
	vs_events_exit();
	genl_unregister_family(&family);
	vs_leases_exit();
}
