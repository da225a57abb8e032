// SPDX-License-Identifier: GPL-2.0
/* The generic netlink family, which include/uapi/mbfq.h describes. */
#include <linux/module.h>
#include <linux/rtnetlink.h>

#include "assign.h"
#include "netlink.h"
#include "settings.h"
#include "uapi/mbfq.h"
#include "uplink.h"

static const char *const gauge_names[] = {
	"guarantee", "allocation", "limit", "rate", "queued_bytes",
};

static const char *const counter_names[] = {
	"sent_bytes", "urgent_bytes", "delayed_packets", "dropped_packets", "thinned_packets",
};

static const char *const uplink_gauge_names[] = { "capacity", "engaged" };

static struct genl_family family;

static int put_gauge(struct sk_buff *skb, const char *name, u64 number)
{
	return vs_put_value(skb, VSNOOP_A_GAUGE, name, number);
}

static int put_values(struct sk_buff *skb, int type, const char *const *names, const u64 *numbers,
		      int count)
{
	for (int i = 0; i < count; i++)
		if (vs_put_value(skb, type, names[i], numbers[i]))
			return -EMSGSIZE;
	return 0;
}

static int put_sender(struct sk_buff *skb, const struct mbfq_uplink *uplink,
		      struct mbfq_sender *sender, u64 guarantee)
{
	struct mbfq_tally tally = mbfq_shaper_tally(&sender->shaper);
	const struct mbfq_share *share = &sender->share;
	const u64 gauges[ARRAY_SIZE(gauge_names)] = {
		guarantee, share->allocation, share->limit < MBFQ_MAX_RATE ? share->limit : 0,
		share->sent, tally.queued_bytes,
	};
	const u64 counters[ARRAY_SIZE(counter_names)] = {
		tally.sent_bytes, tally.urgent_bytes, tally.delayed_packets, tally.dropped_packets,
		tally.thinned_packets,
	};

	return nla_put_u32(skb, VSNOOP_A_UPLINK, uplink->port->device.dev->ifindex) ?:
	       put_values(skb, VSNOOP_A_GAUGE, gauge_names, gauges, ARRAY_SIZE(gauges)) ?:
	       put_values(skb, VSNOOP_A_COUNTER, counter_names, counters, ARRAY_SIZE(counters));
}

static int put_host_share(struct sk_buff *skb, const struct mbfq_port *port)
{
	return put_sender(skb, port->as_uplink, &port->as_uplink->host,
			  mbfq_uplink_host_rate(port, &port->knobs));
}

static int put_bridge(struct sk_buff *skb, const struct vs_device *bridge)
{
	const struct mbfq_port *uplink = mbfq_uplink_on(bridge);

	return uplink && mbfq_linux_bridge_of(uplink) ? put_host_share(skb, uplink) : 0;
}

static int put_uplink(struct sk_buff *skb, const struct mbfq_port *port)
{
	const u64 gauges[ARRAY_SIZE(uplink_gauge_names)] = {
		mbfq_uplink_capacity(port, &port->knobs), port->as_uplink->engaged,
	};

	if (put_values(skb, VSNOOP_A_GAUGE, uplink_gauge_names, gauges, ARRAY_SIZE(gauges)))
		return -EMSGSIZE;
	return mbfq_linux_bridge_of(port) ? 0 : put_host_share(skb, port);
}

/* A tap elsewhere in the namespace may never use the uplink, and is not shown until it does. */
static bool has_figures(struct mbfq_port *port)
{
	const struct vs_device *master = port->device.master;

	if (!port->uplink)
		return false;
	return (master && master == port->uplink->port->device.master) ||
	       mbfq_has_sender_knobs(port) || mbfq_shaper_tally(&port->sender.shaper).sent_bytes;
}

static int put_port(struct sk_buff *skb, struct mbfq_port *port)
{
	const struct vs_device *master = port->device.master;

	if (nla_put_string(skb, VSNOOP_A_BRIDGE, master ? master->dev->name : VSNOOP_NO_BRIDGE) ||
	    vs_put_knobs(skb, mbfq_knob_table, VSNOOP_SCOPE_PORT, &port->knobs))
		return -EMSGSIZE;
	if (port->as_uplink)
		return put_uplink(skb, port);
	if (has_figures(port))
		return put_sender(skb, port->uplink, &port->sender, port->knobs.min_rate);
	return 0;
}

static int fill_target(struct sk_buff *skb, const struct vs_target *target)
{
	int err;

	if (!target->device)
		return nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION);
	mutex_lock(&mbfq_lock);
	if (target->device->is_port)
		err = put_port(skb, mbfq_port_of(target->device));
	else
		err = put_bridge(skb, target->device);
	mutex_unlock(&mbfq_lock);
	return err;
}

static int start_dump(struct netlink_callback *cb)
{
	vs_dump_reserve(cb, mbfq_knob_table,
			vs_values_size(gauge_names, ARRAY_SIZE(gauge_names)) +
			vs_values_size(counter_names, ARRAY_SIZE(counter_names)) +
			vs_values_size(uplink_gauge_names, ARRAY_SIZE(uplink_gauge_names)));
	vs_dump_targets_start(cb);
	return 0;
}

static int dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	static const struct vs_dump_ops dump_ops = { .family = &family, .fill = fill_target };

	return vs_dump_targets(skb, cb, &dump_ops);
}

static void send_sums(struct genl_info *info, const struct mbfq_sums *sums)
{
	const struct vs_device *named = mbfq_linux_bridge_of(sums->uplink) ?: &sums->uplink->device;
	struct sk_buff *skb = genlmsg_new(NLMSG_DEFAULT_SIZE, GFP_KERNEL);
	void *header = skb ? genlmsg_put_reply(skb, info, &family, 0, VSNOOP_CMD_SET) : NULL;

	if (header && vs_end_message(skb, header, vs_put_interface(skb, named->dev) ||
				     put_gauge(skb, "guests", sums->guests) ||
				     put_gauge(skb, "host", sums->host) ||
				     put_gauge(skb, "capacity", sums->capacity)))
		genlmsg_reply(skb, info);
	else
		nlmsg_free(skb);
}

static int set(struct sk_buff *skb, struct genl_info *info)
{
	struct mbfq_sums sums = {};
	int err;

	rtnl_lock();
	err = vs_take_settings(info, mbfq_knob_table, mbfq_settings_propose) ?:
	      mbfq_settings_commit(&sums, info->extack);
	if (sums.uplink)
		send_sums(info, &sums);
	mbfq_settings_end();
	rtnl_unlock();
	return err;
}

static const struct genl_ops ops[] = {
	{
		.cmd = VSNOOP_CMD_GET,
		.start = start_dump,
		.dumpit = dump,
		.policy = vs_dump_policy,
		.maxattr = VSNOOP_A_ALL_NETNS,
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
