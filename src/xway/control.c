// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/sysctl.h>

#include "vsnoop_netlink.h"
#include "peer.h"
#include "sock.h"
#include "uapi/xway.h"

int xway_enable = 1, xway_ring_size = SZ_256K, xway_warmup = 8;
int xway_max_channels = 64, xway_max_peer_channels = 32;
DEFINE_PER_CPU(u64, xway_counters[XWAY_NR_COUNTERS]);

static int least_ring_size = XWAY_PAGE_SIZE, most_ring_size = XWAY_MAX_RING_SIZE;
/* Xen gives a guest 1023 event channels by default, and its devices need some. */
static int most_channels = 900, most_warmup = 1000000;

static int set_enable(ctl_table_arg *table, int write, void *buffer, size_t *length, loff_t *offset)
{
	int err = proc_dointvec_minmax(table, write, buffer, length, offset);

	if (write && !err)
		xway_peers_update();
	return err;
}

static int set_ring_size(ctl_table_arg *table, int write, void *buffer, size_t *length,
			 loff_t *offset)
{
	int size = READ_ONCE(xway_ring_size), err;
	struct ctl_table copy = *table;

	copy.data = &size;
	err = proc_dointvec_minmax(&copy, write, buffer, length, offset);
	if (err || !is_power_of_2(size))
		return err ?: -EINVAL;
	if (write)
		WRITE_ONCE(xway_ring_size, size);
	return 0;
}

#define KNOB(name, handler, least, most) { \
	.procname = #name, .data = &xway_##name, .maxlen = sizeof(int), .mode = 0644, \
	.proc_handler = handler, .extra1 = least, .extra2 = most \
}

static struct ctl_table knobs[] = {
	KNOB(enable, set_enable, SYSCTL_ZERO, SYSCTL_ONE),
	KNOB(ring_size, set_ring_size, &least_ring_size, &most_ring_size),
	KNOB(max_channels, proc_dointvec_minmax, SYSCTL_ZERO, &most_channels),
	KNOB(max_peer_channels, proc_dointvec_minmax, SYSCTL_ZERO, &most_channels),
	KNOB(warmup, proc_dointvec_minmax, SYSCTL_ZERO, &most_warmup),
	{}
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
	[XWAY_CORRUPT] = "reset_corrupt",
	[XWAY_DIED] = "reset_peer_died",
	[XWAY_NOT_A_PEER] = "not_a_peer",
	[XWAY_OPENED] = "opened",
	[XWAY_SENT_BYTES] = "sent_bytes",
	[XWAY_RECEIVED_BYTES] = "received_bytes",
	[XWAY_SIGNALS] = "signals",
	[XWAY_OVERFLOWS] = "overflows",
};

static struct ctl_table_header *sysctls;
static struct genl_family family;

static int put_gauge(struct sk_buff *skb, const char *name, const unsigned int *gauge)
{
	return vs_put_value(skb, VSNOOP_A_GAUGE, name, READ_ONCE(*gauge));
}

static int put_state(struct sk_buff *skb)
{
	if (nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_HOST) ||
	    nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION) ||
	    vs_put_value(skb, VSNOOP_A_GAUGE, "peers", xway_peers_linked()) ||
	    put_gauge(skb, "channels", &xway_usage.channels) ||
	    put_gauge(skb, "granted_pages", &xway_usage.granted_pages) ||
	    put_gauge(skb, "mapped_pages", &xway_usage.mapped_pages))
		return -EMSGSIZE;
	return vs_put_sysctls(skb, knobs) ?:
	       vs_put_counters(skb, counter_names, xway_counters, XWAY_NR_COUNTERS);
}

static int dump_state(struct sk_buff *skb, struct netlink_callback *cb)
{
	return vs_dump_once(skb, cb, &family, put_state);
}

static int put_channel(struct sk_buff *skb, const struct xway_sock *xs)
{
	return nla_put_u32(skb, XWAY_A_PEER, xs->user.peer) ||
	       nla_put_in6_addr(skb, XWAY_A_SERVER_ADDR, &xs->tuple.server) ||
	       nla_put_be16(skb, XWAY_A_SERVER_PORT, xs->tuple.server_port) ||
	       nla_put_in6_addr(skb, XWAY_A_CLIENT_ADDR, &xs->tuple.client) ||
	       nla_put_be16(skb, XWAY_A_CLIENT_PORT, xs->tuple.client_port) ||
	       (xs->server && nla_put_flag(skb, XWAY_A_IS_SERVER)) ||
	       nla_put_u32(skb, XWAY_A_RING_SIZE, xs->user.ring_size) ||
	       nla_put_u64_64bit(skb, XWAY_A_SENT, READ_ONCE(xs->sent), XWAY_A_PAD) ||
	       nla_put_u64_64bit(skb, XWAY_A_RECEIVED, READ_ONCE(xs->received), XWAY_A_PAD);
}

static int dump_channels(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct xway_sock *xs;
	long index = 0;

	mutex_lock(&xway_socks_mutex);
	list_for_each_entry(xs, &xway_socks, listed) {
		void *header;

		if (index++ < cb->args[0])
			continue;
		if (READ_ONCE(xs->state) == XWAY_OPEN) {
			header = vs_start_message(skb, cb, &family, VSNOOP_CMD_GET_FLOWS);
			if (!header || !vs_end_message(skb, header, put_channel(skb, xs)))
				break;
		}
		cb->args[0] = index;
	}
	mutex_unlock(&xway_socks_mutex);
	return skb->len;
}

static const struct genl_small_ops ops[] = {
	{ .cmd = VSNOOP_CMD_GET, .dumpit = dump_state },
	{ .cmd = VSNOOP_CMD_GET_FLOWS, .dumpit = dump_channels, .flags = GENL_ADMIN_PERM },
};

static struct genl_family family __ro_after_init = {
	.name = XWAY_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.module = THIS_MODULE,
	.small_ops = ops,
	.n_small_ops = ARRAY_SIZE(ops),
};

int __init xway_control_init(void)
{
	int err;

	sysctls = register_net_sysctl_sz(&init_net, "net/xway", knobs, ARRAY_SIZE(knobs) - 1);
	if (!sysctls)
		return -ENOMEM;
	err = genl_register_family(&family);
	if (err)
		unregister_net_sysctl_table(sysctls);
	return err;
}

void xway_control_exit(void)
{
	genl_unregister_family(&family);
	unregister_net_sysctl_table(sysctls);
}
