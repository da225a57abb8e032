// SPDX-License-Identifier: GPL-2.0
/* Held skbs: taking and charging them, and giving the guest or its peer clones or slices. */
#include <linux/etherdevice.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <net/dst.h>

#include "path/emit.h"
#include "path/hold.h"
#include "path/inject.h"
#include "path/pin.h"
#include "path/send.h"
#include "path/trace.h"

/* A slice has a page per fragment, and one IP length field. */
#define MAX_SLICE (60 * 1024)
/* A prompt guest frees its copies at once, so up to this much waste is cheaper than copying. */
#define BRIEF_WASTE SZ_256K

/**
 * struct vs_held - the control block of a held skb, which starts at its Ethernet header
 * @seg: the core's view
 * @layout: of its headers
 * @ticket: its place in the ring, if @given
 * @given: it has gone to the guest to its last byte
 */
struct vs_held {
	struct vs_seg seg;
	struct vs_layout layout;
	u32 ticket;
	bool given;
};

static struct vs_held *held_of(struct vs_seg *seg)
{
	BUILD_BUG_ON(sizeof(struct vs_held) > sizeof_field(struct sk_buff, cb));
	return container_of(seg, struct vs_held, seg);
}

static struct sk_buff *skb_of(struct vs_seg *seg)
{
	return (void *)held_of(seg) - offsetof(struct sk_buff, cb);
}

static u32 payload_len(const struct vs_seg *seg)
{
	return seg->end - seg->seq - !!(seg->flags & VS_FIN);
}

static void uncharge(struct vs_port *port, u32 cost)
{
	bool emptied = port && atomic_long_sub_and_test(cost, &port->account.memory);

	emptied |= atomic_long_sub_and_test(cost, &vs_host_account.memory);
	if (emptied && !(port && READ_ONCE(port->serve)))
		wake_up_all(&vs_drain_waiters);
}

static bool charge(struct vs_port *port, u32 cost)
{
	unsigned long own = atomic_long_add_return(cost, &port->account.memory);
	unsigned long all = atomic_long_add_return(cost, &vs_host_account.memory);

	if (own <= READ_ONCE(vs_share.memory) && all <= READ_ONCE(vs_host.max_memory))
		return true;
	uncharge(port, cost);
	return false;
}

/* Returns the skb to hold: the packet's own, a clone, or a copy. Sets @cost. */
static struct sk_buff *keep(const struct vs_flow *flow, const struct vs_packet *packet, bool copy,
			    size_t *cost)
{
	struct sk_buff *skb = packet->skb;

	*cost = vs_pin_size(skb);
	if (skb_shared(skb) || vs_pin_is_lent(skb) ||
	    (vs_pin_is_wasteful(skb, *cost) && (!copy || flow->conn.cost + *cost > BRIEF_WASTE))) {
		skb = vs_pin_copy(skb, ETH_HLEN + packet->layout.ip_len + packet->layout.tcp_len);
		*cost = skb ? vs_pin_size(skb) : 0;
		return skb;
	}
	return copy ? skb_clone(skb, GFP_ATOMIC | __GFP_NOWARN) : skb;
}

static enum vs_counter why_not_keep(const struct vs_flow *flow, const struct vs_packet *packet)
{
	if (!vs_packet_fits(packet, flow->port->dev))
		return VS_PASS_MTU;
	/* Its segments keep headers of their own, which a rewrite would miss. */
	if (skb_shinfo(packet->skb)->gso_type & SKB_GSO_FRAGLIST)
		return VS_PASS_GRO_LIST;
	return packet->skb->len > vs_hold_room(flow) ? VS_PASS_MEMORY_LIMIT : VS_OK;
}

static enum vs_counter pay(struct vs_flow *flow, size_t cost, u32 max_cost)
{
	if (cost > vs_hold_room(flow))
		return VS_PASS_MEMORY_LIMIT;
	if (cost > max_cost)
		return VS_PASS_BUF_SIZE;
	/* The reference is what makes rmmod fail while data is held. */
	if (!flow->pinned && !try_module_get(THIS_MODULE))
		return VS_PASS_NOT_SERVED;
	flow->pinned = true;
	return charge(flow->port, cost) ? VS_OK : VS_PASS_MEMORY_LIMIT;
}

static struct vs_seg *take(struct vs_flow *flow, const struct vs_packet *packet, u32 max_cost,
			   bool copy, bool from_guest)
{
	enum vs_counter why = why_not_keep(flow, packet);
	struct sk_buff *skb = NULL;
	struct vs_held *held;
	size_t cost;

	if (why == VS_OK) {
		skb = keep(flow, packet, copy, &cost);
		why = skb ? pay(flow, cost, max_cost) : VS_ALLOC_FAILURES;
	}
	if (why != VS_OK) {
		if (skb != packet->skb)
			consume_skb(skb);
		vs_count_port(flow->port, why);
		return NULL;
	}
	if (from_guest)
		vs_emit_learn_steering(&vs_send_of(flow)->steering, packet->skb);
	else
		vs_emit_learn_sender(&flow->template, packet);
	if (!copy && skb != packet->skb)
		consume_skb(packet->skb);

	/* Nothing held may keep a socket, a device, a route or a namespace alive. */
	skb_orphan(skb);
	skb_dst_drop(skb);
	nf_reset_ct(skb);
	skb_ext_reset(skb);
	held = (struct vs_held *)skb->cb;
	*held = (struct vs_held){ .seg.cost = cost, .layout = packet->layout };
	return &held->seg;
}

struct vs_seg *vs_hold_take(struct vs_flow *flow, const struct vs_packet *packet, u32 max_cost,
			    bool copy)
{
	return take(flow, packet, max_cost, copy, false);
}

/* @packet starts behind its Ethernet header. */
struct vs_seg *vs_hold_take_from_guest(struct vs_flow *flow, const struct vs_packet *packet,
				       u32 max_cost)
{
	struct sk_buff *skb = packet->skb;
	struct vs_packet frame = *packet;
	struct vs_seg *seg;

	/* A filter on the port gave it a tunnel or conntrack zone, which holding would lose. */
	if (skb_dst(skb) || skb_get_nfct(skb) || skb_shared(skb) ||
	    skb_mac_header(skb) + ETH_HLEN != skb->data) {
		vs_count_port(flow->port, VS_PASS_DIVERTED);
		return NULL;
	}
	if (skb->ip_summed == CHECKSUM_COMPLETE)
		skb->ip_summed = CHECKSUM_NONE;
	__skb_push(skb, ETH_HLEN);
	frame.offset = ETH_HLEN;
	seg = take(flow, &frame, max_cost, false, true);
	if (!seg)
		__skb_pull(skb, ETH_HLEN);
	return seg;
}

/* @port is NULL for an orphan, which delivers nothing. */
void vs_hold_free(struct vs_port *port, struct vs_seg *seg, bool delivered)
{
	if (delivered && held_of(seg)->given)
		vs_ring_passed(&port->ring, held_of(seg)->ticket);
	uncharge(port, seg->cost);
	if (delivered)
		consume_skb(skb_of(seg));
	else
		kfree_skb_reason(skb_of(seg), SKB_DROP_REASON_TCP_CLOSE);
}

/* Ring positions are invalid after a port change. */
void vs_hold_forget_tickets(struct vs_flow *flow)
{
	struct vs_seg *seg;

	for (seg = flow->conn.head; seg; seg = seg->next)
		held_of(seg)->given = false;
}

static void shorten(struct vs_tcp *tcp, u32 len)
{
	if (len >= tcp->len)
		return;
	tcp->len = len;
	tcp->flags &= ~VS_FIN;
}

/* Where the part of @seg lies that @tcp describes. Shortens that to what a slice can take. */
static struct vs_payload payload_of(struct vs_seg *seg, struct vs_tcp *tcp)
{
	const struct vs_layout *layout = &held_of(seg)->layout;
	struct sk_buff *source = skb_of(seg);
	struct vs_payload payload = {
		.skb = source,
		.offset = ETH_HLEN + layout->ip_len + layout->tcp_len + tcp->seq - seg->seq,
		.mss = skb_shinfo(source)->gso_size ?: payload_len(seg),
	};

	shorten(tcp, MAX_SLICE);
	return payload;
}

/* Copies the part of @seg that @tcp describes, or less, into a new packet for @dev. */
struct sk_buff *vs_hold_slice(const struct vs_flow *flow, struct vs_seg *seg,
			      struct vs_tcp *tcp, struct net_device *dev)
{
	struct vs_payload payload = payload_of(seg, tcp);

	return vs_emit_for_guest(flow, tcp, &payload, dev);
}

static void describe_held(struct vs_packet *packet, const struct vs_flow *flow, struct vs_seg *seg,
			  const struct vs_tcp *tcp)
{
	packet->skb = skb_of(seg);
	packet->offset = ETH_HLEN;
	packet->ipv6 = flow->key.ipv6;
	packet->layout = held_of(seg)->layout;
	packet->tcp = *tcp;
}

/* Shares the payload, and the headers too unless they have grown stale. */
static struct sk_buff *clone_whole(struct vs_packet *packet, struct net_device *dev)
{
	struct sk_buff *skb = skb_clone(packet->skb, GFP_ATOMIC | __GFP_NOWARN);

	if (!skb)
		return NULL;
	memset(skb->cb, 0, sizeof(skb->cb));
	skb->dev = dev;
	packet->skb = skb;
	if (!vs_packet_rewrite(packet))
		return skb;
	kfree_skb_reason(skb, SKB_DROP_REASON_NOMEM);
	return NULL;
}

/* Is the held packet still right for the receiver's @mac and path, apart from TCP's fields? */
static bool can_clone(const struct vs_flow *flow, const struct vs_seg *seg,
		      const struct vs_packet *packet, const u8 *mac)
{
	const struct vs_tcp *tcp = &packet->tcp;
	u32 segment = min_not_zero(tcp->len, (u32)skb_shinfo(packet->skb)->gso_size);

	return tcp->seq == seg->seq && vs_tcp_end(tcp) == seg->end &&
	       (tcp->flags & VS_CWR) == (seg->flags & VS_CWR) &&
	       ether_addr_equal(eth_hdr(packet->skb)->h_dest, mac) &&
	       (!tcp->mss ||
		packet->layout.tcp_len + segment <= vs_tcp_header_len(tcp) + tcp->mss) &&
	       vs_packet_fits(packet, flow->port->dev);
}

enum vs_given vs_hold_give(struct vs_flow *flow, struct vs_seg *seg, struct vs_tcp *tcp,
			   enum vs_urgency urgency)
{
	struct vs_held *held = held_of(seg);
	struct vs_port *port = flow->port;
	struct vs_packet packet;
	struct sk_buff *skb;
	u32 len = tcp->len;

	if (!vs_ring_admit(&port->ring, skb_of(seg), &len, urgency))
		return VS_GIVEN_RING_FULL;
	shorten(tcp, len);

	describe_held(&packet, flow, seg, tcp);
	if (can_clone(flow, seg, &packet, flow->template.guest_mac)) {
		skb = clone_whole(&packet, port->dev);
	} else {
		skb = vs_hold_slice(flow, seg, tcp, port->dev);
		if (urgency != VS_GIVE_PROBE)
			vs_count_port(port, VS_SLICED_PACKETS);
	}
	if (!skb) {
		vs_count_port(port, VS_ALLOC_FAILURES);
		return VS_GIVEN_NO_MEMORY;
	}

	flow->ticket = vs_emit_queue(flow, skb);
	/* The ACK for data that was sent twice does not say which copy has left the ring. */
	flow->has_ticket = !vs_before(tcp->seq, flow->conn.given);
	flow->ticket_end = vs_tcp_end(tcp);
	if (!flow->has_ticket && urgency != VS_GIVE_PROBE) {
		trace_vsnoop_local_retransmit(flow, tcp);
	} else if (flow->has_ticket && vs_tcp_end(tcp) == seg->end) {
		held->ticket = flow->ticket;
		held->given = true;
	}
	return VS_GIVEN;
}

static struct sk_buff *slice_for_peer(const struct vs_flow *flow, struct vs_seg *seg,
				      struct vs_tcp *tcp)
{
	struct vs_payload payload = payload_of(seg, tcp);
	struct sk_buff *skb = vs_emit_for_peer(flow, tcp, &payload, flow->port->dev);

	/* The size of the segments is still the guest's word. */
	if (skb && skb_is_gso(skb))
		skb_shinfo(skb)->gso_type |= skb_shinfo(payload.skb)->gso_type & SKB_GSO_DODGY;
	return skb;
}

/* The packet enters the host only now, so the firewall, NAT and MBFQ see it as it leaves. */
enum vs_given vs_hold_give_to_peer(struct vs_flow *flow, struct vs_seg *seg, struct vs_tcp *tcp,
				   enum vs_urgency urgency)
{
	struct vs_send *send = vs_send_of(flow);
	struct vs_packet packet;
	struct sk_buff *skb;

	if (!vs_inject_has_room(flow) || !vs_send_may_speak(flow))
		return VS_GIVEN_RING_FULL;
	describe_held(&packet, flow, seg, tcp);
	if (can_clone(flow, seg, &packet, flow->template.sender_mac) &&
	    ether_addr_equal(eth_hdr(packet.skb)->h_source, flow->template.guest_mac))
		skb = clone_whole(&packet, flow->port->dev);
	else
		skb = slice_for_peer(flow, seg, tcp);
	if (skb)
		vs_emit_steer(skb, &send->steering);
	if (!skb || !vs_inject_data(flow, skb)) {
		vs_count_port(flow->port, VS_ALLOC_FAILURES);
		return VS_GIVEN_NO_MEMORY;
	}
	if (vs_before(tcp->seq, send->half.conn.given) && urgency != VS_GIVE_PROBE)
		trace_vsnoop_send_local_retransmit(flow, tcp);
	return VS_GIVEN;
}
