// SPDX-License-Identifier: GPL-2.0
/*
 * A tap and its uplink that redirect their ingress to each other, as in Kata Containers. Such
 * packets skip both netfilter hooks, so the module's classifier goes ahead of each redirect.
 * On the tap it takes the place of the ingress hook. On the uplink it only lets the packets
 * meet the tap's egress hook, after every filter that could drop them.
 */
#include <linux/hashtable.h>
#include <net/pkt_cls.h>

#include "path/emit.h"
#include "path/hook.h"
#include "path/inject.h"
#include "ports/tc.h"

/* The hooked ports; changed under RTNL, and the first read under RCU. */
static DEFINE_HASHTABLE(by_device, 10);
static DEFINE_HASHTABLE(by_uplink, 8);

static struct vs_port *hooked_port(const struct net_device *dev)
{
	struct vs_port *port;

	hash_for_each_possible_rcu(by_device, port, tc.by_device, (unsigned long)dev)
		if (port->dev == dev)
			return port;
	return NULL;
}

int vs_tc_classify(struct sk_buff *skb, const struct tcf_proto *filter, struct tcf_result *result)
{
	struct vs_port *port = hooked_port(skb->dev);

	if (!port)
		nf_skip_egress(skb, false);
	else if (!vs_inject_is_sending(skb) && vs_hook_from_guest(port, skb, NULL) == NF_STOLEN)
		return TC_ACT_CONSUMED;
	return TC_ACT_UNSPEC;
}

static unsigned long uplink_key(const struct net *net, int ifindex)
{
	return (unsigned long)net + ifindex;
}

static int tc_hook(struct vs_port *port)
{
	int err = vs_hooks_set(port, vs_hook_to_guest, NULL);

	if (err)
		return err;
	hash_add_rcu(by_device, &port->tc.by_device, (unsigned long)port->dev);
	hash_add(by_uplink, &port->tc.by_uplink, uplink_key(port->group->net, port->tc.uplink));
	return 0;
}

static void tc_unhook(struct vs_port *port)
{
	hash_del(&port->tc.by_uplink);
	hash_del_rcu(&port->tc.by_device);
	vs_hooks_unregister(port);
}

/*
 * The packet passes the tap's filters as the guest's do. Once the port has another attachment
 * it has an ingress hook again, which this must not reach.
 */
static void tc_to_sender(struct sk_buff *skb)
{
	if (hooked_port(skb->dev))
		netif_receive_skb_core(skb);
	else
		kfree_skb_reason(skb, SKB_DROP_REASON_DEV_READY);
}

static u32 tc_network(const struct vs_port *port, const struct vs_key *key)
{
	return port->tc.uplink;
}

/* A tap that has taken over the uplink gets all that the old one would have. */
static bool tc_locate(const struct vs_flow *flow, const struct vs_group *group,
		      struct vs_place *place)
{
	struct vs_port *port;

	hash_for_each_possible(by_uplink, port, tc.by_uplink,
			       uplink_key(group->net, flow->network)) {
		if (port->group != group || port->tc.uplink != flow->network)
			continue;
		*place = (struct vs_place){ port->dev, port, flow->template.guest_mac,
					    flow->network };
		return true;
	}
	return false;
}

const struct vs_attachment vs_tc_attachment = {
	.name = "tc",
	.hook = tc_hook,
	.unhook = tc_unhook,
	.to_sender = tc_to_sender,
	.network = tc_network,
	.locate = tc_locate,
	.reset_sender = vs_emit_by_network_device,
};
