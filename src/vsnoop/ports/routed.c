// SPDX-License-Identifier: GPL-2.0
/*
 * A tap or vif on no bridge, to which the host routes. The route to a guest's address says
 * where it is, unless rules that cannot be repeated here, as on a mark, chose its port.
 */
#include <net/ip.h>
#include <net/ipv6.h>
#include <net/l3mdev.h>

#include "path/emit.h"
#include "path/hook.h"
#include "ports/route.h"

/* Any other network is the ifindex of a VRF, or 0. */
#define ROUTED_BY_POLICY U32_MAX

/*
 * Reverse-path filters, conntrack, NAT and the firewall then treat the packet as the guest's.
 * The flag makes the kernel skip packet taps, tc and the netfilter ingress hook.
 */
static void routed_to_sender(struct sk_buff *skb)
{
	skb->tc_skip_classify = 1;
	netif_receive_skb_core(skb);
}

static struct net_device *guest_device(struct net *net, u32 network, const struct vs_key *key,
				       bool *is_own_route)
{
	if (network == ROUTED_BY_POLICY)
		return NULL;
	return vs_route_device(net, network, &key->guest_addr, key->ipv6, is_own_route);
}

static u32 routed_network(const struct vs_port *port, const struct vs_key *key)
{
	int vrf = l3mdev_master_ifindex_rcu(port->dev);
	bool unused;

	if (guest_device(dev_net(port->dev), vrf, key, &unused) != port->dev)
		return ROUTED_BY_POLICY;
	return vrf;
}

static bool routed_locate(const struct vs_flow *flow, const struct vs_group *group,
			  struct vs_place *place)
{
	bool is_own_route;
	struct net_device *dev = guest_device(group->net, flow->network, &flow->key, &is_own_route);
	struct vs_port *port = vs_port_find(dev);

	if (!dev || !netif_running(dev) || !netif_carrier_ok(dev) || dev->flags & IFF_LOOPBACK)
		return false;
	/* The uplink may be a tap too. */
	if (port && !vs_port_is_guest(port))
		port = NULL;
	/*
	 * When a guest's route goes, the default may take over, or a subnet that it shares with
	 * the uplink. Neither says that the guest has arrived anywhere.
	 */
	if (!port && !is_own_route)
		return false;
	*place = (struct vs_place){ dev, port, flow->template.guest_mac, flow->network };
	return true;
}

/* The packet has been through the firewall and NAT already. */
static void send_by_route(struct sk_buff *skb)
{
	dst_output(dev_net(skb->dev), NULL, skb);
}

static bool routed_readdress(struct sk_buff *skb, const struct vs_flow *flow,
			     const struct vs_place *place)
{
	if (place->port)
		return true;
	*vs_emit_sender_of(skb) = send_by_route;
	return vs_route_packet(skb, dev_net(place->dev), place->network, &flow->key.guest_addr,
			       flow->key.ipv6);
}

/* This one has not, and conntrack must see it for NAT to apply. */
static void send_as_host(struct sk_buff *skb)
{
	if (skb->protocol == htons(ETH_P_IP))
		ip_local_out(dev_net(skb->dev), NULL, skb);
	else if (IS_BUILTIN(CONFIG_IPV6))
		ip6_local_out(dev_net(skb->dev), NULL, skb);
}

static void routed_reset_sender(struct vs_flow *flow, const struct vs_group *group,
				struct sk_buff *skb)
{
	int vrf = flow->network == ROUTED_BY_POLICY ? 0 : flow->network;

	if (!vs_route_packet(skb, group->net, vrf, &flow->key.sender_addr, flow->key.ipv6)) {
		kfree_skb_reason(skb, SKB_DROP_REASON_IP_OUTNOROUTES);
		return;
	}
	*vs_emit_sender_of(skb) = send_as_host;
	vs_emit_queue_at(flow, skb, NULL);
}

const struct vs_attachment vs_routed_attachment = {
	.name = "routed",
	.hook = vs_hooks_register,
	.unhook = vs_hooks_unregister,
	.to_sender = routed_to_sender,
	.network = routed_network,
	.locate = routed_locate,
	.readdress = routed_readdress,
	.reset_sender = routed_reset_sender,
};
