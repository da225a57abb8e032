// SPDX-License-Identifier: GPL-2.0
/* All that is held is sent round after round, and nothing is freed. */
#include <linux/etherdevice.h>
#include <linux/sizes.h>

#include "follow/blind.h"
#include "path/emit.h"
#include "path/hold.h"

/* For one flow, and the least time before it sends that much again. */
#define BURST SZ_256K
#define BURST_MS 10
#define FIRST_PAUSE_MS 50
/*
 * Once the guest has it all, the connection moves on, and after 4 GiB a repeat
 * would land in its window as new data. PAWS prevents that. Without timestamps
 * only time does: 4 GiB in a second is 34 Gbit/s.
 */
#define NO_PAWS_MS 1000

static bool is_recent(u32 time, unsigned int ms)
{
	return (u32)jiffies - time <= msecs_to_jiffies(ms);
}

/* Has the receiver just said that it lacks some of the data? That frees nothing, but guides. */
static bool has_hint(const struct vs_flow *flow)
{
	const struct vs_clues *clues = &flow->search.clues;

	return clues->claimant.ifindex && clues->claimant.ifindex == flow->search.blind.ifindex &&
	       is_recent(clues->claimed_at, NO_PAWS_MS) &&
	       vs_between(clues->claimed.start, flow->conn.vm_seq, flow->conn.next_seq - 1);
}

bool vs_blind_is_unsafe(const struct vs_flow *flow)
{
	const struct vs_blind *blind = &flow->search.blind;

	return blind->rounds && !flow->conn.has_ts && !is_recent(blind->since, NO_PAWS_MS) &&
	       !has_hint(flow);
}

/* Has it gone on for all of orphan_timeout? */
bool vs_blind_has_lasted(const struct vs_flow *flow)
{
	const struct vs_blind *blind = &flow->search.blind;

	return blind->rounds && time_after32(jiffies, blind->since + vs_host.orphan_timeout * HZ);
}

static bool start_round(struct vs_flow *flow)
{
	const struct vs_range *claimed = &flow->search.clues.claimed;
	struct vs_blind *blind = &flow->search.blind;
	bool window_moved = has_hint(flow) && claimed->end != blind->left.end;

	if (blind->rounds && time_before32(jiffies, blind->next_round) && !window_moved)
		return false;
	if (!blind->rounds)
		blind->since = jiffies;
	blind->left = has_hint(flow) ? *claimed :
				       (struct vs_range){ flow->conn.vm_seq, flow->conn.next_seq };
	blind->rounds++;
	blind->sending = true;
	return true;
}

/* Takes over a frame for the guest at @place. Returns false if it cannot go there. */
bool vs_blind_queue(struct vs_flow *flow, const struct vs_place *place, struct sk_buff *skb)
{
	struct vs_port *port = place->port;
	const struct vs_attachment *attachment = port ? port->attachment : flow->attachment;

	ether_addr_copy(eth_hdr(skb)->h_dest, place->mac);
	if ((!port || port != flow->port) && attachment->readdress &&
	    !attachment->readdress(skb, flow, place)) {
		kfree_skb_reason(skb, SKB_DROP_REASON_IP_OUTNOROUTES);
		return false;
	}
	vs_emit_queue_at(flow, skb, port);
	return true;
}

/* Returns the bytes sent, or 0. */
static u32 send_packet(struct vs_flow *flow, const struct vs_place *place, u32 from, u32 to)
{
	struct vs_seg *seg = vs_queue_find(&flow->conn, from);
	struct vs_port *port = place->port;
	struct sk_buff *skb;
	struct vs_tcp tcp;

	if (vs_place_is_hooked(place) && vs_ring_used(&port->ring) > vs_ring_size(&port->ring) / 2)
		return 0;
	vs_conn_describe(&flow->conn, seg, from, vs_earlier(to, seg->end), &tcp);
	vs_duplex_undo_early_ack(&flow->conn, &tcp);
	skb = vs_hold_slice(flow, seg, &tcp, place->dev);
	if (!skb || !vs_blind_queue(flow, place, skb))
		return 0;
	vs_count_add(flow->port, VS_FORWARDED_BYTES, tcp.len);
	return vs_tcp_end(&tcp) - from;
}

/* Sends the next part of a round. Returns whether the round has more. */
bool vs_blind_send(struct vs_flow *flow, const struct vs_place *place, u32 *budget,
		   enum vs_blind_pace pace)
{
	struct vs_blind *blind = &flow->search.blind;
	u32 burst = min_t(u32, *budget, BURST), sent = 0, bytes, end;

	blind->ifindex = place->dev->ifindex;
	if (vs_blind_is_unsafe(flow) || (!blind->sending && !start_round(flow)))
		return false;
	if (blind->burst_at && is_recent(blind->burst_at, BURST_MS))
		return true;

	blind->left.start = vs_later(blind->left.start, flow->conn.vm_seq);
	end = vs_earlier(blind->left.end, flow->conn.next_seq);
	while (vs_before(blind->left.start, end) && sent < burst &&
	       (bytes = send_packet(flow, place, blind->left.start, end))) {
		blind->left.start += bytes;
		sent += bytes;
	}
	*budget -= min(sent, *budget);
	blind->burst_at = sent >= BURST / 2 ? jiffies : 0;
	blind->sending = vs_before(blind->left.start, end);
	blind->next_round = jiffies +
			    msecs_to_jiffies(FIRST_PAUSE_MS << min_t(u32, blind->rounds - 1, pace));
	/* A full ring is looked at again with the next time-out. */
	return blind->sending && (sent || !burst);
}
