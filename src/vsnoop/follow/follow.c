// SPDX-License-Identifier: GPL-2.0
/*
 * Held data goes where the host sends the sender's packets: to the place that its
 * attachment finds for the guest, or to the address that the sender now uses.
 */
#include <linux/etherdevice.h>

#include "follow/blind.h"
#include "follow/follow.h"
#include "follow/orphan.h"
#include "follow/solicit.h"
#include "path/emit.h"

/* Unanswered time-outs before the guest is looked for on other ports. */
#define SEARCH_AFTER 2
/* And before all is sent blindly on its own port, without a sign that it answers elsewhere. */
#define BLIND_AFTER 5

/* The port to which the sender's packets go now, if that is another in the same network. */
static struct vs_port *destination_port(const struct vs_flow *flow, const struct vs_group *group)
{
	int ifindex = flow->search.clues.destination.ifindex;
	struct vs_port *port = vs_port_find(__dev_get_by_index(group->net, ifindex));

	if (!port || !vs_port_is_live(port))
		return NULL;
	if (!flow->attachment->is_same_network)
		return port;
	return flow->attachment->is_same_network(flow, group, port) ? port : NULL;
}

/* Another address gets data only if the sender uses it, and its owner knows the connection. */
static bool locate_by_sender(const struct vs_flow *flow, const struct vs_group *group,
			     struct vs_place *place)
{
	const struct vs_clues *clues = &flow->search.clues;
	struct vs_port *port;

	if (!clues->destination.ifindex || clues->destination.ifindex != clues->claimant.ifindex ||
	    !ether_addr_equal(clues->destination.mac, clues->claimant.mac))
		return false;
	port = destination_port(flow, group);
	if (!port)
		return false;
	*place = vs_place_at(port, flow, clues->destination.mac);
	return true;
}

/* @group is the flow's. */
bool vs_follow_locate(const struct vs_flow *flow, const struct vs_group *group,
		      struct vs_place *place)
{
	return locate_by_sender(flow, group, place) ||
	       (flow->attachment->locate && flow->attachment->locate(flow, group, place));
}

/* The probe and its answer leave the sightings that locate_by_sender() needs. */
void vs_follow_probe(struct vs_flow *flow, const struct vs_group *group)
{
	if (flow->attachment && flow->attachment->probe)
		flow->attachment->probe(flow, group);
}

/* A bare probe tells its receiver nothing that the sender's packets do not. */
static void probe_at(struct vs_flow *flow, struct vs_port *port, const u8 *mac)
{
	struct sk_buff *skb;
	struct vs_tcp probe;

	vs_conn_describe_probe(&flow->conn, &probe);
	vs_duplex_undo_early_ack(&flow->conn, &probe);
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
	if (reads && flow->conn.transmit.unanswered >= SEARCH_AFTER)
		vs_solicit(flow, port);
	vs_follow_probe(flow, port->group);
	other = destination_port(flow, port->group);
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

/* The connection lives on out of sight, and must not be reset. */
static bool send_unseen(struct vs_flow *flow, const struct vs_place *place, u32 *budget)
{
	flow->conn.bypassed = true;
	if (!vs_blind_has_sent_all(flow) || !vs_blind_has_lasted(flow))
		return vs_blind_send(flow, place, budget, VS_BLIND_OFTEN);
	vs_conn_close(&flow->conn, VS_UNCONFIRMED_BYTES);
	return false;
}

/* The host sends the guest's packets to @place, which is not the flow's port. */
static bool follow_to(struct vs_flow *flow, const struct vs_place *place, bool reads, u32 *budget,
		      struct vs_port **new_port)
{
	bool hooked = vs_place_is_hooked(place);

	/* One time-out is enough if the guest already answers there. */
	if (flow->conn.transmit.unanswered < SEARCH_AFTER &&
	    !(hooked && vs_flow_has_twin(flow, place->port)))
		return false;
	/*
	 * A guest that reads its old port and does not answer there has moved, as in a bond.
	 * One that does not read may be paused while another guest uses its address, so
	 * then the data stays, and the other port gets only copies.
	 */
	if (!reads || !hooked)
		return send_unseen(flow, place, budget);
	vs_orphan_leave(flow, place);
	*new_port = place->port;
	return false;
}

/* The guest reads its port, and its answers may be taking a way that is not seen. */
static bool send_in_place(struct vs_flow *flow, u32 *budget)
{
	const struct vs_place place = vs_place_at(flow->port, flow, flow->template.guest_mac);
	u8 unanswered = flow->conn.transmit.unanswered;

	if (flow->conn.bypassed)
		return unanswered >= SEARCH_AFTER && send_unseen(flow, &place, budget);
	return unanswered >= BLIND_AFTER && vs_blind_send(flow, &place, budget, VS_BLIND_RARELY);
}

/* Only the peer is owed data. It can enter the host by any hooked port that the guest is on. */
static void follow_with_own_data(struct vs_flow *flow, struct vs_port **new_port)
{
	struct vs_port *port = flow->port;
	struct vs_place place;

	if (!vs_follow_locate(flow, port->group, &place)) {
		vs_follow_probe(flow, port->group);
	} else if (place.port != port && vs_place_is_hooked(&place)) {
		vs_orphan_leave(flow, &place);
		*new_port = place.port;
	}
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
	struct vs_place place;
	bool reads, again;

	if (!port->hooked || !vs_duplex_owed(conn))
		return false;
	if (!vs_conn_owed(conn)) {
		follow_with_own_data(flow, new_port);
		return false;
	}
	reads = clues->had_read || !vs_env_ring_busy(conn);
	again = ask_again(flow);
	if (!conn->transmit.unanswered)
		return again;
	if (clues->probed_at != conn->transmit.since) {
		clues->probed_at = conn->transmit.since;
		try_other_addresses(flow, reads);
	}
	if (vs_follow_locate(flow, port->group, &place) && place.port != port)
		again |= follow_to(flow, &place, reads, budget, new_port);
	else if (reads)
		again |= send_in_place(flow, budget);
	return again && !*new_port;
}
