// SPDX-License-Identifier: GPL-2.0
/*
 * Ports of the Open vSwitch datapath. Its rx_handler takes an early ACK through the OpenFlow
 * rules, conntrack and tunnels. Only those rules know where a guest is, so to find one that
 * has moved, a probe enters where the sender's packets did, and the hooks see where it leaves.
 */
#include <linux/etherdevice.h>
#include <net/dst.h>

#include "follow/macs.h"
#include "follow/solicit.h"
#include "path/emit.h"
#include "path/hook.h"
#include "path/inject.h"

static void ovs_receive(struct sk_buff *skb)
{
	vs_inject_to_rx_handler(skb, netif_is_ovs_port(skb->dev));
}

static void receive_frame(struct sk_buff *skb)
{
	nf_skip_egress(skb, false);
	skb->protocol = eth_type_trans(skb, skb->dev);
	skb->skb_iif = skb->dev->ifindex;
	ovs_receive(skb);
}

static bool ovs_has_left(const struct vs_flow *flow)
{
	return vs_macs_has_moved(flow->port, flow->template.guest_mac, flow->conn.guest_heard);
}

/* The port by which the sender's packets entered, or NULL if they came from the host's stack. */
static struct net_device *entry_port(const struct vs_flow *flow, const struct vs_group *group)
{
	struct net_device *dev = __dev_get_by_index(group->net, flow->template.sender_ifindex);

	return dev && netif_is_ovs_port(dev) && netif_running(dev) ? dev : NULL;
}

/*
 * A probe may be flooded, and it shows the connection's numbers. So it goes only when a guest
 * on another port has used the missing guest's address.
 */
static void ovs_probe(struct vs_flow *flow, const struct vs_group *group)
{
	struct vs_port *port = vs_macs_find(group->net, flow->template.guest_mac);
	struct net_device *entry = entry_port(flow, group);
	struct sk_buff *skb;
	struct vs_tcp probe;

	if (!port || port == flow->port || port->attachment != &vs_ovs_attachment)
		return;
	/* Early ACKs from the old port may have made a learning switch forget the new one. */
	vs_solicit(flow, port);
	vs_conn_describe_probe(&flow->conn, &probe);
	vs_duplex_undo_early_ack(&flow->conn, &probe);
	skb = vs_emit_for_guest(flow, &probe, NULL, entry ?: group->device.dev);
	if (!skb)
		return;
	if (entry) {
		*vs_emit_sender_of(skb) = receive_frame;
		skb_dst_set(skb, dst_clone(flow->template.tunnel));
	} else {
		*vs_emit_sender_of(skb) = vs_emit_through_hooks;
	}
	vs_count_port(flow->port, VS_WINDOW_PROBES);
	vs_emit_queue_at(flow, skb, NULL);
}

static void ovs_reset_sender(struct vs_flow *flow, const struct vs_group *group,
			     struct sk_buff *skb)
{
	struct net_device *entry = entry_port(flow, group), *bridge = group->device.dev;

	if (ether_addr_equal(flow->template.sender_mac, bridge->dev_addr)) {
		skb->protocol = eth_type_trans(skb, bridge);
		netif_rx(skb);
		return;
	}
	/* Only the rules can send into a tunnel. */
	skb->dev = entry && !flow->template.tunnel ? entry : bridge;
	ether_addr_copy(eth_hdr(skb)->h_source, bridge->dev_addr);
	vs_emit_queue_at(flow, skb, NULL);
}

const struct vs_attachment vs_ovs_attachment = {
	.name = "ovs",
	.learns_late = true,
	.hook = vs_hooks_register,
	.unhook = vs_hooks_unregister,
	.to_sender = ovs_receive,
	.has_left = ovs_has_left,
	.probe = ovs_probe,
	.reset_sender = ovs_reset_sender,
};
