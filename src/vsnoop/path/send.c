// SPDX-License-Identifier: GPL-2.0
/*
 * Starts a flow's outbound half. That needs the peer's window scale, but a peer's SYN makes no
 * flow. So each port notes the latest SYNs in a table of fixed size, which a flood can only
 * overwrite. A connection whose SYN is missing there is left to its guest.
 */
#include <linux/rtnetlink.h>
#include <net/sch_generic.h>

#include "follow/search.h"
#include "path/send.h"

#define SYN_SLOTS 1024
/* An entry is the hash of the connection, the SYN's number and, in its last bits, this. */
#define ENTRY_VALUE GENMASK_ULL(4, 0)
#define ENTRY_NO_SCALE (VS_MAX_WSCALE + 1)
#define ENTRY_PEER_SERVED (VS_MAX_WSCALE + 2)
/* By then the port of a guest that has migrated is gone. */
#define LEFT_MS 5000

bool vs_send_in_use __read_mostly;

/*
 * The number of the last SYN that a served guest has sent on this CPU. A switch takes a packet
 * to the next port in the same call, so this tells whether a peer is such a guest.
 */
static DEFINE_PER_CPU(u32, last_guest_syn);

/* Call before the port's flows may see send=1. Without memory, nothing is sent for servers. */
void vs_send_prepare_port(struct vs_port *port)
{
	ASSERT_RTNL();
	if (port->syns || !vs_port_knob(port, send))
		return;
	WRITE_ONCE(vs_send_in_use, true);
	/* The packet path must see the table zeroed. */
	smp_store_release(&port->syns, kcalloc(SYN_SLOTS, sizeof(u64), GFP_KERNEL));
}

/* Call a grace period after the port has stopped being hooked. */
void vs_send_release_port(struct vs_port *port)
{
	kfree(port->syns);
	port->syns = NULL;
}

static u64 entry_for(const struct vs_key *key, u32 seq)
{
	return ((u64)vs_key_hash(key, seq) << 32 | seq) & ~ENTRY_VALUE;
}

static u64 *slot_of(const struct vs_port *port, u64 entry)
{
	u64 *syns = READ_ONCE(port->syns);

	return syns ? &syns[(entry >> 32) % SYN_SLOTS] : NULL;
}

/* Its own port holds for it when it is late, and is too near for anything else to gain. */
static bool is_from_served_guest(const struct vs_tcp *syn)
{
	return syn->seq == this_cpu_read(last_guest_syn);
}

/* @syn is the peer's, and has no ACK. */
void vs_send_note_syn(struct vs_port *port, const struct vs_key *key, const struct vs_tcp *syn)
{
	u64 entry = entry_for(key, syn->seq), *slot = slot_of(port, entry);

	if (!slot)
		return;
	if (is_from_served_guest(syn))
		entry |= ENTRY_PEER_SERVED;
	else
		entry |= syn->wscale == VS_NO_WSCALE ? ENTRY_NO_SCALE : syn->wscale;
	WRITE_ONCE(*slot, entry);
}

/* Finds the scale of the SYN that the guest's @synack answers, or returns why not to start. */
static enum vs_counter find_scale(const struct vs_flow *flow, const struct vs_tcp *synack,
				  u8 *scale)
{
	u64 wanted = entry_for(&flow->key, synack->ack - 1), *slot = slot_of(flow->port, wanted);
	u64 entry = slot ? READ_ONCE(*slot) : ~wanted;

	if ((entry & ~ENTRY_VALUE) != wanted)
		return VS_PASS_NO_HANDSHAKE;
	entry &= ENTRY_VALUE;
	*scale = entry == ENTRY_NO_SCALE ? VS_NO_WSCALE : entry;
	return entry == ENTRY_PEER_SERVED ? VS_PASS_PEER_SERVED : VS_OK;
}

static enum vs_counter start(struct vs_flow *flow, const struct vs_tcp *synack, bool from_guest)
{
	struct vs_send *send = vs_send_of(flow);
	enum vs_counter why = VS_OK;
	u8 scale = 0;

	if (from_guest)
		why = find_scale(flow, synack, &scale);
	else if (is_from_served_guest(synack))
		why = VS_PASS_PEER_SERVED;
	if (why != VS_OK)
		return why;
	send = send ?: kzalloc(sizeof(*send), GFP_ATOMIC | __GFP_NOWARN);
	if (!send)
		return VS_ALLOC_FAILURES;
	vs_duplex_start(&flow->conn, &send->half, synack, scale);
	return VS_OK;
}

/* Call when the core has seen a SYN or SYN-ACK of a locked flow, and has let it pass. */
void vs_send_handshake(struct vs_flow *flow, const struct vs_tcp *syn, bool from_guest)
{
	if (vs_duplex_may_start(&flow->conn, syn, from_guest))
		flow->unsent_why = start(flow, syn, from_guest);
	if (from_guest && flow->conn.policy.serve)
		this_cpu_write(last_guest_syn, syn->seq);
}

/*
 * libvirt, Proxmox and Open vSwitch limit a guest's rate by a policer on its port's ingress.
 * Early ACKs from just behind that would make the guest overrun it, and wait for time-outs.
 */
bool vs_send_may_be_policed(const struct vs_port *port)
{
	const struct netdev_queue *queue = rcu_dereference_raw(port->dev->ingress_queue);

	return queue && rcu_access_pointer(queue->qdisc) != &noop_qdisc &&
	       !port->attachment->is_reversed && port->attachment != &vs_tc_attachment &&
	       !vs_port_knob(port, eager);
}

/*
 * A switch learns from the frames that the host sends in the guest's name. After a migration or a
 * bond's fail-over they would draw the guest's traffic back to this port. So they wait for the
 * flow to follow the guest. If it cannot and the port stays, the data comes first.
 */
bool vs_send_may_speak(struct vs_flow *flow)
{
	struct vs_send *send = vs_send_of(flow);

	if (send->has_left && time_after32(jiffies, send->left_at + msecs_to_jiffies(LEFT_MS)))
		return true;
	if (!vs_flow_guest_has_left(flow)) {
		send->has_left = false;
		return true;
	}
	if (!send->has_left) {
		send->has_left = true;
		send->left_at = jiffies;
		vs_search_unanswered(flow);
	}
	return false;
}

/* Returns the counter that says why the guest's data is not acknowledged early now, or VS_OK. */
enum vs_counter vs_send_reason(const struct vs_flow *flow)
{
	enum vs_counter why = vs_duplex_reason(&flow->conn);

	if (flow->conn.policy.serve && vs_port_knob(flow->port, send) &&
	    vs_send_may_be_policed(flow->port))
		return VS_PASS_DIVERTED;
	return why == VS_PASS_NO_HANDSHAKE && flow->unsent_why != VS_OK ? flow->unsent_why : why;
}
