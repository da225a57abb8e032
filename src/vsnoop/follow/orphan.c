// SPDX-License-Identifier: GPL-2.0
/*
 * A guest that migrates or is saved without a drain leaves acknowledged data behind. It
 * is kept for orphan_timeout and follows the guest. On a hooked port the flow simply goes
 * on. Beyond any other port the guest's ACKs cannot be seen, so the data is sent blindly.
 *
 * The guest's own data can enter the host only by the guest's port, where the firewall and NAT
 * expect it. So it goes on from a hooked port, and is lost otherwise.
 *
 * An orphan without data is kept only for its window scale. Nothing looks at it until a
 * packet of its connection turns up, its port returns, or it expires.
 */
#include <linux/etherdevice.h>
#include <linux/rtnetlink.h>
#include <linux/sizes.h>

#include "follow/blind.h"
#include "follow/orphan.h"
#include "follow/search.h"
#include "path/emit.h"
#include "path/hold.h"

/* Flows of a port that are kept although they hold nothing. */
#define MAX_EMPTY 1024
/* Nothing signals that a bridge has learnt an address. Look often at first. */
#define MIN_LOOK_MS 20
#define MAX_LOOK_MS 500

struct handover {
	struct vs_port *port;
	unsigned int empty_left;
};

static unsigned int orphans;

unsigned int vs_orphan_count(void)
{
	return READ_ONCE(orphans);
}

static void join_group(struct vs_flow *flow, struct vs_group *group)
{
	flow->orphan.group = group;
	group->orphan_memory += vs_flow_cost(flow);
	list_add_tail(&flow->orphan.node, &group->orphans);
}

static void leave_group(struct vs_flow *flow)
{
	flow->orphan.group->orphan_memory -= vs_flow_cost(flow);
	list_del(&flow->orphan.node);
}

static void forget_port(struct vs_flow *flow)
{
	struct vs_orphan *orphan = &flow->orphan;

	if (orphan->port)
		orphan->port->orphan_memory -= vs_flow_cost(flow);
	orphan->port = NULL;
	list_del_init(&orphan->port_node);
}

static void unlist(struct vs_flow *flow)
{
	forget_port(flow);
	leave_group(flow);
	WRITE_ONCE(orphans, orphans - 1);
	if (vs_flow_cost(flow))
		wake_up_all(&vs_drain_waiters);
}

static void schedule_look(struct vs_flow *flow)
{
	u32 age = jiffies_to_msecs((u32)jiffies - flow->orphan.since);
	u32 limit = vs_host.orphan_timeout * MSEC_PER_SEC;

	if (vs_duplex_owed(&flow->conn))
		vs_flow_start_timer(flow, clamp_t(u32, age / 16, MIN_LOOK_MS, MAX_LOOK_MS));
	else
		vs_flow_start_timer(flow, limit - min(age, limit) + MIN_LOOK_MS);
}

/* The flow is locked, and no longer in its port's table. */
static void make_orphan(struct vs_flow *flow)
{
	struct vs_orphan *orphan = &flow->orphan;
	struct vs_port *port = flow->port;

	vs_count_add(port, VS_ORPHANED_BYTES, vs_duplex_owed(&flow->conn));
	vs_duplex_detach(&flow->conn);
	vs_flow_set_port(flow, NULL);
	*orphan = (struct vs_orphan){
		.net = dev_net(port->dev),
		.port = port,
		.ifindex = port->dev->ifindex,
		.since = jiffies,
		.port_seen = jiffies,
	};
	join_group(flow, port->group);
	list_add_tail(&orphan->port_node, &port->orphans);
	port->orphan_memory += vs_flow_cost(flow);
	WRITE_ONCE(orphans, orphans + 1);
	vs_search_begin(flow);
	memset(&flow->search.blind, 0, sizeof(flow->search.blind));
	schedule_look(flow);
}

static void take(void *object, void *arg)
{
	struct handover *handover = arg;
	struct vs_flow *flow = object;
	u32 owed;

	spin_lock_bh(&flow->lock);
	owed = vs_duplex_owed(&flow->conn);
	if (owed || (flow->conn.phase == VS_PHASE_OPEN && handover->empty_left)) {
		handover->empty_left -= !owed;
		make_orphan(flow);
	} else {
		vs_flow_free(flow);
	}
	spin_unlock_bh(&flow->lock);
}

/* Empties and destroys the table of a port that is no longer hooked. */
void vs_orphans_take(struct vs_port *port, bool gone)
{
	struct handover handover = { port, gone ? MAX_EMPTY : 0 };

	vs_flows_destroy(port, take, &handover);
}

/* Takes a locked flow from its port, because its guest is at @place. */
void vs_orphan_leave(struct vs_flow *flow, const struct vs_place *place)
{
	vs_flow_unlink(flow);
	make_orphan(flow);
	ether_addr_copy(flow->template.guest_mac, place->mac);
}

static void reset_sender(struct vs_flow *flow, u32 seq)
{
	struct sk_buff *skb;
	struct vs_tcp reset;

	vs_conn_describe_reset(&flow->conn, &reset);
	reset.seq = seq;
	skb = vs_emit_for_sender(flow, &reset);
	if (skb)
		flow->attachment->reset_sender(flow, flow->orphan.group, skb);
}

/* Was the guest told of data that has never left the host? */
static bool peer_lacks_data(const struct vs_flow *flow)
{
	const struct vs_conn *out = flow->conn.twin;

	return out && vs_conn_owed(out) && vs_before(out->given, out->acked);
}

/*
 * A reset counts only with the number that the peer expects next. So the first one here ends the
 * connection only if what was sent last did not arrive.
 */
static void finish_outbound(struct vs_flow *flow)
{
	struct vs_conn *out = flow->conn.twin;
	bool lost = peer_lacks_data(flow);

	if (flow->attachment) {
		reset_sender(flow, out->vm_seq);
		if (lost && out->given != out->vm_seq)
			reset_sender(flow, out->given);
	}
	vs_conn_close(out, lost ? VS_LOST_BYTES : VS_UNCONFIRMED_BYTES);
}

static void finish(struct vs_flow *flow, enum vs_counter fate)
{
	unlist(flow);
	if (vs_duplex_owed_to_peer(&flow->conn))
		finish_outbound(flow);
	vs_conn_close(&flow->conn, fate);
	vs_flow_free(flow);
}

/* The guest may be waiting for the answer to data that its peer will never get. */
static void reset_guest_at(struct vs_flow *flow, const struct vs_place *place)
{
	struct vs_tcp reset = { .seq = flow->conn.vm_seq, .flags = VS_RST };
	struct sk_buff *skb = vs_emit_for_guest(flow, &reset, NULL, place->dev);

	if (skb)
		vs_blind_queue(flow, place, skb);
}

/* Data that was sent after the guest has most likely arrived, so that connection is left alone. */
static void give_up(struct vs_flow *flow)
{
	bool sent_all = vs_blind_has_sent_all(flow);

	if (!sent_all && vs_conn_owed(&flow->conn) && flow->attachment && !flow->conn.peer_rst)
		reset_sender(flow, flow->conn.peer_ack);
	finish(flow, sent_all ? VS_UNCONFIRMED_BYTES : VS_LOST_BYTES);
}

enum rival { NO_RIVAL, RIVAL_OWES, RIVAL_IS_NEWER };

/* The new port may have a flow with the same key. Removes it if the orphan knows more. */
static enum rival make_way(struct vs_port *port, const struct vs_flow *flow)
{
	struct vs_flow *other = vs_flow_lock(port, &flow->key);
	enum rival rival = NO_RIVAL;

	if (!other)
		return rival;
	if (!vs_between(other->conn.vm_seq, flow->conn.vm_seq - SZ_512M,
			flow->conn.acked + SZ_512M) ||
	    (!other->picked_up && !flow->picked_up && other->conn.iss != flow->conn.iss))
		rival = RIVAL_IS_NEWER;
	else if (vs_duplex_owed(&other->conn))
		rival = RIVAL_OWES;
	/* What the port remembers of the connection may be from an earlier visit. */
	if (rival == RIVAL_IS_NEWER && !vs_duplex_owed(&other->conn) &&
	    vs_before(other->conn.guest_heard, flow->conn.guest_heard))
		rival = NO_RIVAL;
	if (rival == NO_RIVAL)
		vs_flow_remove(other);
	vs_flow_unlock_and_send(other);
	return rival;
}

/* The flow is not locked. RTNL keeps an orphan as it is. Needs RCU, and bottom halves off. */
void vs_orphan_adopt(struct vs_flow *flow, struct vs_port *port)
{
	enum rival rival = make_way(port, flow);
	struct vs_policy policy;

	spin_lock(&flow->lock);
	__release(&flow->lock);
	if (rival == RIVAL_IS_NEWER || (rival == RIVAL_OWES && !vs_duplex_owed(&flow->conn))) {
		finish(flow, VS_UNCONFIRMED_BYTES);
	} else if (rival == RIVAL_OWES) {
		flow->orphan.refused = true;
	} else if (vs_flow_link(flow, port)) {
		/* A packet was quicker, or memory is short. */
		vs_flow_start_timer(flow, MIN_LOOK_MS);
	} else {
		unlist(flow);
		vs_search_end(flow);
		vs_count_port(port, VS_FLOWS_ADOPTED);
		vs_hold_forget_tickets(flow);
		vs_flow_policy(flow, &policy);
		vs_duplex_moved(&flow->conn, &policy);
	}
	vs_flow_unlock_and_send(flow);
}

/* Unless the attachment knows better, the guest is behind its old port, in whatever bridge. */
static bool locate(struct vs_flow *flow, struct vs_place *place)
{
	struct vs_orphan *orphan = &flow->orphan;
	struct vs_port *port;

	if (flow->attachment && vs_follow_locate(flow, orphan->group, place))
		return true;
	port = vs_port_find(__dev_get_by_index(orphan->net, orphan->ifindex));
	if (!port)
		return false;
	/* Netback takes the carrier from a guest that is paused for long. */
	if (netif_running(port->dev) && vs_duplex_owed(&flow->conn) && !flow->search.blind.rounds &&
	    time_before32(jiffies, orphan->since + vs_host.give_up_timeout * HZ))
		orphan->port_seen = jiffies;
	*place = vs_place_at(port, flow, flow->template.guest_mac);
	return vs_port_is_live(port);
}

static bool has_expired(const struct vs_flow *flow)
{
	const struct vs_orphan *orphan = &flow->orphan;
	unsigned long longest = max(vs_host.give_up_timeout, vs_host.orphan_timeout);

	if (flow->search.blind.rounds)
		return vs_blind_is_unsafe(flow) || vs_blind_has_lasted(flow);
	/* A port that stays up without a carrier is waited for, up to give_up_timeout. */
	return time_after32(jiffies, orphan->port_seen + vs_host.orphan_timeout * HZ) ||
	       time_after32(jiffies, orphan->since + longest * HZ);
}

/* Returns whether to look again soon. Sets @new_port if that port is to adopt the flow. */
bool vs_orphan_look(struct vs_flow *flow, u32 *budget, struct vs_port **new_port)
{
	const struct vs_clues *clues = &flow->search.clues;
	struct vs_place place;
	bool found = locate(flow, &place), refused = flow->orphan.refused;

	if (has_expired(flow)) {
		give_up(flow);
		return false;
	}
	schedule_look(flow);
	if (!found && vs_duplex_owed(&flow->conn))
		vs_follow_probe(flow, flow->orphan.group);
	/* A port is hooked some time after its carrier returns. */
	if (!found || (place.port && !place.port->hooked && vs_port_is_wanted(place.port)))
		return false;
	/* The data has arrived and the connection has gone on, so the orphan is out of date. */
	if (flow->search.blind.rounds && clues->claimant.ifindex == place.dev->ifindex &&
	    !vs_before(clues->claimed.start, flow->conn.acked) && vs_place_is_hooked(&place)) {
		finish(flow, VS_UNCONFIRMED_BYTES);
		return false;
	}
	flow->orphan.refused = false;
	if (vs_place_is_hooked(&place) && !refused) {
		ether_addr_copy(flow->template.guest_mac, place.mac);
		*new_port = place.port;
		return false;
	}
	if (vs_conn_owed(&flow->conn))
		return vs_blind_send(flow, &place, budget, VS_BLIND_OFTEN);
	if (peer_lacks_data(flow))
		reset_guest_at(flow, &place);
	give_up(flow);
	return false;
}

static void look_at(struct vs_flow *flow)
{
	spin_lock_bh(&flow->lock);
	vs_search_look(flow);
	spin_unlock_bh(&flow->lock);
}

void vs_orphans_port_is_back(struct vs_port *port)
{
	struct vs_flow *flow;

	list_for_each_entry(flow, &port->orphans, orphan.port_node)
		look_at(flow);
}

void vs_orphans_forget_port(struct vs_port *port)
{
	struct vs_flow *flow, *next;

	list_for_each_entry_safe(flow, next, &port->orphans, orphan.port_node)
		forget_port(flow);
}

/* @group is being deleted. Its untagged frames were in VLAN @pvid of @heir, if any. */
void vs_orphans_bequeath(struct vs_group *group, struct vs_group *heir, u16 pvid)
{
	struct vs_flow *flow, *next;

	list_for_each_entry_safe(flow, next, &group->orphans, orphan.node) {
		spin_lock_bh(&flow->lock);
		flow->network = flow->key.vlan ?: pvid;
		flow->attachment = heir ? heir->attachment : NULL;
		leave_group(flow);
		join_group(flow, heir ?: vs_group_bridgeless(group->net));
		spin_unlock_bh(&flow->lock);
	}
}

/* The namespace is going, and its devices have gone. */
void vs_orphans_give_up(struct vs_group *group)
{
	struct vs_flow *flow, *next;

	list_for_each_entry_safe(flow, next, &group->orphans, orphan.node) {
		rcu_read_lock();
		spin_lock_bh(&flow->lock);
		flow->attachment = NULL;
		give_up(flow);
		spin_unlock_bh(&flow->lock);
		rcu_read_unlock();
	}
}

/* Applies a new orphan_timeout to the orphans whose timers are set for the old one. */
void vs_orphans_check_timeouts(void)
{
	static unsigned long timeout;
	struct vs_group *group;
	struct vs_flow *flow;

	if (timeout == vs_host.orphan_timeout)
		return;
	timeout = vs_host.orphan_timeout;
	list_for_each_entry(group, &vs_groups, node)
		list_for_each_entry(flow, &group->orphans, orphan.node)
			look_at(flow);
}
