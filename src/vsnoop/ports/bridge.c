// SPDX-License-Identifier: GPL-2.0
/* Ports of a Linux bridge. A flow's network is its VLAN, and the FDB says where a guest is. */
#include <linux/etherdevice.h>

#include "path/emit.h"
#include "path/hook.h"
#include "path/inject.h"
#include "ports/bridge_api.h"

/* A bridge with more ports is not one guest's firewall bridge. */
#define FIREWALL_BRIDGE_PORTS 4

/* The bridge's VLAN for frames that have @tag, or 0, on this port. Needs RCU. */
static u16 vid_of(const struct vs_port *port, u16 tag)
{
	if (!tag)
		vs_br.vlan_get_pvid_rcu(port->dev, &tag);
	return tag;
}

static u32 bridge_network(const struct vs_port *port, const struct vs_key *key)
{
	return vid_of(port, key->vlan);
}

/* The live port on which the bridge has learnt @mac, or NULL. */
static struct vs_port *port_to(const struct vs_group *group, const u8 *mac, u16 vid)
{
	const struct net_device *bridge = group->device.dev;
	struct vs_port *port;

	port = vs_port_find(vs_br.fdb_find_port(bridge, mac, vs_br.vlan_enabled(bridge) ? vid : 0));
	return port && vs_port_is_live(port) ? port : NULL;
}

/* The FDB can be asked this way without RTNL. */
static bool bridge_has_left(const struct vs_flow *flow)
{
	struct net_device *dev = netdev_master_upper_dev_get_rcu(flow->port->dev);
	struct net_device_path_ctx ctx = { .dev = dev };
	struct net_device_path path = {};
	u16 proto;

	if (!dev || !netif_is_bridge_master(dev))
		return false;
	memcpy(ctx.daddr, flow->template.guest_mac, ETH_ALEN);
	if (vs_br.vlan_enabled(dev) && !vs_br.vlan_get_proto(dev, &proto)) {
		ctx.vlan[0].id = flow->network;
		ctx.vlan[0].proto = htons(proto);
		ctx.num_vlans = 1;
	}
	return !dev->netdev_ops->ndo_fill_forward_path(&ctx, &path) && ctx.dev != flow->port->dev;
}

/* The other end of a veth pair, if that is on another bridge of the namespace. Needs RCU. */
static struct vs_port *veth_peer(const struct vs_port *port)
{
	const struct net_device_ops *ops = port->dev->netdev_ops;
	struct net_device *dev = ops->ndo_get_peer_dev ? ops->ndo_get_peer_dev(port->dev) : NULL;
	struct vs_port *peer = dev && net_eq(dev_net(dev), port->group->net) ? vs_port_find(dev) :
									       NULL;

	return peer && peer->attachment == &vs_bridge_attachment && peer->group != port->group ?
	       peer : NULL;
}

static void find_heir(struct vs_group *group)
{
	struct vs_port *port, *peer, *link = NULL;
	unsigned int count = 0, links = 0;

	list_for_each_entry(port, &group->ports, node) {
		if (++count > FIREWALL_BRIDGE_PORTS)
			return;
		peer = veth_peer(port);
		if (peer) {
			link = peer;
			links++;
		}
	}
	if (links == 1 && netif_is_bridge_port(link->dev)) {
		group->heir = link->group->device.dev->ifindex;
		group->heir_pvid = vid_of(link, 0) ?: group->heir_pvid;
	}
}

/*
 * Records which bridge a guest's firewall bridge hangs from. Proxmox deletes the firewall
 * bridge and its veth pair with the guest, so this cannot wait until orphans need it.
 */
void vs_bridge_note_links(const struct vs_port *port)
{
	struct vs_port *peer;

	rcu_read_lock();
	find_heir(port->group);
	peer = veth_peer(port);
	if (peer)
		find_heir(peer->group);
	rcu_read_unlock();
}

/* Behind a veth pair may lie the guest's own firewall bridge. */
static bool bridge_locate(const struct vs_flow *flow, const struct vs_group *group,
			  struct vs_place *place)
{
	const u8 *mac = flow->template.guest_mac;
	struct vs_port *port = port_to(group, mac, flow->network), *peer, *behind;
	u16 vid;

	if (!port)
		return false;
	*place = (struct vs_place){ port->dev, port, mac, flow->network };
	peer = port->hooked ? NULL : veth_peer(port);
	if (!peer)
		return true;
	vid = vid_of(peer, flow->key.vlan);
	behind = port_to(peer->group, mac, vid);
	if (behind && behind->hooked)
		*place = (struct vs_place){ behind->dev, behind, mac, vid };
	return true;
}

static bool bridge_is_same_network(const struct vs_flow *flow, const struct vs_group *group,
				   const struct vs_port *port)
{
	const struct vs_group *other = port->group;
	u16 vid;

	if (port->attachment != &vs_bridge_attachment)
		return false;
	vid = vid_of(port, flow->key.vlan);
	if (other == group)
		return vid == flow->network;
	if (group->heir && group->heir == other->heir)
		return group->heir_pvid == other->heir_pvid;
	if (group->heir == other->device.dev->ifindex)
		return vid == (flow->key.vlan ?: group->heir_pvid);
	return other->heir == group->device.dev->ifindex &&
	       flow->network == (flow->key.vlan ?: other->heir_pvid);
}

static void set_source_and_tag(struct sk_buff *skb, const struct net_device *bridge, u16 vid)
{
	struct bridge_vlan_info info;
	u16 proto;

	/* The sender's or guest's address would make switches learn it on the wrong port. */
	ether_addr_copy(eth_hdr(skb)->h_source, bridge->dev_addr);
	if (!vs_br.vlan_enabled(bridge) || vs_br.vlan_get_info_rcu(skb->dev, vid, &info))
		return;
	vs_br.vlan_get_proto(bridge, &proto);
	if (info.flags & BRIDGE_VLAN_INFO_UNTAGGED)
		__vlan_hwaccel_clear_tag(skb);
	else
		__vlan_hwaccel_put_tag(skb, htons(proto), vid);
}

static bool bridge_readdress(struct sk_buff *skb, const struct vs_flow *flow,
			     const struct vs_place *place)
{
	set_source_and_tag(skb, place->port->group->device.dev, place->network);
	return true;
}

static void bridge_reset_sender(struct vs_flow *flow, const struct vs_group *group,
				struct sk_buff *skb)
{
	struct vs_port *port = port_to(group, flow->template.sender_mac, flow->network);
	struct net_device *bridge = group->device.dev;

	if (ether_addr_equal(flow->template.sender_mac, bridge->dev_addr)) {
		/* The host is the sender, or routes for it. */
		skb->protocol = eth_type_trans(skb, bridge);
		netif_rx(skb);
		return;
	}
	/* The bridge device floods it if the sender's address has aged out. */
	skb->dev = port ? port->dev : bridge;
	set_source_and_tag(skb, bridge, flow->network);
	vs_emit_queue_at(flow, skb, port);
}

/* VLANs, the firewall, conntrack and NAT then treat the packet as the guest's own. */
static void bridge_to_sender(struct sk_buff *skb)
{
	vs_inject_to_rx_handler(skb, netif_is_bridge_port(skb->dev));
}

const struct vs_attachment vs_bridge_attachment = {
	.name = "bridge",
	.hook = vs_hooks_register,
	.unhook = vs_hooks_unregister,
	.to_sender = bridge_to_sender,
	.network = bridge_network,
	.has_left = bridge_has_left,
	.locate = bridge_locate,
	.is_same_network = bridge_is_same_network,
	.readdress = bridge_readdress,
	.reset_sender = bridge_reset_sender,
};
