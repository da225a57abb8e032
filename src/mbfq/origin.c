// SPDX-License-Identifier: GPL-2.0
#include <linux/bitfield.h>
#include <linux/netfilter_bridge.h>

#include "origin.h"

/* The senders of all namespaces, by tag. */
static DEFINE_XARRAY_ALLOC1(tagged_ports);

/*
 * Do the packets of @dev come from hardware or from another namespace? Then a tag in
 * them is not ours: a container can set skb->tc_index with a tc filter of its own.
 */
static bool is_entrance(struct net_device *dev)
{
	const struct net_device *peer;

	if (!dev->netdev_ops->ndo_get_peer_dev)
		return dev->dev.parent;
	peer = dev->netdev_ops->ndo_get_peer_dev(dev);
	return !peer || !net_eq(dev_net(peer), dev_net(dev));
}

/* @last is the port that skb->skb_iif names, or NULL. */
struct mbfq_port *mbfq_origin_by_tag(const struct sk_buff *skb, const struct mbfq_port *last)
{
	u32 tag = FIELD_GET(MBFQ_ORIGIN_TAG, skb->tc_index);

	if (!tag || (last && is_entrance(last->device.dev)))
		return NULL;
	return xa_load(&tagged_ports, tag);
}

/* A device that only passes packets on, such as a VLAN on a bridge, leaves their tags alone. */
static unsigned int record_origin(void *priv, struct sk_buff *skb,
				  const struct nf_hook_state *state)
{
	const struct mbfq_port *port = xa_load(&mbfq_net_of(state->net)->ports, skb->skb_iif);
	u32 tag = port ? READ_ONCE(port->tag) : 0;

	if (!tag && !(port && is_entrance(port->device.dev)))
		return NF_ACCEPT;
	skb->tc_index &= ~(MBFQ_ORIGIN_TAG | MBFQ_ORIGIN_URGENT);
	skb->tc_index |= FIELD_PREP(MBFQ_ORIGIN_TAG, tag);
	if (tag && skb->priority == TC_PRIO_CONTROL)
		skb->tc_index |= MBFQ_ORIGIN_URGENT;
	return NF_ACCEPT;
}

#define ORIGIN_HOOK(family, number) \
	{ .hook = record_origin, .pf = (family), .hooknum = (number), .priority = INT_MIN }

/*
 * Unlike a port's ingress hook, these cost a bridged packet nothing, and they also see
 * vSnoop's early ACKs and what returns from an ifb.
 */
static const struct nf_hook_ops namespace_hooks[] = {
#ifdef CONFIG_NETFILTER_FAMILY_BRIDGE
	ORIGIN_HOOK(NFPROTO_BRIDGE, NF_BR_LOCAL_IN),
#endif
	ORIGIN_HOOK(NFPROTO_IPV4, NF_INET_PRE_ROUTING),
	ORIGIN_HOOK(NFPROTO_IPV6, NF_INET_PRE_ROUTING),
};

int mbfq_origin_get(struct net *net)
{
	struct mbfq_net *state = mbfq_net_of(net);
	int err = 0;

	if (!state->nr_uplinks)
		err = nf_register_net_hooks(net, namespace_hooks, ARRAY_SIZE(namespace_hooks));
	if (!err)
		state->nr_uplinks++;
	return err;
}

/* A hook may go on running until the next grace period ends. */
void mbfq_origin_put(struct net *net)
{
	if (!--mbfq_net_of(net)->nr_uplinks)
		nf_unregister_net_hooks(net, namespace_hooks, ARRAY_SIZE(namespace_hooks));
}

static bool is_tunnel(const struct net_device *dev)
{
	static const char *const kinds[] = {
		"vxlan", "geneve", "gretap", "ip6gretap", "erspan", "ip6erspan",
	};

	return dev->rtnl_link_ops &&
	       match_string(kinds, ARRAY_SIZE(kinds), dev->rtnl_link_ops->kind) >= 0;
}

/*
 * A tunnel is hooked where packets enter it. Open vSwitch has no hook ahead of its
 * internal ports, so its senders and veths are hooked where they receive.
 */
static bool needs_hook(const struct mbfq_port *port)
{
	const struct net_device *dev = port->device.dev;

	if (!port->net->nr_uplinks)
		return false;
	if (is_tunnel(dev))
		return true;
	return port->device.master && !mbfq_linux_bridge_of(port) &&
	       (port->uplink || dev->netdev_ops->ndo_get_peer_dev);
}

static void set_hooked(struct mbfq_port *port, bool hooked)
{
	struct net_device *dev = port->device.dev;

	if (hooked == port->origin_hooked)
		return;
	if (!port->origin_hook.dev) {
		port->origin_hook = (struct nf_hook_ops)ORIGIN_HOOK(NFPROTO_NETDEV,
			is_tunnel(dev) ? NF_NETDEV_EGRESS : NF_NETDEV_INGRESS);
		port->origin_hook.dev = dev;
	}
	if (!hooked) {
		nf_unregister_net_hook(dev_net(dev), &port->origin_hook);
	} else if (nf_register_net_hook(dev_net(dev), &port->origin_hook)) {
		pr_warn("%s: cannot hook it; guests' packets may count as the host's\n", dev->name);
		return;
	}
	port->origin_hooked = hooked;
}

/* Tags are used in turn, so that a packet under way does not meet its tag's next owner. */
static void set_tagged(struct mbfq_port *port, bool tagged)
{
	static u32 next_tag;
	u32 tag = 0;

	if (tagged == !!port->tag)
		return;
	if (!tagged) {
		xa_erase(&tagged_ports, port->tag);
	} else if (xa_alloc_cyclic(&tagged_ports, &tag, port,
				   XA_LIMIT(1, FIELD_MAX(MBFQ_ORIGIN_TAG)), &next_tag,
				   GFP_KERNEL) < 0) {
		pr_warn_once("%s: no tag is left; behind NAT or a tunnel it counts as the host\n",
			     port->device.dev->name);
		return;
	}
	WRITE_ONCE(port->tag, tag);
}

/* Call this when the port's uplink, or the number of uplinks in its namespace, has changed. */
void mbfq_origin_update_port(struct mbfq_port *port)
{
	set_tagged(port, port->uplink);
	set_hooked(port, needs_hook(port));
}

void mbfq_origin_remove_port(struct mbfq_port *port)
{
	set_tagged(port, false);
	set_hooked(port, false);
}
