// SPDX-License-Identifier: GPL-2.0
/*
 * What to do when the guest does not answer. It may only be paused, so a time-out sends
 * small probes and takes nothing for lost; the answers show what is. The probes carry
 * data, since some TCPs ignore bare ones. The ring estimate decides only their size.
 */
#include "internal.h"

#define MIN_PROBE_MS 10
#define CLAIMED_WAIT_MS 20
#define MAX_RTO_MS 3200
#define MAX_TIMEOUTS 8
/* For a peer (RFC 6298, 2.1 and 2.5). */
#define FIRST_PEER_RTO_MS 1000
#define MAX_PEER_RTO_MS 60000
#define MAX_PEER_TIMEOUTS 10

/* As in Linux, a peer's least time-out comes on top of the round trip. */
u32 vs_timeout_rto(const struct vs_conn *conn)
{
	const struct vs_congestion *cc = &conn->transmit.congestion;

	if (!conn->outbound)
		return max_t(u32, (cc->srtt + 4 * cc->rttvar) / 1000, VS_MIN_RTO_MS);
	if (!cc->srtt)
		return FIRST_PEER_RTO_MS;
	return cc->srtt / 1000 + max_t(u32, 4 * cc->rttvar / 1000, VS_MIN_RTO_MS);
}

/* The first time-out with data in flight is that of a tail loss probe (RFC 8985, 7.2). */
static u32 timeout(const struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;
	const struct vs_congestion *cc = &tx->congestion;
	u32 longest = conn->outbound ? MAX_PEER_RTO_MS : MAX_RTO_MS;
	u32 rto = vs_timeout_rto(conn), wait;

	if (!tx->flight.count)
		return min_t(u32, (conn->outbound ? rto : VS_MIN_RTO_MS) << tx->timeouts, longest);
	if (tx->timeouts)
		return max_t(u32, min_t(u32, rto << (tx->timeouts - 1), longest), rto);
	/* The ACK for a single segment may be delayed. */
	if (conn->release.seq - conn->vm_seq <= vs_release_mss(conn))
		return rto;
	if (conn->outbound)
		return cc->srtt ? min_t(u32, MIN_PROBE_MS + cc->srtt / 500, rto) : rto;
	wait = vs_lateness_wait(vs_env_lateness(conn), conn->policy.now);
	/* Someone answers on another port, and the proof goes on only with a further answer. */
	if (conn->proof.worth && !vs_before(conn->proof.sent_at, tx->since))
		wait = min_t(u32, wait, CLAIMED_WAIT_MS);
	return min_t(u32, MIN_PROBE_MS + cc->srtt / 500 + wait + wait / 4, rto);
}

/* A guest refuses data whose ACK number is stale, so ask the sender for a new one. */
static void probe_sender(struct vs_conn *conn)
{
	struct vs_tcp probe;

	vs_ack_prepare(conn, &probe);
	probe.seq = conn->peer_ack - 1;
	vs_ack_send(conn, &probe);
}

static bool send_probe(struct vs_conn *conn, struct vs_range *range, enum vs_counter counter)
{
	bool resend = counter == VS_LOCAL_RETRANSMITS;

	if (!vs_release_extra(conn, range, resend ? VS_GIVE_FIRST : VS_GIVE_PROBE))
		return false;
	vs_count(conn, counter);
	conn->transmit.recover = conn->given;
	conn->transmit.probed = true;
	return true;
}

/*
 * The guest's answer to the last bytes in flight tells what else it lacks. Returns whether
 * they were also the first.
 */
static bool probe_last(struct vs_conn *conn, u32 bytes, enum vs_counter counter)
{
	struct vs_flight *flight = &conn->transmit.flight;
	struct vs_range range = { .end = vs_flight_unsacked_end(flight) };
	const struct vs_seg *seg;

	if (range.end == conn->vm_seq)
		return false;
	seg = vs_queue_find(conn, range.end - 1);
	range.start = vs_later(vs_later(seg->seq, conn->vm_seq), range.end - bytes);
	if (send_probe(conn, &range, counter))
		vs_flight_sent(flight, range, conn->policy.now_us);
	return range.start == conn->vm_seq;
}

/* For a guest that silently drops data behind a gap. */
static void probe_first(struct vs_conn *conn, u32 bytes, enum vs_counter counter)
{
	u32 end = vs_earlier(conn->vm_seq + bytes, conn->release.seq);
	struct vs_range range = { conn->vm_seq, end };

	if (!send_probe(conn, &range, counter))
		return;
	conn->transmit.probed_first = true;
	conn->transmit.first_probe_end = range.end;
}

static void probe_flight(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;
	bool early = tx->timeouts == 1 &&
		     (conn->outbound || conn->policy.now - tx->sent_at < VS_MIN_RTO_MS);
	bool stuck = conn->policy.now - tx->progress_at >= VS_MIN_RTO_MS;
	bool answers = tx->unanswered == 1 && tx->timeouts > 1;
	u32 bytes = VS_MIN_MSS;
	enum vs_counter counter = early ? VS_LOSS_PROBES : VS_LOCAL_RETRANSMITS;

	if (!conn->outbound && vs_env_ring_busy(conn)) {
		/* Most likely the guest has not read yet. */
		counter = early ? VS_LOSS_PROBES : VS_WINDOW_PROBES;
		/* A guest that answers and stays stuck has learnt all that the last byte tells. */
		if (conn->confirmed && tx->unanswered % 2 && !(stuck && answers))
			probe_last(conn, 1, counter);
		else
			probe_first(conn, 1, counter);
		return;
	}
	/* A lone segment is first resent whole, which repairs its loss at once. */
	if (tx->timeouts == 1 &&
	    (conn->outbound || conn->release.seq - conn->vm_seq <= vs_release_mss(conn) + 1))
		bytes = vs_release_mss(conn);
	/* A listener that sent a SYN cookie accepts only the first segment. */
	if (!conn->confirmed || (!probe_last(conn, bytes, counter) && stuck))
		probe_first(conn, bytes, counter);
}

/* Every second unanswered probe is a byte beyond the window (RFC 9293, 3.8.6.1). */
static void probe_window(struct vs_conn *conn)
{
	struct vs_range range = { conn->vm_seq, conn->vm_seq + 1 };

	/* The answer also shows the sender that the guest lives. */
	conn->asked = true;
	if (conn->transmit.unanswered % 2 == 0 && vs_release_extra(conn, &range, VS_GIVE_PROBE))
		vs_count(conn, VS_WINDOW_PROBES);
	else
		vs_release_probe(conn);
}

static void probe(struct vs_conn *conn)
{
	/* The connection may be going on unseen. Without PAWS, old bytes could pass for new. */
	if (conn->bypassed && !conn->has_ts)
		vs_release_probe(conn);
	else if (conn->transmit.flight.count)
		probe_flight(conn);
	else
		probe_window(conn);
}

/* Draws an answer from the guest now, because the last one may have been missed. */
void vs_conn_ask(struct vs_conn *conn, const struct vs_policy *policy)
{
	conn->policy = *policy;
	if (!vs_delivers(conn))
		return;
	if (!conn->confirmed || (conn->bypassed && !conn->has_ts))
		vs_release_probe(conn);
	else if (conn->transmit.flight.count)
		probe_last(conn, 1, VS_LOSS_PROBES);
	else
		vs_release_old_byte(conn, VS_WINDOW_PROBES);
}

static void timed_out(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	if ((tx->timeouts || !tx->flight.count) && !conn->borrow.active && !vs_conn_owed(conn) &&
	    !conn->peer_rst) {
		/* The sender still has all of it. Its resends must reach the guest. */
		vs_queue_forget(conn);
		conn->offer = 0;
		return;
	}
	if (conn->policy.now - tx->progress_at >= conn->policy.give_up &&
	    (tx->unanswered || !vs_window_is_shut(conn))) {
		if (vs_conn_owed(conn))
			vs_conn_give_up(conn);
		else
			vs_conn_close(conn, VS_LOST_BYTES);
		return;
	}

	tx->since = conn->policy.now;
	tx->timeouts += tx->timeouts < (conn->outbound ? MAX_PEER_TIMEOUTS : MAX_TIMEOUTS);
	/* Its parity chooses the probe, so it keeps alternating at its limit. */
	tx->unanswered += tx->unanswered < MAX_TIMEOUTS ? 1 : -1;
	if (tx->timeouts > 1)
		vs_flight_stop_timing(&tx->flight);
	/* An eager host does not measure waits, so its first time-out may be only one of those. */
	if (tx->unanswered > 1 || conn->diverted || conn->bypassed ||
	    (conn->outbound ? tx->timeouts > 3 : tx->flight.count && !conn->policy.eager))
		vs_env_unanswered(conn);
	/* The sender's answer also shows whether it hears the guest by another way. */
	if (tx->timeouts > 3 && (conn->peer_ack != conn->vm_snd_nxt || tx->unanswered > 3) &&
	    !conn->peer_rst)
		probe_sender(conn);
	probe(conn);
}

void vs_timeout_tick(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	if (tx->reorder_timer && !vs_before(conn->policy.now, tx->reorder_at))
		vs_recovery_detect(conn, false);
	vs_release(conn);
	if (conn->policy.now - tx->since >= timeout(conn))
		timed_out(conn);
}

u32 vs_timeout_deadline(const struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;
	u32 now = conn->policy.now, due = tx->since + timeout(conn);

	if (tx->reorder_timer)
		due = vs_earlier(due, tx->reorder_at);
	if (tx->paced)
		due = vs_earlier(due, tx->wake_at);
	if (!conn->blocked)
		return due;
	/* Nothing signals room in a ring. Look soon, and less often as the wait grows. */
	return vs_earlier(due, now + 1 + min_t(u32, (now - tx->progress_at) / 4, VS_MIN_RTO_MS));
}
