// SPDX-License-Identifier: GPL-2.0
/*
 * Measures how long a guest waits for its CPU.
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

static u32 patience(const struct vs_conn *conn)
{
	return vs_lateness_patience(vs_env_lateness(conn), conn->policy.now) +
	       2 * conn->borrow.beyond_ms;
}

bool vs_wait_is_overdue(const struct vs_conn *conn)
{
	return conn->borrow.asked && conn->policy.now - conn->borrow.asked_at >= patience(conn);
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

/* The guest has acknowledged @gain more bytes. */
void vs_wait_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain)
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
}

/* Takes the report of the probe's byte out of @tcp. The sender has not repeated it. */
bool vs_wait_hide_probe(const struct vs_conn *conn, struct vs_tcp *tcp)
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
	/* Without D-SACK the sender takes the answer for a sign of loss, so probe seldom. */
	if (!conn->sack_ok)
		*due += 2 * borrow->beyond_ms;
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

	borrow->asked = true;
	borrow->has_probed = true;
	borrow->probe_shaped = false;
	borrow->asked_at = conn->policy.now;
	borrow->probe_end = given_data_end(conn);
	if (conn->confirmed) {
		borrow->probe_seq = vs_release_old_byte(conn, VS_LOSS_PROBES);
		return;
	}
	/* A listener that sent a SYN cookie would answer any other byte with a reset. */
	borrow->probe_seq = first.start;
	vs_count(conn, VS_LOSS_PROBES);
	vs_release_extra(conn, &first, VS_GIVE_PROBE);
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

/* Call before vs_wait_is_overdue() is acted on. A first wait may be a diverted answer. */
void vs_wait_check(struct vs_conn *conn)
{
	if (awaits_answer(conn) && vs_wait_is_overdue(conn) && !defer_to_shaper(conn) &&
	    !vs_lateness_is_late(vs_env_lateness(conn), conn->policy.now))
		vs_env_unanswered(conn);
}

void vs_wait_probe(struct vs_conn *conn)
{
	u32 due;

	if (probe_time(conn, &due) && !vs_before(conn->policy.now, due) && !defer_to_shaper(conn))
		probe(conn);
}

/* Returns the earlier of @other and the time for vs_wait_check() or vs_wait_probe(). */
u32 vs_wait_deadline(const struct vs_conn *conn, u32 other)
{
	u32 due;

	if (awaits_answer(conn))
		return vs_earlier(other, conn->borrow.asked_at + patience(conn));
	return probe_time(conn, &due) ? vs_earlier(other, due) : other;
}
