// SPDX-License-Identifier: GPL-2.0
/*
 * When to acknowledge early, and how far. Only a wait for the CPU justifies it.
 *
 * Silence alone does not show a wait: Linux delays its ACK for any amount of data while
 * the program is not reading. But every running TCP answers data from before its window
 * at once. So a silent guest is sent one such byte, as in a keep-alive (RFC 1122,
 * 4.2.3.6), and the time that the answer takes is its wait.
 */
#include "internal.h"

/* Silence before a probe. The ACK for a single segment is commonly delayed, and gains little. */
#define SILENCE_MS 3
#define SINGLE_SEGMENT_SILENCE_MS 50
/* The round trip behind a guest that forwards, until it is measured. */
#define UNKNOWN_BEYOND_MS 100
#define FIRST_ALLOWANCE (2 * 1024 * 1024)
#define MIN_ALLOWANCE (32 * 1024)
/* Data that waits longer has met a slow reader or a bottleneck, not a scheduler. */
#define LAG_MS 500
/* What the guest reads adds to its allowance for about this long. */
#define READ_MEMORY_MS 512
/* A flow that is idle this long gives up the memory behind its window. */
#define IDLE_MS 1000
/* A flow that has recently read less has no large burst on its way. */
#define BULK_BYTES (256 * 1024)

void vs_borrow_init(struct vs_conn *conn)
{
	conn->borrow = (struct vs_borrow){
		.allowance = FIRST_ALLOWANCE,
		.probe_end = conn->vm_seq,
		.beyond_ms = conn->forwarded ? UNKNOWN_BEYOND_MS : 0,
		.read_seq = conn->vm_seq,
		.shut_at = conn->policy.now - IDLE_MS,
	};
}

static u32 patience(const struct vs_conn *conn)
{
	return vs_lateness_patience(vs_env_lateness(conn), conn->policy.now) +
	       2 * conn->borrow.beyond_ms;
}

static bool probe_is_overdue(const struct vs_conn *conn)
{
	return conn->borrow.asked && conn->policy.now - conn->borrow.asked_at >= patience(conn);
}

/* A guest that has just kept its window shut gets no new first allowance. */
static void renew_allowance(struct vs_conn *conn)
{
	struct vs_borrow *borrow = &conn->borrow;
	bool slow = vs_window_is_shut(conn) || conn->policy.now - borrow->shut_at < IDLE_MS;

	borrow->allowance = slow ? MIN_ALLOWANCE : FIRST_ALLOWANCE;
	borrow->lagging = false;
}

/* From now on the host delivers what it holds. The originals are in flight. */
static void take_over(struct vs_conn *conn)
{
	struct vs_transmit *tx = &conn->transmit;

	if (!conn->copies)
		return;
	conn->copies = false;
	if (!conn->head)
		return;
	vs_flight_sent(&tx->flight, (struct vs_range){ conn->vm_seq, conn->release.seq },
		       conn->policy.now_us);
	vs_flight_stop_timing(&tx->flight);
	/* The sender's window says more about the path than an unused one of the host's. */
	tx->congestion.cwnd = max_t(u32, tx->congestion.cwnd, vs_flight_pipe(&tx->flight));
	tx->limited_end = conn->release.seq;
	tx->since = conn->policy.now;
	tx->sent_at = conn->policy.now;
}

/* Can the sender be left to the guest's own ACKs and window without a loss? */
static bool may_step_aside(const struct vs_conn *conn)
{
	if (!vs_holds(conn) && conn->borrow.recently_read < BULK_BYTES)
		return true;
	return !conn->release.seg && !conn->runs && !vs_after(conn->edge, conn->vm_edge);
}

/* Decides whether to acknowledge early. Sends nothing. */
void vs_borrow_update(struct vs_conn *conn)
{
	struct vs_borrow *borrow = &conn->borrow;
	bool was_late = borrow->late && borrow->active;

	if (!vs_serves(conn)) {
		borrow->active = false;
		borrow->asked = false;
		if (conn->copies)
			vs_queue_forget(conn);
		return;
	}
	borrow->late = conn->policy.eager || probe_is_overdue(conn) ||
		       vs_lateness_is_late(vs_env_lateness(conn), conn->policy.now);
	if (borrow->late && !was_late) {
		borrow->active = true;
		renew_allowance(conn);
		take_over(conn);
	} else if (!borrow->late && borrow->active && may_step_aside(conn)) {
		borrow->active = false;
	}
}

/* The guest is prompt, but the sender is using a larger window that it was shown earlier. */
void vs_borrow_honour_window(struct vs_conn *conn)
{
	conn->borrow.active = true;
	conn->borrow.allowance = 0;
	take_over(conn);
}

/* Is the debt to be run down? */
bool vs_borrow_is_shrinking(const struct vs_conn *conn)
{
	const struct vs_borrow *borrow = &conn->borrow;

	return borrow->active && !conn->policy.eager &&
	       (borrow->lagging || (!borrow->late && conn->release.seg));
}

/* The most that the sender may be shown beyond what is acknowledged. */
u32 vs_borrow_limit(const struct vs_conn *conn)
{
	u32 allowance = conn->borrow.allowance;

	if (conn->policy.eager)
		return VS_MAX_WINDOW;
	return allowance - min_t(u32, allowance, vs_conn_owed(conn));
}

/* The guest's window falls short of its largest by what the program has not read. */
static void note_reading(struct vs_conn *conn)
{
	u32 elapsed = min_t(u32, conn->policy.now - conn->guest_heard, READ_MEMORY_MS / 4), seq;
	struct vs_borrow *borrow = &conn->borrow;

	borrow->max_window = max_t(u32, borrow->max_window, conn->vm_edge - conn->vm_seq);
	seq = vs_later(conn->vm_edge - borrow->max_window, borrow->read_seq);
	borrow->recently_read -= borrow->recently_read / READ_MEMORY_MS * elapsed;
	borrow->recently_read = min_t(u32, borrow->recently_read + (seq - borrow->read_seq),
				      VS_MAX_WINDOW / 2);
	borrow->read_seq = seq;
	if (vs_window_is_shut(conn))
		borrow->shut_at = conn->policy.now;
}

/* Times one acknowledged byte after another until the guest has it. */
static void note_lag(struct vs_conn *conn)
{
	struct vs_borrow *borrow = &conn->borrow;
	bool old = conn->policy.now - borrow->timed_since > LAG_MS;

	if (borrow->timing && vs_before(conn->vm_seq, borrow->timed_seq)) {
		borrow->lagging |= old;
		return;
	}
	if (borrow->timing)
		borrow->lagging = old && vs_conn_owed(conn);
	borrow->timing = vs_conn_owed(conn);
	borrow->timed_seq = conn->acked;
	borrow->timed_since = conn->policy.now;
}

/*
 * The allowance falls by half of what the guest takes, so that the sender goes on at
 * half the guest's pace and never meets a long closed window.
 */
static void adjust_allowance(struct vs_conn *conn, u32 gain)
{
	struct vs_borrow *borrow = &conn->borrow;
	u32 target = FIRST_ALLOWANCE + borrow->recently_read;
	u32 old_seq = conn->vm_seq - gain, used = vs_later(conn->edge, old_seq) - old_seq;

	if (borrow->late)
		used = max_t(u32, used, min_t(u32, borrow->allowance, target));
	used -= min_t(u32, used, gain / 2);
	if (!borrow->late)
		borrow->allowance = used;
	else if (borrow->lagging)
		borrow->allowance = max_t(u32, used, MIN_ALLOWANCE);
	else
		borrow->allowance = max_t(u32, used, min_t(u32, borrow->allowance + gain, target));
}

/* Only an ACK for data from before the probe shows a wait. Any other shows a loss. */
static void note_answer(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain)
{
	bool has_gap = tcp->nr_sacks && vs_after(tcp->sack[0].start, tcp->ack);
	u32 silence = conn->policy.now - conn->borrow.asked_at;

	conn->borrow.asked = false;
	/* The probe left the shaper at some time after the last look. */
	if (conn->borrow.probe_shaped)
		silence -= min_t(u32, silence, patience(conn));
	if (gain && !has_gap && !conn->diverted)
		conn->borrow.silence = silence;
}

/* A silence is a wait as far as the path behind the guest does not explain it. */
static void note_wait(struct vs_conn *conn)
{
	struct vs_borrow *borrow = &conn->borrow;

	if (borrow->silence < 2 * borrow->beyond_ms + VS_MIN_WAIT_MS)
		return;
	vs_count(conn, VS_GUEST_WAITS);
	vs_lateness_note(vs_env_lateness(conn), conn->policy.now,
			 borrow->silence - 2 * borrow->beyond_ms);
	borrow->silence = 0;
}

/* The guest has acknowledged @gain more bytes, which are recorded already. */
void vs_borrow_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain)
{
	struct vs_borrow *borrow = &conn->borrow;

	if (gain && borrow->first_in_queue)
		borrow->beyond_ms = min_t(u32, borrow->beyond_ms,
					  conn->policy.now - borrow->silent_since);
	borrow->first_in_queue = false;
	borrow->silent_since = conn->policy.now;
	if (borrow->asked)
		note_answer(conn, tcp, gain);
	note_wait(conn);
	note_reading(conn);
	note_lag(conn);
	if (borrow->active)
		adjust_allowance(conn, gain);
}

/* Takes the report of the probe's byte out of @tcp. The sender has not repeated it. */
bool vs_borrow_hide_probe(const struct vs_conn *conn, struct vs_tcp *tcp)
{
	const struct vs_range *block = tcp->sack;

	if (!tcp->nr_sacks || !conn->borrow.has_probed || block->start != conn->borrow.probe_seq ||
	    block->end != block->start + 1 || vs_after(block->end, tcp->ack))
		return false;
	memmove(tcp->sack, tcp->sack + 1, --tcp->nr_sacks * sizeof(*tcp->sack));
	return true;
}

static u32 given_data_end(const struct vs_conn *conn)
{
	return vs_earlier(conn->release.seq, vs_data_end(conn));
}

/* Returns whether a probe is called for, and if so sets @due. The same data draws only one. */
static bool probe_time(const struct vs_conn *conn, u32 *due)
{
	u32 now = conn->policy.now, outstanding, fresh;
	const struct vs_borrow *borrow = &conn->borrow;

	if (!conn->head || conn->policy.eager || borrow->asked || !vs_serves(conn))
		return false;
	outstanding = given_data_end(conn) - conn->vm_seq;
	if (!outstanding || given_data_end(conn) == borrow->probe_end)
		return false;
	*due = borrow->silent_since + (outstanding > conn->transmit.congestion.mss ?
				       SILENCE_MS : SINGLE_SEGMENT_SILENCE_MS);
	fresh = borrow->active ? vs_lateness_fresh_for(vs_env_lateness(conn), now) : 0;
	if (fresh)
		*due = vs_later(*due, now + fresh);
	return true;
}

/* If the ring has no room for the probe, the guest has not been reading that either. */
static void probe(struct vs_conn *conn)
{
	struct vs_range first = { conn->vm_seq, conn->vm_seq + 1 };
	struct vs_borrow *borrow = &conn->borrow;
	struct vs_tcp tcp;

	borrow->asked = true;
	borrow->has_probed = true;
	borrow->probe_shaped = false;
	borrow->asked_at = conn->policy.now;
	borrow->probe_end = given_data_end(conn);
	vs_count(conn, VS_LOSS_PROBES);
	/* A listener that sent a SYN cookie would answer any other byte with a reset. */
	if (!conn->confirmed) {
		borrow->probe_seq = first.start;
		vs_release_extra(conn, &first, VS_GIVE_PROBE);
		return;
	}
	/* Linux may delay the answer to a duplicate that reaches its last ACK number. */
	borrow->probe_seq = conn->vm_seq - 2;
	vs_release_header(conn, borrow->probe_seq, &tcp);
	tcp.len = 1;
	vs_env_to_guest(conn, &tcp);
}

/* Time that packets spend in a shaper is not the guest's. Returns whether to wait for that. */
static bool defer_to_shaper(struct vs_conn *conn)
{
	if (!vs_env_shaper_busy(conn))
		return false;
	conn->borrow.silent_since = conn->policy.now;
	conn->borrow.asked_at = conn->policy.now;
	conn->borrow.probe_shaped = true;
	conn->borrow.first_in_queue = false;
	return true;
}

static bool awaits_answer(const struct vs_conn *conn)
{
	return conn->borrow.asked && !(conn->borrow.active && conn->borrow.late);
}

void vs_borrow_tick(struct vs_conn *conn)
{
	struct vs_borrow *borrow = &conn->borrow;
	bool was_active = borrow->active;
	u32 now = conn->policy.now;

	if (awaits_answer(conn) && probe_is_overdue(conn) && !defer_to_shaper(conn) &&
	    !vs_lateness_is_late(vs_env_lateness(conn), now))
		vs_env_unanswered(conn);
	vs_borrow_update(conn);
	if (borrow->active && !was_active)
		vs_ack_flush(conn);
}

/* Call last in a tick, when all that is due has been given or dropped. */
void vs_borrow_end_tick(struct vs_conn *conn)
{
	u32 due;

	if (!vs_holds(conn) && conn->policy.now - conn->last_seen >= IDLE_MS) {
		/* The sender is not told. Its next data draws a window from what is free then. */
		conn->edge = vs_later(conn->vm_edge, conn->acked);
		renew_allowance(conn);
	}
	if (probe_time(conn, &due) && !vs_before(conn->policy.now, due) && !defer_to_shaper(conn))
		probe(conn);
}

/* Returns the earlier of @other and the time for vs_borrow_tick(). */
u32 vs_borrow_deadline(const struct vs_conn *conn, u32 other)
{
	u32 due;

	if (conn->promised && !vs_holds(conn))
		return vs_earlier(other, conn->last_seen + IDLE_MS);
	if (awaits_answer(conn))
		return vs_earlier(other, conn->borrow.asked_at + patience(conn));
	return probe_time(conn, &due) ? vs_earlier(other, due) : other;
}
