// SPDX-License-Identifier: GPL-2.0
/*
 * Held data goes where the host sends the sender's packets: to the port on which the
 * bridge has learnt the guest's address, or to the address that the sender now uses.
 */
#include <linux/etherdevice.h>

#include "follow/blind.h"
#include "follow/follow.h"
#include "follow/orphan.h"
#include "follow/solicit.h"
#include "path/emit.h"
#include "ports/bridge.h"

/* Unanswered time-outs before the guest is looked for on other ports. */
#define SEARCH_AFTER 2
/* And before all is sent blindly on its own port, without a sign that it answers elsewhere. */
#define BLIND_AFTER 5
#define SOLICIT_MS 1000

/* Behind a veth pair may lie the guest's own firewall bridge, as on Proxmox. */
static bool locate_by_address(const struct vs_flow *flow, const struct vs_bridge *bridge,
			      struct vs_place *place)
{
	struct vs_port *peer, *behind;
	u16 vid;

	*place = (struct vs_place){ .mac = flow->template.guest_mac, .vid = flow->vid };
	place->port = vs_bridge_port_to(bridge, place->mac, place->vid);
	if (!place->port)
		return false;
	peer = place->port->hooked ? NULL : vs_bridge_veth_peer(place->port);
	if (peer && peer->bridge != bridge) {
		vid = vs_port_vid(peer, flow->key.vlan);
		behind = vs_bridge_port_to(peer->bridge, place->mac, vid);
		if (behind && behind->hooked)
			*place = (struct vs_place){ behind, place->mac, vid };
	}
	return true;
}

/* Is @port on the flow's own network? Tenants of other networks may use the same addresses. */
static bool is_same_network(const struct vs_flow *flow, const struct vs_bridge *bridge,
			    const struct vs_port *port)
{
	const struct vs_bridge *other = port->bridge;
	u16 vid = vs_port_vid(port, flow->key.vlan);

	if (other == bridge)
		return vid == flow->vid;
	if (bridge->heir && bridge->heir == other->heir)
		return bridge->heir_pvid == other->heir_pvid;
	if (bridge->heir == other->dev->ifindex)
		return vid == (flow->key.vlan ?: bridge->heir_pvid);
	return other->heir == bridge->dev->ifindex &&
	       flow->vid == (flow->key.vlan ?: other->heir_pvid);
}

/* The port to which the sender's packets go now, if that is another. */
static struct vs_port *destination_port(const struct vs_flow *flow, const struct vs_bridge *bridge)
{
	struct net_device *dev = __dev_get_by_index(dev_net(bridge->dev),
						    flow->search.clues.destination.ifindex);
	struct vs_port *port = vs_bridge_find_port(dev);

	return port && vs_port_is_live(port) && is_same_network(flow, bridge, port) ? port : NULL;
}

/* Another address gets data only if the sender uses it, and its owner knows the connection. */
static bool locate_by_sender(const struct vs_flow *flow, const struct vs_bridge *bridge,
			     struct vs_place *place)
{
	const struct vs_clues *clues = &flow->search.clues;

	if (!clues->destination.ifindex || clues->destination.ifindex != clues->claimant.ifindex ||
	    !ether_addr_equal(clues->destination.mac, clues->claimant.mac))
		return false;
	place->port = destination_port(flow, bridge);
	if (!place->port)
		return false;
	place->mac = clues->destination.mac;
	place->vid = vs_port_vid(place->port, flow->key.vlan);
	return true;
}

/* @bridge is the flow's. */
bool vs_follow_locate(const struct vs_flow *flow, const struct vs_bridge *bridge,
		      struct vs_place *place)
{
	return locate_by_sender(flow, bridge, place) || locate_by_address(flow, bridge, place);
}

/* A bare probe tells its receiver nothing that the sender's packets do not. */
static void probe_at(struct vs_flow *flow, struct vs_port *port, const u8 *mac)
{
	struct sk_buff *skb;
	struct vs_tcp probe;

	vs_conn_describe_probe(&flow->conn, &probe);
	skb = vs_emit_for_guest(flow, &probe, NULL, port->dev);
	if (!skb)
		return;
	ether_addr_copy(eth_hdr(skb)->h_dest, mac);
	vs_count_port(flow->port, VS_WINDOW_PROBES);
	vs_emit_queue_at(flow, skb, port);
}

/* An answer from a new address on the flow's own port updates the template. */
static void try_other_addresses(struct vs_flow *flow, bool reads)
{
	const struct vs_sighting *destination = &flow->search.clues.destination;
	struct vs_port *port = flow->port, *other;
	u8 mac[ETH_ALEN] __aligned(2);

	ether_addr_copy(mac, port->last_mac);
	if (is_valid_ether_addr(mac) && !ether_addr_equal(mac, flow->template.guest_mac) && reads)
		probe_at(flow, port, mac);
	if (reads && !flow->conn.forwarded && flow->conn.transmit.unanswered >= SEARCH_AFTER &&
	    jiffies - port->solicited_at > msecs_to_jiffies(SOLICIT_MS)) {
		port->solicited_at = jiffies;
		vs_solicit(flow);
	}
	other = destination_port(flow, port->bridge);
	if (other && destination->ifindex != flow->search.clues.claimant.ifindex)
		probe_at(flow, other, destination->mac);
}

/* Returns whether the packet tap is not ready yet. */
static bool ask_again(struct vs_flow *flow)
{
	struct vs_policy policy;

	if (!flow->search.clues.ask_again)
		return false;
	if (!READ_ONCE(flow->port->listener.attached)) {
		vs_listen(flow->port);
		return true;
	}
	flow->search.clues.ask_again = false;
	vs_flow_policy(flow, &policy);
	vs_conn_ask(&flow->conn, &policy);
	/* The tap takes a packet for diverted only when it sees the next. */
	if (!flow->missed && !flow->conn.diverted)
		vs_conn_ask(&flow->conn, &policy);
	return false;
}

/*
 * Looks for the guest of a flow that still has its port. Returns whether to look again
 * soon. Sets @new_port if it has made the flow an orphan for that port to adopt.
 */
bool vs_follow(struct vs_flow *flow, u32 *budget, struct vs_port **new_port)
{
	struct vs_clues *clues = &flow->search.clues;
	struct vs_port *port = flow->port;
	struct vs_conn *conn = &flow->conn;
	bool reads, elsewhere, again;
	struct vs_place place;

	if (!port->hooked || !vs_conn_owed(conn))
		return false;
	reads = clues->had_read || !vs_env_ring_busy(conn);
	again = ask_again(flow);
	if (conn->transmit.unanswered && clues->probed_at != conn->transmit.since) {
		clues->probed_at = conn->transmit.since;
		try_other_addresses(flow, reads);
	}
	if (!conn->transmit.unanswered)
		return again;

	elsewhere = vs_follow_locate(flow, port->bridge, &place) && place.port != port;
	/* One time-out is enough if the guest already answers where the host has found it. */
	if (conn->transmit.unanswered < SEARCH_AFTER &&
	    !(elsewhere && place.port->hooked && vs_flow_has_twin(flow, place.port)))
		return again;
	/*
	 * A guest that reads its old port and does not answer there has moved, as in a bond.
	 * One that does not read may be paused while another guest uses its address, so
	 * then the data stays, and the other port gets only copies.
	 */
	if (elsewhere && reads && place.port->hooked) {
		vs_orphan_leave(flow, &place);
		*new_port = place.port;
		return false;
	}
	if (!elsewhere) {
		if (!reads || (!conn->bypassed && conn->transmit.unanswered < BLIND_AFTER))
			return again;
		place = (struct vs_place){ port, flow->template.guest_mac, flow->vid };
	}
	if (!elsewhere && !conn->bypassed)
		return vs_blind_send(flow, &place, budget, VS_BLIND_RARELY) || again;

	/* The connection lives on out of sight, and must not be reset. */
	conn->bypassed = true;
	if (vs_blind_has_sent_all(flow) &&
	    time_after32(jiffies, flow->search.blind.since + vs_host.orphan_timeout * HZ)) {
		vs_conn_close(conn, VS_UNCONFIRMED_BYTES);
		return false;
	}
	return vs_blind_send(flow, &place, budget, VS_BLIND_OFTEN) || again;
}
