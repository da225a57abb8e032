// SPDX-License-Identifier: GPL-2.0
/* All that the protocol core asks of the kernel. core/env.h describes each function. */
#include <linux/random.h>

#include "follow/search.h"
#include "path/emit.h"
#include "path/hold.h"
#include "path/inject.h"
#include "path/send.h"
#include "path/trace.h"

struct vs_seg *vs_env_hold(struct vs_conn *conn, void *packet, u32 max_cost, bool copy)
{
	if (conn->outbound)
		return vs_hold_take_from_guest(vs_flow_of(conn), packet, max_cost);
	return vs_hold_take(vs_flow_of(conn), packet, max_cost, copy);
}

void vs_env_free(struct vs_conn *conn, struct vs_seg *seg, bool delivered)
{
	vs_hold_free(vs_flow_of(conn)->port, seg, delivered);
}

u32 vs_env_memory(const struct vs_conn *conn)
{
	return vs_hold_room(vs_flow_of(conn));
}

enum vs_given vs_env_give(struct vs_conn *conn, struct vs_seg *seg, struct vs_tcp *tcp,
			  enum vs_urgency urgency)
{
	if (conn->outbound)
		return vs_hold_give_to_peer(vs_flow_of(conn), seg, tcp, urgency);
	return vs_hold_give(vs_flow_of(conn), seg, tcp, urgency);
}

static void send_to_guest(struct vs_flow *flow, const struct vs_tcp *tcp)
{
	/* A lateness probe, which has a byte, must go even if the ring seems full. */
	bool bare_probe = vs_before(tcp->seq, flow->conn.vm_seq) && !tcp->len;
	struct sk_buff *skb;

	if (bare_probe && !vs_ring_admit_probe(&flow->port->ring))
		return;
	skb = vs_emit_for_guest(flow, tcp, NULL, flow->port->dev);
	if (skb)
		vs_emit_queue(flow, skb);
	else
		vs_count_port(flow->port, VS_ALLOC_FAILURES);
}

/*
 * A bridge learns from early ACKs. One that is sent after the guest has moved, as in
 * a bond's fail-over, would draw all of the guest's traffic back to the port that it has left.
 */
static bool would_mislead_bridge(struct vs_flow *flow, const struct vs_tcp *tcp)
{
	if (tcp->flags & VS_RST)
		return false;
	if (vs_duplex_owed_to_peer(&flow->conn))
		return !vs_send_may_speak(flow);
	return vs_flow_guest_has_left(flow);
}

/* Returns whether the packet is on its way. */
static bool send_to_peer(struct vs_flow *flow, const struct vs_tcp *tcp)
{
	if (would_mislead_bridge(flow, tcp)) {
		/* Should the guest be here after all, its next ACK takes this one's place. */
		flow->conn.asked = true;
		return false;
	}
	if (vs_inject(flow, vs_emit_for_sender(flow, tcp)))
		return true;
	vs_count_port(flow->port, VS_ALLOC_FAILURES);
	return false;
}

void vs_env_to_guest(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (conn->outbound)
		send_to_peer(vs_flow_of(conn), tcp);
	else
		send_to_guest(vs_flow_of(conn), tcp);
}

void vs_env_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_flow *flow = vs_flow_of(conn);

	if (conn->outbound) {
		send_to_guest(flow, tcp);
		if (!(tcp->flags & VS_RST))
			trace_vsnoop_send_early_ack(flow, conn, tcp);
	} else if (send_to_peer(flow, tcp) && !(tcp->flags & VS_RST)) {
		trace_vsnoop_early_ack(flow, conn, tcp);
	}
}

bool vs_env_ring_busy(struct vs_conn *conn)
{
	struct vs_flow *flow = vs_flow_of(conn);

	return vs_ring_has(&flow->port->ring, flow->ticket);
}

bool vs_env_shaper_busy(const struct vs_conn *conn)
{
	return vs_qdisc_is_shaping(vs_flow_of(conn)->port->dev);
}

struct vs_lateness *vs_env_lateness(const struct vs_conn *conn)
{
	return &vs_flow_of(conn)->port->lateness;
}

void vs_env_unanswered(struct vs_conn *conn)
{
	vs_search_unanswered(vs_flow_of(conn));
}

u32 vs_env_random(u32 limit)
{
	return reciprocal_scale(get_random_u32(), limit);
}

static noinline void log_loss(const struct vs_conn *conn, u32 bytes, const char *fate)
{
	const struct vs_flow *flow = vs_flow_of(conn);
	char sender[VS_ENDPOINT_LEN], guest[VS_ENDPOINT_LEN];

	if (!net_ratelimit())
		return;
	vs_key_format(&flow->key, sender, guest);
	pr_warn("%s %c %s (%pM): %u acknowledged bytes %s\n", sender, conn->outbound ? '<' : '>',
		guest, flow->template.guest_mac, bytes, fate);
}

void vs_env_count(struct vs_conn *conn, enum vs_counter counter, u32 amount)
{
	struct vs_flow *flow = vs_flow_of(conn);

	if (conn->outbound) {
		counter = vs_outbound_counter(counter);
		if (counter == VS_OK)
			return;
	}
	if (vs_counter_is_reason(counter)) {
		vs_count_port(flow->port, counter);
		return;
	}
	vs_count_add(flow->port, counter, amount);
	if (unlikely(counter == VS_LOST_BYTES))
		log_loss(conn, amount, conn->outbound ?
			 "lost: the peer does not answer, or the guest's port is gone" :
			 "lost: the guest is gone or does not answer");
	else if (unlikely(counter == VS_UNCONFIRMED_BYTES))
		log_loss(conn, amount, conn->outbound ? "sent to the peer, unconfirmed" :
							"sent after the guest, unconfirmed");
}

void vs_env_state_changed(struct vs_conn *conn, enum vs_state old)
{
	if (conn->outbound)
		trace_vsnoop_send_state(vs_flow_of(conn), conn, old);
	else
		trace_vsnoop_state(vs_flow_of(conn), conn, old);
}
