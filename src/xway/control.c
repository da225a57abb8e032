// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

#include "choice.h"
#include "common/netlink.h"
#include "common/sysctl.h"
#include "peer.h"
#include "sock.h"
#include "uapi/xway.h"

/* Xen gives a guest 1023 event channels by default, and its devices need some. */
#define MAX_CHANNELS	900
#define MAX_WARMUP	1000000
#define MAX_SPARE_MS	3600000

struct xway_settings xway_settings = {
	.enable = 1,
	.ring_size = SZ_256K,
	.max_channels = 64,
	.max_peer_channels = 32,
	.warmup = 8,
	.spare_ms = 10000,
};

DEFINE_PER_CPU(u64, xway_counters[XWAY_NR_COUNTERS]);

#define KNOB(field, low, high) \
	{ VS_KNOB(struct xway_settings, field, BIT(VSNOOP_SCOPE_HOST), low, high) }

static const struct vs_knob knobs[] = {
	KNOB(enable, 0, 1),
	KNOB(ring_size, XWAY_PAGE_SIZE, XWAY_MAX_RING_SIZE),
	KNOB(max_channels, 0, MAX_CHANNELS),
	KNOB(max_peer_channels, 0, MAX_CHANNELS),
	KNOB(warmup, 0, MAX_WARMUP),
	KNOB(spare_ms, 0, MAX_SPARE_MS),
	{}
};

static int store_knob(const struct vs_knob *knob, u64 value)
{
	if (knob->offset == offsetof(struct xway_settings, ring_size) && !is_power_of_2(value))
		return -EINVAL;
	vs_knob_write(knob, &xway_settings, value);
	if (knob->offset == offsetof(struct xway_settings, enable))
		xway_peers_update();
	return 0;
}

static struct vs_sysctls sysctls = {
	.path = "net/xway",
	.knobs = knobs,
	.settings = &xway_settings,
	.store = store_knob,
};

static const char *const gauge_names[] = {
	"peers", "channels", "spare_channels", "copied_rings", "granted_pages", "mapped_pages",
};

static const char *const counter_names[XWAY_NR_COUNTERS] = {
	[XWAY_CLOSED] = "closed",
	[XWAY_REQUEST] = "fallback_request",
	[XWAY_MIGRATION] = "fallback_migration",
	[XWAY_UNPAIRED] = "fallback_unpaired",
	[XWAY_UNKNOWN] = "fallback_unknown",
	[XWAY_LIMIT] = "fallback_limit",
	[XWAY_NO_RESOURCES] = "fallback_no_resources",
	[XWAY_UNSUPPORTED] = "fallback_unsupported",
	[XWAY_SILENT] = "fallback_silent",
	[XWAY_CORRUPT] = "reset_corrupt",
	[XWAY_DIED] = "reset_peer_died",
	[XWAY_NOT_A_PEER] = "not_a_peer",
	[XWAY_NOT_CHOSEN] = "not_chosen",
	[XWAY_OPENED] = "opened",
	[XWAY_REUSED] = "reused",
	[XWAY_SENT_BYTES] = "sent_bytes",
	[XWAY_RECEIVED_BYTES] = "received_bytes",
	[XWAY_SIGNALS] = "signals",
	[XWAY_OVERFLOWS] = "overflows",
	[XWAY_PROBES] = "probes",
};

static struct genl_family family;

static int put_state(struct sk_buff *skb)
{
	const struct xway_usage usage = xway_channels_usage();
	const u64 gauges[ARRAY_SIZE(gauge_names)] = {
		xway_peers_linked(), usage.channels, usage.spares, usage.copies,
		usage.granted_pages, usage.mapped_pages,
	};

	if (nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_HOST) ||
	    nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION))
		return -EMSGSIZE;
	for (int i = 0; i < ARRAY_SIZE(gauges); i++)
		if (vs_put_value(skb, VSNOOP_A_GAUGE, gauge_names[i], gauges[i]))
			return -EMSGSIZE;
	return vs_put_knobs(skb, knobs, VSNOOP_SCOPE_HOST, &xway_settings) ?:
	       vs_put_counters(skb, counter_names, xway_counters, XWAY_NR_COUNTERS);
}

static int start_state_dump(struct netlink_callback *cb)
{
	vs_dump_reserve(cb, knobs, vs_values_size(gauge_names, ARRAY_SIZE(gauge_names)) +
				   vs_values_size(counter_names, XWAY_NR_COUNTERS));
	return 0;
}

static int dump_state(struct sk_buff *skb, struct netlink_callback *cb)
{
	return vs_dump_once(skb, cb, &family, put_state);
}

static int put_channel(struct sk_buff *skb, const struct xway_sock *xs)
{
	return nla_put_u32(skb, XWAY_A_PEER, xs->user.pair.peer) ||
	       nla_put_in6_addr(skb, XWAY_A_SERVER_ADDR, &xs->tuple.server) ||
	       nla_put_be16(skb, XWAY_A_SERVER_PORT, xs->tuple.server_port) ||
	       nla_put_in6_addr(skb, XWAY_A_CLIENT_ADDR, &xs->tuple.client) ||
	       nla_put_be16(skb, XWAY_A_CLIENT_PORT, xs->tuple.client_port) ||
	       (xs->server && nla_put_flag(skb, XWAY_A_IS_SERVER)) ||
	       nla_put_u32(skb, XWAY_A_RING_SIZE, xs->user.ring_size) ||
	       nla_put_u64_64bit(skb, XWAY_A_SENT, READ_ONCE(xs->sent), XWAY_A_PAD) ||
	       nla_put_u64_64bit(skb, XWAY_A_RECEIVED, READ_ONCE(xs->received), XWAY_A_PAD);
}

struct dump {
	struct sk_buff *skb;
	struct netlink_callback *cb;
};

static bool dump_channel(const struct xway_sock *xs, void *context)
{
	const struct dump *dump = context;
	void *header;

	if (READ_ONCE(xs->state) != XWAY_OPEN)
		return true;
	header = vs_start_message(dump->skb, dump->cb, &family, VSNOOP_CMD_GET_FLOWS);
	return header && vs_end_message(dump->skb, header, put_channel(dump->skb, xs));
}

static int dump_channels(struct sk_buff *skb, struct netlink_callback *cb)
{
	cb->args[0] = xway_socks_walk(cb->args[0], dump_channel, &(struct dump){ skb, cb });
	return skb->len;
}

static const struct genl_ops ops[] = {
	{ .cmd = VSNOOP_CMD_GET, .start = start_state_dump, .dumpit = dump_state },
	{ .cmd = VSNOOP_CMD_GET_FLOWS, .dumpit = dump_channels, .flags = GENL_ADMIN_PERM },
};

static struct genl_family family __ro_after_init = {
	.name = XWAY_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
};

int __init xway_control_init(void)
{
	int err = vs_sysctls_register(&sysctls);

	if (err)
		return err;
	err = xway_choice_init();
	if (err)
		goto unregister;
	err = genl_register_family(&family);
	if (!err)
		return 0;
	xway_choice_exit();
unregister:
	vs_sysctls_unregister(&sysctls);
	return err;
}

void xway_control_exit(void)
{
	genl_unregister_family(&family);
	xway_choice_exit();
	vs_sysctls_unregister(&sysctls);
}
