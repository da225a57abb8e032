// SPDX-License-Identifier: GPL-2.0
/*
 * What only the outbound half needs: its receiver is a stranger across a real network, and the
 * path is handed from the guest's congestion control to the host's and back.
 *
 * Data passes without a copy while the guest is prompt, so the host can take over only once the
 * peer has acknowledged all that passed. A wait for the CPU brings that about.
 */
#include "internal.h"

/* The initial window (RFC 6928). */
#define FIRST_SEGMENTS 10
/* BBR keeps a least round trip for this long. Until then it would take the host for the peer. */
#define REST_MS 10000
/* Slow start ends after five careful rounds, which triple the window (RFC 9406, 4.3). */
#define CAREFUL_GROWTH 3
/* The allowance covers a wait at the present pace, as far as recent deliveries bear that out. */
#define MAX_AHEAD_FACTOR 8
#define MIN_RTT_US 1000
#define SPARE_BYTES (32 * 1024)
/* A peer that seems silent may have gone on this far by packets that missed the hook. */
#define UNSEEN_BYTES (VS_MAX_WINDOW / 16)

/*
 * Is @tcp from the peer? Anyone can send a packet to a guest, so it must pass the checks of
 * RFC 5961. One that does not is left to the guest, and changes nothing here.
 */
bool vs_outbound_accepts(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 window = max_t(u32, conn->max_ack_lag, 0xffff);
	u32 slack = vs_peer_is_silent(conn) ? UNSEEN_BYTES : 0;

	if (conn->phase == VS_PHASE_CLOSED || tcp->flags & VS_SYN)
		return false;
	if (tcp->flags & VS_RST)
		return tcp->seq == conn->peer_ack || tcp->seq == conn->vm_snd_nxt;
	if (!(tcp->flags & VS_ACK))
		return false;
	if (conn->phase != VS_PHASE_OPEN)
		return tcp->has_ts == conn->has_ts &&
		       vs_between(tcp->seq, conn->iss + 1, conn->vm_snd_nxt) &&
		       vs_between(tcp->ack, conn->irs_end, conn->edge_max);
	return vs_between(tcp->seq, conn->peer_ack - window, conn->vm_snd_nxt + window + slack) &&
	       vs_between(tcp->ack, conn->vm_seq - VS_MAX_ACK_LAG,
			  vs_later(conn->edge_max + 1, conn->seen_end) + slack);
}

/* The initial window is counted in segments, whose size only the guest's packets show. */
void vs_outbound_note_mss(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_congestion *cc = &conn->transmit.congestion;

	cc->mss = max_t(u32, cc->mss, min_t(u32, tcp->len, tcp->mss ?: 0xffff));
	cc->first_window = FIRST_SEGMENTS * cc->mss;
	if (!vs_congestion_seen(cc))
		cc->cwnd = max_t(u32, cc->cwnd, cc->first_window);
}

/* Times the guest's own packet that ends at @end, unless another is being timed. */
void vs_outbound_time(struct vs_conn *conn, u32 end)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);

	if (outbound->timing)
		return;
	outbound->timing = true;
	outbound->timed_end = end;
	outbound->timed_us = conn->policy.now_us;
}

/* The guest's data is about to pass. What it dares to have in flight is where the host starts. */
void vs_outbound_passing(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);
	struct vs_congestion *cc = &conn->transmit.congestion;
	u32 end = vs_tcp_end(tcp);

	if (vs_before(tcp->seq, conn->passed_end)) {
		outbound->timing = false;
		return;
	}
	vs_outbound_time(conn, end);
	vs_outbound_note_mss(conn, tcp);
	if (vs_holds(conn) || outbound->repairing)
		return;
	conn->transmit.sent_at = conn->policy.now;
	vs_congestion_adopt(cc, end - conn->vm_seq, outbound->congested);
}

/*
 * After early ACKs the guest's congestion window describes the way to the host. So it is shown
 * no more than the host's own, and half as much again for each round trip that it sends itself.
 */
static void adjust_bound(struct vs_conn *conn, u32 passed)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);

	if (!outbound->bound)
		return;
	if (conn->transmit.flight.count)
		vs_outbound_bind(conn);
	else
		outbound->bound = min_t(u32, outbound->bound + passed / 2, VS_MAX_WINDOW);
	if (!conn->borrow.active && !vs_holds(conn) && outbound->bound >= conn->borrow.max_window)
		outbound->bound = 0;
}

/* The peer has acknowledged @gain more bytes. Call before the scoreboard learns of that. */
void vs_outbound_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);
	struct vs_congestion *cc = &conn->transmit.congestion;
	u32 passed = conn->transmit.flight.count ? 0 : gain;

	outbound->repairing = tcp->nr_sacks && vs_after(tcp->sack[0].start, tcp->ack);
	outbound->congested |= outbound->repairing || (conn->ecn_ok && tcp->flags & VS_ECE);
	if (outbound->timing && !vs_before(tcp->ack, outbound->timed_end)) {
		outbound->timing = false;
		vs_congestion_sample(cc, conn->policy.now_us - outbound->timed_us ?: 1);
	}
	/* As the guest's own slow start does. */
	if (passed && !outbound->congested && !outbound->bound)
		vs_congestion_grow(cc, passed, conn->policy.now_us);
	adjust_bound(conn, passed);
	if (gain)
		vs_absence_suspect(conn);
}

/* Call after each round-trip sample of the host's own. */
void vs_outbound_watch_delay(struct vs_conn *conn)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);
	struct vs_congestion *cc = &conn->transmit.congestion;

	if (cc->ssthresh != VS_NO_SSTHRESH)
		return;
	if (!cc->careful)
		outbound->careful_from = cc->cwnd;
	cc->careful = vs_congestion_queue_grows(cc, 0);
	if (cc->careful && cc->cwnd / CAREFUL_GROWTH >= outbound->careful_from)
		cc->ssthresh = cc->cwnd;
}

/* The allowance that keeps the path full, through a recovery and through the guest's next wait. */
u32 vs_outbound_need(const struct vs_conn *conn)
{
	const struct vs_congestion *cc = &conn->transmit.congestion;
	u32 wait_us = vs_lateness_wait(vs_env_lateness(conn), conn->policy.now) * 1000;
	u64 window = min_t(u32, cc->cwnd, conn->vm_edge - conn->vm_seq);
	u64 ahead = div_u64(2 * window * wait_us, max_t(u32, cc->srtt, MIN_RTT_US));

	ahead = min_t(u64, ahead, (u64)MAX_AHEAD_FACTOR * conn->borrow.recently_read);
	return min_t(u64, 2 * window + ahead + SPARE_BYTES, VS_MAX_WINDOW / 2);
}

/* The guest is prompt again. Would it be no slower on its own? */
bool vs_outbound_may_hand_back(const struct vs_conn *conn)
{
	return !vs_holds(conn) && (!vs_outbound_of(conn)->bound ||
				   conn->policy.now - conn->transmit.sent_at >= REST_MS);
}

/* The counter for an event of the outbound half, or VS_OK if it has none. */
enum vs_counter vs_outbound_counter(enum vs_counter counter)
{
	switch (counter) {
	case VS_DATA_BYTES:
		return VS_SEND_DATA_BYTES;
	case VS_EARLY_BYTES:
		return VS_SEND_EARLY_BYTES;
	case VS_EARLY_ACKS:
		return VS_SEND_EARLY_ACKS;
	case VS_SUPPRESSED_ACKS:
		return VS_SEND_SUPPRESSED_ACKS;
	case VS_REWRITTEN_ACKS:
		return VS_SEND_REWRITTEN_ACKS;
	case VS_LOCAL_RETRANSMITS:
		return VS_SEND_LOCAL_RETRANSMITS;
	case VS_WINDOW_PROBES:
		return VS_SEND_WINDOW_PROBES;
	case VS_LOSS_PROBES:
		return VS_SEND_LOSS_PROBES;
	case VS_CONGESTION_EVENTS:
		return VS_SEND_CONGESTION_EVENTS;
	case VS_MTU_REDUCTIONS:
		return VS_SEND_MTU_REDUCTIONS;
	case VS_FLOWS_CREATED:
	case VS_TO_ACTIVE:
	case VS_TO_UNEXPECTED_SEQ:
	case VS_TO_NO_BUF:
	case VS_RELAYED_ACKS:
	case VS_WINDOW_UPDATES:
	case VS_UNSEEN_BYTES:
	case VS_RING_FULL:
		return VS_OK;
	default:
		return counter;
	}
}
