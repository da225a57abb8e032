// SPDX-License-Identifier: GPL-2.0
/*
 * Gives held data to the guest: lost data first, within its window and the congestion
 * window. The way is usually a ring, which is best filled at once, so pacing and small
 * packets begin only when the path has shown a bottleneck. The way to a peer is a real
 * network, and is paced from the second window on.
 */
#include "internal.h"

/* Most packets for one event, to bound the time under the flow's lock. */
#define BATCH 64
/* A guest's first receive window. On a real network it would be ten segments. */
#define FIRST_WINDOW 65536
/* Until the sender has sent a larger one (RFC 9293, 3.7.1). */
#define DEFAULT_MSS 536

/*
 * The guest always gets the sender's newest ACK, window and timestamp. Those
 * that a packet came with may be too old for it by now.
 */
void vs_release_header(const struct vs_conn *conn, u32 seq, struct vs_tcp *tcp)
{
	tcp->seq = seq;
	tcp->ack = conn->peer_ack;
	tcp->len = 0;
	tcp->mss = 0;
	tcp->window = conn->peer_window;
	tcp->flags = VS_ACK | (conn->peer_ece ? VS_ECE : 0);
	tcp->ecn = 0;
	tcp->has_ts = conn->has_ts;
	tcp->tsval = conn->ts_newest;
	tcp->tsecr = conn->peer_tsecr;
	/* A peer sizes its receive buffer by the round trip that the echo shows. */
	if (conn->outbound && conn->peer_ack == conn->vm_snd_nxt)
		tcp->tsecr = conn->vm_tsval;
	tcp->nr_sacks = 0;
}

/* The header with which the guest gets the part of @seg from @from up to @to. */
void vs_conn_describe(const struct vs_conn *conn, const struct vs_seg *seg, u32 from, u32 to,
		      struct vs_tcp *tcp)
{
	vs_release_header(conn, from, tcp);
	tcp->mss = conn->transmit.path_mss;
	tcp->ecn = seg->ecn;
	tcp->flags |= seg->flags & VS_CWR;
	tcp->flags |= to == seg->end ? seg->flags : VS_PSH;
	tcp->len = to - from - !!(tcp->flags & VS_FIN);
}

/* The highest sequence number that the guest accepts on a bare ACK. */
u32 vs_release_acceptable_seq(const struct vs_conn *conn)
{
	return vs_earlier(vs_later(conn->given, conn->passed_end), conn->vm_edge);
}

/* How much of @seg the guest's window covers. A FIN needs no room. */
static u32 window_end(const struct vs_conn *conn, const struct vs_seg *seg)
{
	if (!vs_after(seg->end - !!(seg->flags & VS_FIN), conn->vm_edge))
		return seg->end;
	return conn->vm_edge;
}

void vs_release_init(struct vs_conn *conn)
{
	struct vs_flight *flight = &conn->transmit.flight;

	conn->transmit = (struct vs_transmit){
		.sent_at = conn->policy.now,
		.limited_end = conn->vm_seq,
		.reduced_end = conn->vm_seq - 1,
		.recover = conn->vm_seq - 1,
		.refused_end = conn->vm_seq - 1,
	};
	/* See vs_outbound_note_mss() for a peer's first window. */
	vs_congestion_init(&conn->transmit.congestion, DEFAULT_MSS,
			   conn->outbound ? DEFAULT_MSS : FIRST_WINDOW);
	conn->transmit.congestion.shared = conn->outbound;
	flight->long_path = conn->outbound;
	flight->spans = conn->outbound ? vs_outbound_of(conn)->spans : conn->spans;
	flight->size = conn->outbound ? VS_OUTBOUND_SPANS : VS_INBOUND_SPANS;
	vs_flight_reset(flight, conn->vm_seq);
}

u32 vs_release_mss(const struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;

	return min_t(u32, tx->path_mss ?: ~0U, tx->congestion.mss);
}

/* Where a packet that starts at @from in @seg and has at most @bytes of payload ends. */
static u32 packet_end(const struct vs_seg *seg, u32 from, u32 bytes)
{
	return seg->end - from - !!(seg->flags & VS_FIN) <= bytes ? seg->end : from + bytes;
}

/* Gives @range of @seg, or its first part, and says in @range what went. */
static enum vs_given give(struct vs_conn *conn, struct vs_seg *seg, struct vs_range *range,
			  enum vs_urgency urgency)
{
	bool cwr = conn->transmit.send_cwr && !vs_before(range->start, conn->given);
	enum vs_given result;
	struct vs_tcp tcp;

	vs_conn_describe(conn, seg, range->start, range->end, &tcp);
	if (cwr)
		tcp.flags |= VS_CWR;
	/* RFC 3168, 6.1.5 and 6.1.6. */
	if (conn->outbound && (vs_before(range->start, conn->given) || urgency == VS_GIVE_PROBE))
		tcp.ecn = 0;
	result = vs_env_give(conn, seg, &tcp, urgency);
	if (result != VS_GIVEN)
		return result;
	range->end = vs_tcp_end(&tcp);
	conn->resent |= vs_before(range->start, conn->given);
	conn->transmit.send_cwr &= !cwr;
	return VS_GIVEN;
}

/* Sends held bytes, as far as one segment has them, and leaves the scoreboard alone. */
bool vs_release_extra(struct vs_conn *conn, struct vs_range *range, enum vs_urgency urgency)
{
	struct vs_seg *seg = vs_queue_find(conn, range->start);

	range->end = vs_earlier(range->end, seg->end);
	return give(conn, seg, range, urgency) == VS_GIVEN;
}

static bool is_paced(const struct vs_conn *conn)
{
	const struct vs_congestion *cc = &conn->transmit.congestion;

	return vs_congestion_seen(cc) || (conn->outbound && cc->cwnd > cc->first_window);
}

/* After an idle time the window no longer describes the path. A peer's halves as in Linux. */
static void restart_if_idle(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;
	u32 idle = conn->policy.now - tx->sent_at;

	if (conn->outbound && idle > vs_timeout_rto(conn))
		vs_congestion_restart(&tx->congestion, idle / vs_timeout_rto(conn));
	else if (!conn->outbound && idle > VS_MIN_RTO_MS)
		vs_congestion_restart(&tx->congestion, ~0U);
}

/* May a packet that starts at @seq go now? */
static bool congestion_allows(struct vs_conn *conn, u32 seq)
{
	struct vs_transmit *tx = &conn->transmit;
	const struct vs_congestion *cc = &tx->congestion;
	/* Without SACK, nothing leaves the pipe until the first gap is filled (RFC 6582, 3.2). */
	u32 pipe = seq == conn->vm_seq ? 0 : vs_flight_pipe(&tx->flight), pause;

	if (!pipe && !cc->stretch)
		return true;
	pause = is_paced(conn) ? vs_congestion_pause(cc, conn->policy.now_us) : 0;
	if (pipe < cc->cwnd && !pause)
		return true;
	if (pipe >= cc->cwnd / 2 || cc->stretch)
		tx->limited_end = conn->release.seq;
	if (pipe < cc->cwnd) {
		tx->paced = true;
		tx->wake_at = conn->policy.now + 1 + pause / 1000;
	}
	return false;
}

static bool transmit(struct vs_conn *conn, struct vs_seg *seg, struct vs_range *range)
{
	enum vs_urgency urgency = range->start == conn->vm_seq ? VS_GIVE_FIRST : VS_GIVE_PACED;
	struct vs_transmit *tx = &conn->transmit;
	enum vs_given result = give(conn, seg, range, urgency);
	u32 now = conn->policy.now, bytes = range->end - range->start;

	if (result != VS_GIVEN) {
		conn->blocked = true;
		conn->ring_full = result == VS_GIVEN_RING_FULL;
		return false;
	}
	if (!tx->flight.count) {
		if (!conn->outbound)
			restart_if_idle(conn);
		conn->borrow.silent_since = now;
		/* A closed window's probes must not delay recovery of what follows them. */
		if (!tx->unanswered)
			tx->timeouts = 0;
	}
	/* A trickle of new data must not put a peer's time-out off for ever. */
	if (!tx->flight.count ||
	    (!tx->timeouts && (!conn->outbound || now - tx->progress_at < vs_timeout_rto(conn))))
		tx->since = now;
	if (vs_before(range->start, conn->given)) {
		vs_count(conn, VS_LOCAL_RETRANSMITS);
		tx->recover = conn->given;
		tx->resent_bytes += bytes;
	}
	tx->sent_at = now;
	tx->largest_packet = max_t(u32, tx->largest_packet, bytes);
	vs_flight_sent(&tx->flight, *range, conn->policy.now_us);
	if (is_paced(conn))
		vs_congestion_sent(&tx->congestion, bytes, conn->policy.now_us);
	conn->given = vs_later(conn->given, range->end);
	return true;
}

/* Resends are single segments, since the size of the packet may be why it was lost. */
static bool resend_next(struct vs_conn *conn, struct vs_range lost)
{
	struct vs_seg *seg = vs_queue_find(conn, lost.start);

	lost.end = vs_earlier(vs_earlier(lost.end, window_end(conn, seg)),
			      packet_end(seg, lost.start, vs_release_mss(conn)));
	return vs_after(lost.end, lost.start) && congestion_allows(conn, lost.start) &&
	       transmit(conn, seg, &lost);
}

static u32 window_left(const struct vs_transmit *tx)
{
	return tx->congestion.cwnd - min_t(u32, vs_flight_pipe(&tx->flight), tx->congestion.cwnd);
}

/* Is it better to wait for the next ACK than to cut a small packet for a peer now? */
static bool should_defer(const struct vs_conn *conn)
{
	const struct vs_congestion *cc = &conn->transmit.congestion;
	u32 worth = vs_release_mss(conn) / 2;

	if (!conn->outbound || !vs_flight_pipe(&conn->transmit.flight))
		return false;
	/* In slow start the next ACK may be a round trip away. */
	if (cc->cwnd >= cc->ssthresh)
		worth = max_t(u32, worth, min_t(u32, vs_congestion_quantum(cc), cc->cwnd / 16));
	return window_left(&conn->transmit) < min_t(u32, worth, conn->next_seq - conn->release.seq);
}

static u32 packet_limit(const struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;
	u32 bytes = tx->max_packet ?: VS_MAX_WINDOW, mss = vs_release_mss(conn);

	if (is_paced(conn))
		bytes = min_t(u32, bytes, vs_congestion_quantum(&tx->congestion));
	/* A ring forgives a packet that overshoots the window, but other senders would not. */
	if (conn->outbound)
		bytes = min_t(u32, bytes, window_left(tx));
	return bytes == VS_MAX_WINDOW ? bytes : max_t(u32, bytes - bytes % mss, mss);
}

static bool release_next(struct vs_conn *conn)
{
	struct vs_cursor *cursor = &conn->release;
	struct vs_range range = { .start = cursor->seq };
	struct vs_seg *seg = cursor->seg;
	u32 wanted;

	if (!seg)
		return false;
	if (conn->outbound && !conn->transmit.flight.count) {
		restart_if_idle(conn);
		conn->transmit.sent_at = conn->policy.now;
	}
	if (should_defer(conn)) {
		conn->transmit.limited_end = cursor->seq;
		return false;
	}
	wanted = packet_end(seg, range.start, packet_limit(conn));
	range.end = vs_earlier(wanted, window_end(conn, seg));
	if (!vs_after(range.end, range.start))
		return false;
	/* Cutting a packet costs a copy: wait for an ACK unless half the window lies idle. */
	if (range.end != wanted && range.end - range.start < range.start - conn->vm_seq)
		return false;
	if (!congestion_allows(conn, range.start) || !transmit(conn, seg, &range))
		return false;
	*cursor = (struct vs_cursor){ range.end == seg->end ? seg->next : seg, range.end };
	return true;
}

/* Returns whether the guest was sent anything. */
bool vs_release(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;
	bool was_full = conn->ring_full;
	struct vs_range lost;
	u32 sent = 0;

	conn->blocked = false;
	conn->ring_full = false;
	tx->paced = false;
	if (!vs_delivers(conn))
		return false;
	if (tx->path_mss && !vs_before(conn->policy.now, tx->path_mss_until))
		tx->path_mss = 0;
	while (sent < BATCH && (vs_flight_first_lost(&tx->flight, &lost) ? resend_next(conn, lost) :
									   release_next(conn)))
		sent++;
	if (sent == BATCH)
		conn->blocked = true;
	if (conn->ring_full && !was_full)
		vs_count(conn, VS_RING_FULL);
	return sent;
}

/* Takes all that is in flight for lost, and not to congestion. */
void vs_release_rewind(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	conn->release = (struct vs_cursor){ conn->head, conn->vm_seq };
	vs_flight_reset(&tx->flight, conn->vm_seq);
	tx->recover = conn->given;
	tx->probed = false;
	tx->probed_first = false;
	tx->reorder_timer = false;
}

/* An old sequence number makes most TCPs repeat their ACK and window. */
void vs_conn_describe_probe(const struct vs_conn *conn, struct vs_tcp *tcp)
{
	vs_release_header(conn, conn->vm_seq - 1, tcp);
}

void vs_release_probe(struct vs_conn *conn)
{
	struct vs_tcp probe;

	vs_conn_describe_probe(conn, &probe);
	vs_count(conn, VS_WINDOW_PROBES);
	vs_env_to_guest(conn, &probe);
}

/*
 * Linux answers only two bare probes a second, and may delay the answer to a duplicate that
 * reaches its last ACK number. It answers an older byte at once. Returns that byte's number.
 */
u32 vs_release_old_byte(struct vs_conn *conn, enum vs_counter counter)
{
	struct vs_tcp probe;

	vs_release_header(conn, conn->vm_seq - 2, &probe);
	probe.len = 1;
	vs_count(conn, counter);
	vs_env_to_guest(conn, &probe);
	return probe.seq;
}
