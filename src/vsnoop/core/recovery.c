// SPDX-License-Identifier: GPL-2.0
/* What the guest's ACKs and ICMP messages say about the path: losses, congestion and its MTU. */
#include "internal.h"

/* The first tolerance for a path that reorders. It doubles with each needless recovery. */
#define FIRST_REORDER_US 1000
/* A shorter wait in a shaper is only a burst being smoothed. */
#define SHAPER_DELAY_US 4000
/* Larger packets are worth another try after this many segments without a loss. */
#define CLEAN_SEGMENTS 64
#define MAX_GSO_BYTES 65536
/* After this many time-outs that a probe survives and a segment does not, shrink it. */
#define BLACK_HOLE_LOSSES 2
#define BASE_MSS 1024
#define BLACK_HOLE_MS 1000
/* How long a reported MTU holds (RFC 1191, 6.3). It also bounds the time for a black hole. */
#define PATH_MTU_MS (10 * 60 * 1000)
#define MAX_BLACK_HOLES 10
/* As Linux's tcp_min_snd_mss. */
#define MIN_REPORTED_MSS 48
/* From a peer whose SACK blocks are stripped on the way (RFC 5681, 3.2). */
#define DUPLICATE_ACKS 3

/* The queue was empty, and now has data for the guest. */
void vs_recovery_start(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	tx->since = conn->policy.now;
	tx->progress_at = conn->policy.now;
	tx->timeouts = 0;
	tx->unanswered = 0;
	conn->borrow.silent_since = conn->policy.now;
	conn->borrow.first_in_queue = true;
}

static void limit_mss(struct vs_conn *conn, u32 mss, u32 ms)
{
	conn->transmit.path_mss = mss;
	conn->transmit.path_mss_until = conn->policy.now + min_t(u32, ms, PATH_MTU_MS);
	conn->transmit.first_losses = 0;
	vs_count(conn, VS_MTU_REDUCTIONS);
}

/* The limit lasts longer each time (RFC 4821, 7.7). */
static void suspect_black_hole(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;
	u32 mss = vs_release_mss(conn);

	if (++tx->first_losses < BLACK_HOLE_LOSSES || mss <= VS_MIN_MSS)
		return;
	limit_mss(conn, mss > BASE_MSS ? BASE_MSS : max_t(u32, mss / 2, VS_MIN_MSS),
		  BLACK_HOLE_MS << tx->black_holes);
	tx->black_holes += tx->black_holes < MAX_BLACK_HOLES;
}

static void reduce_window(struct vs_conn *conn, bool timed_out)
{
	struct vs_transmit *tx = &conn->transmit;

	vs_congestion_reduce(&tx->congestion, timed_out);
	tx->reduced_end = conn->release.seq;
	tx->lost_bytes = 0;
	tx->resent_bytes = 0;
	vs_count(conn, VS_CONGESTION_EVENTS);
}

static void begin_recovery(struct vs_conn *conn, bool timed_out)
{
	struct vs_transmit *tx = &conn->transmit;

	reduce_window(conn, timed_out);
	tx->recovering = true;
	tx->reorder_us -= tx->reorder_us / 16;
	/* Some drivers and policers drop large packets only. Halving ends at single segments. */
	if (tx->largest_packet > vs_release_mss(conn) && !conn->outbound) {
		tx->max_packet = tx->largest_packet / 2;
		tx->clean_bytes = 0;
	}
	tx->largest_packet = 0;
}

static void on_losses(struct vs_conn *conn, struct vs_losses losses, bool timed_out)
{
	struct vs_transmit *tx = &conn->transmit;

	if (!losses.bytes)
		return;
	if (losses.first_again && tx->probed)
		suspect_black_hole(conn);
	tx->probed = false;
	if (!tx->recovering || losses.first_again || timed_out)
		begin_recovery(conn, timed_out);
	tx->lost_bytes += losses.bytes;
	vs_congestion_bound(&tx->congestion, tx->lost_bytes);
}

/* The way into a guest keeps order, until it has shown otherwise. A network may not. */
static u32 reordering(const struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;
	u32 us = tx->reorder_us;

	/* RFC 8985, 6.2, step 4. */
	if (conn->outbound && (us || !tx->recovering))
		us += tx->congestion.min_rtt / 4;
	return min_t(u32, us, tx->congestion.srtt);
}

void vs_recovery_detect(struct vs_conn *conn, bool timed_out)
{
	struct vs_transmit *tx = &conn->transmit;
	struct vs_losses losses;

	losses = vs_flight_detect(&tx->flight, conn->policy.now_us, reordering(conn));
	tx->reorder_timer = losses.wait;
	tx->reorder_at = conn->policy.now + 1 + losses.wait / 1000;
	on_losses(conn, losses, timed_out);
}

/* A first block that repeats what the ACK or the second block covers (RFC 2883, 4). */
static u32 duplicate_bytes(const struct vs_tcp *tcp)
{
	const struct vs_range *first = tcp->sack, *second = first + 1;

	if (!tcp->nr_sacks || !vs_after(first->end, first->start))
		return 0;
	if (!vs_after(first->end, tcp->ack) ||
	    (tcp->nr_sacks > 1 && !vs_before(first->start, second->start) &&
	     !vs_after(first->end, second->end)))
		return first->end - first->start;
	return 0;
}

/* If all resends were needless, the packets were reordered and not lost. */
static void note_duplicate(struct vs_conn *conn, u32 bytes)
{
	struct vs_transmit *tx = &conn->transmit;

	if (bytes <= 1 || !tx->resent_bytes)
		return;
	tx->resent_bytes -= min_t(u32, bytes, tx->resent_bytes);
	if (tx->resent_bytes)
		return;
	vs_congestion_undo(&tx->congestion);
	tx->max_packet = 0;
	tx->reorder_us = max_t(u32, min_t(u32, 2 * tx->reorder_us, tx->congestion.srtt),
			       FIRST_REORDER_US);
}

static void regrow_packets(struct vs_conn *conn, u32 bytes)
{
	struct vs_transmit *tx = &conn->transmit;
	u32 mss = vs_release_mss(conn);

	tx->clean_bytes += bytes;
	if (tx->clean_bytes < CLEAN_SEGMENTS * mss + 4 * tx->max_packet)
		return;
	tx->clean_bytes = 0;
	tx->max_packet += max_t(u32, mss, tx->max_packet / 8);
	if (tx->max_packet > MAX_GSO_BYTES)
		tx->max_packet = 0;
}

/*
 * A guest's own slowness delays ACKs too, and is no reason to stop filling its ring. So
 * delay counts only with a shaper or a further hop on the way.
 */
static void note_rtt(struct vs_conn *conn, u32 rtt_us)
{
	u32 wait = vs_lateness_wait(vs_env_lateness(conn), conn->policy.now);
	struct vs_congestion *cc = &conn->transmit.congestion;

	vs_congestion_sample(cc, rtt_us);
	if (conn->outbound)
		vs_outbound_watch_delay(conn);
	if (conn->outbound || vs_congestion_seen(cc))
		return;
	cc->careful = (conn->forwarded && vs_congestion_queue_grows(cc, wait * 1000)) ||
		      (rtt_us >= SHAPER_DELAY_US && vs_env_shaper_busy(conn));
}

/* A guest that takes one-byte probes and nothing else is making no progress. */
static bool is_probe_only(const struct vs_conn *conn, u32 bytes)
{
	return bytes <= 1 && conn->transmit.timeouts && conn->transmit.flight.count;
}

static void note_delivery(struct vs_conn *conn, struct vs_delivery delivery, u32 old_seq)
{
	struct vs_transmit *tx = &conn->transmit;

	tx->since = conn->policy.now;
	if (!is_probe_only(conn, delivery.bytes))
		tx->timeouts = 0;
	if (delivery.rtt)
		note_rtt(conn, delivery.rtt);
	if (vs_before(old_seq, tx->limited_end) &&
	    (!vs_before(old_seq, tx->reduced_end) || tx->congestion.cwnd < tx->congestion.ssthresh))
		vs_congestion_grow(&tx->congestion, delivery.bytes, conn->policy.now_us);
	if (tx->max_packet && !tx->recovering)
		regrow_packets(conn, delivery.bytes);
}

/* Without a SACK block, does this duplicate ACK show a loss? Compare RFC 6582, 4. */
static bool is_loss_signal(struct vs_conn *conn)
{
	const struct vs_transmit *tx = &conn->transmit;

	if (!vs_after(conn->vm_seq, tx->refused_end) && tx->timeouts < 2)
		return false;
	if (conn->outbound && !tx->timeouts && ++vs_outbound_of(conn)->duplicates < DUPLICATE_ACKS)
		return false;
	/* Resends and probes draw duplicates too, but only once the guest has caught up. */
	if (conn->borrow.has_probed && conn->vm_seq == conn->borrow.probe_end && !tx->timeouts &&
	    !conn->outbound)
		return false;
	return vs_after(conn->vm_seq, tx->recover) ||
	       (tx->probed && vs_before(conn->vm_seq, tx->recover));
}

static void find_losses(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain, bool duplicate,
			bool timed_out)
{
	struct vs_transmit *tx = &conn->transmit;
	struct vs_losses losses;

	if (gain && tx->probed_first && tcp->ack == tx->first_probe_end) {
		/* The guest got the resent first bytes, and none of what went before them. */
		losses = vs_flight_lose(&tx->flight, VS_MAX_WINDOW);
		losses.first_again = true;
		on_losses(conn, losses, timed_out);
	} else if (duplicate && !tcp->nr_sacks && !vs_window_is_shut(conn) &&
		   is_loss_signal(conn)) {
		/* If the ACK for the resend stops short, RACK takes the rest for lost. */
		on_losses(conn, vs_flight_lose(&tx->flight, vs_release_mss(conn)), timed_out);
	}
	vs_recovery_detect(conn, timed_out);
}

/* Marks that stay behind would look like the future after 2 GiB. */
static void advance_marks(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	tx->recovering &= vs_before(conn->vm_seq, tx->reduced_end);
	tx->recover = vs_later(tx->recover, conn->vm_seq - 1);
	tx->refused_end = vs_later(tx->refused_end, conn->vm_seq - 1);
	tx->reduced_end = vs_later(tx->reduced_end, conn->vm_seq - 1);
	tx->limited_end = vs_later(tx->limited_end, conn->vm_seq);
	tx->probed_first = false;
	if (conn->outbound)
		vs_outbound_of(conn)->duplicates = 0;
}

/* The guest has acknowledged @gain more bytes, which have left the queue already. */
void vs_recovery_ack(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain, bool duplicate)
{
	struct vs_transmit *tx = &conn->transmit;
	bool timed_out = tx->timeouts > 1, in_flight = tx->flight.count;
	struct vs_delivery delivery;

	tx->unanswered = 0;
	/* Whichever copy of a probe arrived, what was sent before it should have too. */
	delivery = vs_flight_acked(&tx->flight, tcp, conn->policy.now_us,
				   tx->timeouts ? 0 : tx->congestion.min_rtt);
	if ((gain && !is_probe_only(conn, gain)) || vs_window_is_shut(conn))
		tx->progress_at = conn->policy.now;
	if (gain || delivery.bytes)
		note_delivery(conn, delivery, conn->vm_seq - gain);
	if (delivery.bytes >= vs_release_mss(conn))
		tx->first_losses = 0;
	note_duplicate(conn, duplicate_bytes(tcp));

	/* A mark from after the hook. The sender hears of it too, but too late to help. */
	if (in_flight && tcp->flags & VS_ECE && conn->ecn_ok &&
	    vs_after(conn->vm_seq, tx->reduced_end)) {
		reduce_window(conn, false);
		tx->send_cwr = true;
	}
	if (!tx->flight.count)
		tx->reorder_timer = false;
	/* The guest drops what its window no longer covers; rounding does not count. */
	else if (vs_after(conn->release.seq, conn->vm_edge + (1U << conn->wscale)))
		vs_release_rewind(conn);
	else
		find_losses(conn, tcp, gain, duplicate, timed_out);
	if (gain)
		advance_marks(conn);
}

/* The guest, as a router, has refused the segment at @seq, and takes @mss bytes in one. */
void vs_conn_too_big(struct vs_conn *conn, const struct vs_policy *policy, u32 seq, u32 mss)
{
	conn->policy = *policy;
	mss = max_t(u32, mss, MIN_REPORTED_MSS);
	if (!conn->head || !vs_between(seq, conn->vm_seq, conn->given) ||
	    mss >= vs_release_mss(conn))
		return;
	limit_mss(conn, mss, PATH_MTU_MS);
	if (vs_delivers(conn)) {
		vs_flight_lose(&conn->transmit.flight, VS_MAX_WINDOW);
		vs_release(conn);
	}
	vs_conn_settle(conn);
}
