// SPDX-License-Identifier: GPL-2.0
/*
 * Measures the waits of a guest that only sends, and so has no data to be late with. If it says
 * nothing after the peer's ACK, it has either finished or lost its CPU. The inbound half's probe
 * from wait.c tells which. All functions take the outbound half.
 */
#include "internal.h"

#define SILENCE_MS 3
/* Between two probes of one flow. */
#define PAUSE_MS 20
/* A guest that has not answered by then may never have got the probe. */
#define LONGEST_WAIT_MS 1000
/* The answer may come behind data that the guest sent as it woke. */
#define ANSWER_MS 50

/* The peer has acknowledged data. Less than two segments would gain nothing. */
void vs_absence_suspect(struct vs_conn *conn)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);
	struct vs_borrow *borrow = &conn->borrow;
	u32 now = conn->policy.now;

	if (outbound->probe_wanted || conn->policy.eager || !vs_serves(conn) ||
	    conn->vm_seq - borrow->probe_end < 2 * conn->transmit.congestion.mss)
		return;
	if (borrow->has_probed &&
	    now - borrow->asked_at < (borrow->asked ? LONGEST_WAIT_MS : PAUSE_MS))
		return;
	if (vs_lateness_fresh_for(vs_env_lateness(conn), now))
		return;
	outbound->probe_wanted = true;
	outbound->probe_at = now + SILENCE_MS;
}

/* The guest's socket must still be there, and the inbound half must not be measuring itself. */
static bool may_probe(const struct vs_conn *conn)
{
	const struct vs_conn *in = conn->twin;

	return vs_serves(conn) && in->confirmed && !vs_holds(in) && !vs_has_passed(in) &&
	       !(conn->peer_fin && conn->vm_seq == conn->fin_end) && !vs_env_shaper_busy(in);
}

void vs_absence_tick(struct vs_conn *conn)
{
	struct vs_outbound *outbound = vs_outbound_of(conn);
	struct vs_conn *in = conn->twin;

	if (!outbound->probe_wanted || vs_before(conn->policy.now, outbound->probe_at))
		return;
	outbound->probe_wanted = false;
	if (!may_probe(conn))
		return;
	conn->borrow.asked = true;
	conn->borrow.has_probed = true;
	conn->borrow.asked_at = conn->policy.now;
	conn->borrow.probe_end = conn->vm_seq;
	conn->borrow.silence = 0;
	in->borrow.has_probed = true;
	in->borrow.probe_seq = vs_release_old_byte(in, VS_LOSS_PROBES);
}

/* Returns the earlier of @other and the time for vs_absence_tick(). */
u32 vs_absence_deadline(const struct vs_conn *conn, u32 other)
{
	const struct vs_outbound *outbound = vs_outbound_of(conn);

	return outbound->probe_wanted ? vs_earlier(other, outbound->probe_at) : other;
}

/* The silence before the guest's last word, less what the path behind a router guest explains. */
static u32 last_wait(const struct vs_conn *conn)
{
	const struct vs_borrow *borrow = &conn->borrow;

	if (conn->policy.now - borrow->asked_at > borrow->silence + ANSWER_MS)
		return 0;
	return borrow->silence - min_t(u32, borrow->silence, 2 * conn->twin->borrow.beyond_ms);
}

/* Has the guest just woken from a wait? The answer to the probe need not have come yet. */
bool vs_absence_has_ended(const struct vs_conn *conn)
{
	return conn->borrow.silence &&
	       last_wait(conn) >= vs_lateness_patience(vs_env_lateness(conn), conn->policy.now);
}

/* Any packet ends the silence, but it counts for the port only once the probe is answered. */
void vs_absence_guest_spoke(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_borrow *borrow = &conn->borrow;
	u32 silence = conn->policy.now - borrow->asked_at;

	vs_outbound_of(conn)->probe_wanted = false;
	if (borrow->asked && silence <= LONGEST_WAIT_MS)
		borrow->silence = silence;
	borrow->asked = false;
	if (!borrow->silence || tcp->len)
		return;
	if (last_wait(conn) >= VS_MIN_WAIT_MS) {
		vs_count(conn, VS_GUEST_WAITS);
		vs_lateness_note(vs_env_lateness(conn), conn->policy.now, last_wait(conn));
	}
	borrow->silence = 0;
}
