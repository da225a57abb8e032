// SPDX-License-Identifier: GPL-2.0
/* When to acknowledge early, and how far. Only a wait for the CPU justifies it. */
#include "internal.h"

/* The round trip behind a guest that forwards, until it is measured. */
#define UNKNOWN_BEYOND_MS 100
#define FIRST_ALLOWANCE (2 * 1024 * 1024)
#define MIN_ALLOWANCE (32 * 1024)
/* Data that waits longer has met a slow reader or a bottleneck, not a scheduler. */
#define LAG_MS 500
/* What the guest reads counts for about this long. */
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
	if (conn->outbound)
		return vs_outbound_may_hand_back(conn);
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
	borrow->late = conn->policy.eager ||
		       (conn->outbound ? vs_absence_has_ended(conn) : vs_wait_is_overdue(conn)) ||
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

/*
 * The guest's window falls short of its largest by what the program has not read. A window
 * that still grows shows nothing: Linux opens it as data arrives, whether that is read or not.
 */
static void note_reading(struct vs_conn *conn, u32 gain)
{
	u32 elapsed = min_t(u32, conn->policy.now - conn->guest_heard, READ_MEMORY_MS / 4);
	u32 window = conn->vm_edge - conn->vm_seq, growth, seq, read;
	struct vs_borrow *borrow = &conn->borrow;

	growth = window - min_t(u32, window, borrow->max_window);
	borrow->max_window += growth;
	seq = vs_later(conn->vm_edge - borrow->max_window, borrow->read_seq);
	read = seq - borrow->read_seq;
	/* A peer's window grows all through slow start, so there only deliveries tell. */
	read = conn->outbound ? gain : read - min_t(u32, read, growth);
	borrow->recently_read -= borrow->recently_read / READ_MEMORY_MS * elapsed;
	borrow->recently_read = min_t(u32, borrow->recently_read + read, VS_MAX_WINDOW / 2);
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
	u32 target = max_t(u32, FIRST_ALLOWANCE, 2 * borrow->recently_read);
	u32 old_seq = conn->vm_seq - gain, used = vs_later(conn->edge, old_seq) - old_seq;

	/* The guest's own window is no allowance, and must not stay open as the guest fills it. */
	if (!vs_after(conn->edge, conn->vm_edge + (1U << conn->wscale)))
		used = min_t(u32, used, conn->vm_edge - conn->vm_seq + gain / 2);
	if (borrow->late)
		used = max_t(u32, used, min_t(u32, borrow->allowance, target));
	used -= min_t(u32, used, gain / 2);
	if (!borrow->late)
		borrow->allowance = used;
	else if (borrow->lagging)
		borrow->allowance = max_t(u32, used, MIN_ALLOWANCE);
	else
		borrow->allowance = max_t(u32, used, min_t(u32, borrow->allowance + gain, target));
	if (conn->outbound)
		borrow->allowance = max_t(u32, borrow->allowance, vs_outbound_need(conn));
}

/* The guest has acknowledged @gain more bytes, which are recorded already. */
void vs_borrow_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain)
{
	if (!conn->outbound)
		vs_wait_heard(conn, tcp, gain);
	note_reading(conn, gain);
	note_lag(conn);
	if (conn->borrow.active)
		adjust_allowance(conn, gain);
}

void vs_borrow_tick(struct vs_conn *conn)
{
	bool was_active = conn->borrow.active;

	if (!conn->outbound)
		vs_wait_check(conn);
	vs_borrow_update(conn);
	if (conn->borrow.active && !was_active)
		vs_ack_flush(conn);
}

/* Call last in a tick, when all that is due has been given or dropped. */
void vs_borrow_end_tick(struct vs_conn *conn)
{
	if (!vs_holds(conn) && conn->policy.now - conn->last_seen >= IDLE_MS) {
		/* The sender is not told. Its next data draws a window from what is free then. */
		conn->edge = vs_later(vs_open_edge(conn), conn->acked);
		renew_allowance(conn);
	}
	if (!conn->outbound)
		vs_wait_probe(conn);
}

/* Returns the earlier of @other and the time for vs_borrow_tick(). */
u32 vs_borrow_deadline(const struct vs_conn *conn, u32 other)
{
	if (conn->promised && !vs_holds(conn))
		return vs_earlier(other, conn->last_seen + IDLE_MS);
	return conn->outbound ? other : vs_wait_deadline(conn, other);
}
