// SPDX-License-Identifier: GPL-2.0
/* A connection's state, its timer and its end. */
#include "internal.h"

/* Long enough for a closed connection's last packets not to start a new flow. */
#define CLOSED_MS 1000
#define HANDSHAKE_MS 10000
/* For a connection that is half closed, or of which nothing is known that could be lost. */
#define SHORT_IDLE_MS 60000
/* Data behind a gap was not acknowledged; it is kept while the sender may fill the gap. */
#define GAP_MS 30000
#define LEAVING_GAP_MS 200
/* Copies that a running guest does not acknowledge are the sender's to repair. */
#define COPIES_MS 1000

const char *vs_state_name(enum vs_state state)
{
	static const char *const names[] = {
		[VS_ACTIVE] = "ACTIVE",
		[VS_UNEXPECTED_SEQ] = "UNEXPECTED_SEQ",
		[VS_NO_BUF] = "NO_BUF",
		[VS_HANDSHAKE] = "HANDSHAKE",
		[VS_PASSIVE] = "PASSIVE",
		[VS_DRAINING] = "DRAINING",
		[VS_CLOSED] = "CLOSED",
	};

	return names[state];
}

/* The state machine. */
static enum vs_state current_state(const struct vs_conn *conn)
{
	if (conn->phase < VS_PHASE_MIDSTREAM)
		return VS_HANDSHAKE;
	if (conn->phase == VS_PHASE_CLOSED)
		return VS_CLOSED;
	if (!vs_serves(conn))
		return vs_holds(conn) ? VS_DRAINING : VS_PASSIVE;

	/* Only the guest can acknowledge what passed, so wait for it or for a resend. */
	if (vs_has_passed(conn))
		return conn->starved ? VS_NO_BUF : VS_UNEXPECTED_SEQ;
	if (conn->runs)
		return VS_UNEXPECTED_SEQ;
	if (conn->ring_full ||
	    (vs_delivers(conn) && vs_before(conn->edge, conn->acked + VS_SEGMENT)))
		return VS_NO_BUF;
	return VS_ACTIVE;
}

static void enter_state(struct vs_conn *conn)
{
	enum vs_state old = conn->state;

	conn->state = current_state(conn);
	if (conn->state == old)
		return;
	if (conn->state == VS_ACTIVE)
		vs_count(conn, VS_TO_ACTIVE);
	else if (conn->state == VS_UNEXPECTED_SEQ)
		vs_count(conn, VS_TO_UNEXPECTED_SEQ);
	else if (conn->state == VS_NO_BUF)
		vs_count(conn, VS_TO_NO_BUF);
	vs_env_state_changed(conn, old);
}

/* Frees what is held. Whatever of it was acknowledged is counted as @fate. */
void vs_conn_close(struct vs_conn *conn, enum vs_counter fate)
{
	if (vs_conn_owed(conn))
		vs_env_count(conn, fate, vs_conn_owed(conn));
	vs_queue_forget(conn);
	conn->phase = VS_PHASE_CLOSED;
	conn->peer_rst = false;
	conn->borrow.active = false;
	conn->promised = 0;
	conn->last_seen = conn->policy.now;
	enter_state(conn);
}

static void send_reset_to_guest(struct vs_conn *conn, u32 seq)
{
	struct vs_tcp reset;

	vs_release_header(conn, seq, &reset);
	reset.flags = VS_RST | VS_ACK;
	vs_env_to_guest(conn, &reset);
}

/* A reset needs the exact number, and the guest may or may not have what is in flight. */
void vs_conn_reset_guest(struct vs_conn *conn, enum vs_counter fate)
{
	send_reset_to_guest(conn, conn->vm_seq);
	if (conn->given != conn->vm_seq)
		send_reset_to_guest(conn, conn->given);
	vs_conn_close(conn, fate);
}

/* A reset for the sender, with the number that it last asked for. */
void vs_conn_describe_reset(const struct vs_conn *conn, struct vs_tcp *tcp)
{
	*tcp = (struct vs_tcp){ .seq = conn->peer_ack, .ack = conn->acked };
	tcp->flags = VS_RST | VS_ACK;
}

/* Drops acknowledged data, and tells both ends. */
void vs_conn_give_up(struct vs_conn *conn)
{
	struct vs_tcp reset;

	vs_conn_describe_reset(conn, &reset);
	vs_duplex_to_sender(conn, &reset);
	if (reset.seq != conn->vm_snd_nxt) {
		reset.seq = conn->vm_snd_nxt;
		vs_duplex_to_sender(conn, &reset);
	}
	vs_conn_reset_guest(conn, VS_LOST_BYTES);
}

/* Returns the counter that says why data is not acknowledged early now, or VS_OK. */
enum vs_counter vs_conn_reason(const struct vs_conn *conn)
{
	if (conn->borrow.active)
		return VS_OK;
	if (conn->phase == VS_PHASE_MIDSTREAM && conn->policy.serve)
		return VS_PASS_UNKNOWN_SCALE;
	return vs_serves(conn) ? VS_PASS_PROMPT : vs_obstacle(conn);
}

/*
 * A guest forgets a closed socket whose FIN stays unanswered for long, and then resets. Its peer
 * is still to get the FIN, and no reset that could cost it unread data.
 */
static void settle_reset_after_fin(struct vs_conn *conn)
{
	if (conn->vm_seq == conn->fin_end)
		vs_conn_close(conn, VS_REFUSED_BYTES);
	else if (!vs_holds_fin(conn))
		vs_conn_reset_guest(conn, VS_REFUSED_BYTES);
}

/* Ends every event. */
void vs_conn_settle(struct vs_conn *conn)
{
	if (conn->peer_rst && !vs_conn_owed(conn)) {
		if (conn->outbound && conn->peer_fin)
			settle_reset_after_fin(conn);
		else
			vs_conn_reset_guest(conn, VS_REFUSED_BYTES);
	} else if (conn->peer_fin && conn->vm_fin && conn->phase != VS_PHASE_CLOSED &&
		   conn->vm_seq == conn->fin_end && conn->peer_ack == conn->vm_snd_nxt &&
		   !conn->head) {
		vs_conn_close(conn, VS_REFUSED_BYTES);
	}
	if (!vs_serves(conn))
		vs_borrow_update(conn);
	conn->promised = vs_ack_promise(conn);
	enter_state(conn);
}

static u32 idle_limit(const struct vs_conn *conn)
{
	if (conn->phase == VS_PHASE_CLOSED)
		return CLOSED_MS;
	if (conn->phase < VS_PHASE_MIDSTREAM)
		return min_t(u32, conn->policy.idle_timeout, HANDSHAKE_MS);
	if (conn->phase == VS_PHASE_MIDSTREAM || conn->peer_fin || conn->vm_fin)
		return min_t(u32, conn->policy.idle_timeout, SHORT_IDLE_MS);
	return conn->policy.idle_timeout;
}

bool vs_conn_is_over(const struct vs_conn *conn)
{
	return !vs_holds(conn) && conn->policy.now - conn->last_seen >= idle_limit(conn);
}

/* When to drop what is held, if the host is not delivering any of it. */
static u32 forget_time(const struct vs_conn *conn)
{
	if (conn->head)
		return conn->transmit.progress_at + COPIES_MS;
	return vs_serves(conn) ? conn->last_seen + GAP_MS : conn->transmit.since + LEAVING_GAP_MS;
}

/* When vs_conn_tick() is next needed. Any event may change it. */
u32 vs_conn_deadline(const struct vs_conn *conn)
{
	u32 due = conn->last_seen + idle_limit(conn);

	if (vs_delivers(conn))
		due = vs_timeout_deadline(conn);
	else if (vs_holds(conn))
		due = forget_time(conn);
	if (conn->ack_delayed)
		due = vs_earlier(due, conn->ack_at);
	return vs_borrow_deadline(conn, due);
}

/*
 * Call at the deadline and when the policy changes; any other time does no harm.
 * Returns false when the connection is over. It then holds nothing. Otherwise the
 * next deadline lies ahead.
 */
bool vs_conn_tick(struct vs_conn *conn, const struct vs_policy *policy)
{
	conn->policy = *policy;
	vs_borrow_tick(conn);
	if (conn->ack_delayed && !vs_before(policy->now, conn->ack_at)) {
		/* The sender's window may be smaller than what the ACK waited for. */
		conn->ack_every = 0;
		vs_ack_flush(conn);
	}
	if (vs_delivers(conn))
		vs_timeout_tick(conn);
	else if (vs_holds(conn) && !vs_before(policy->now, forget_time(conn)))
		vs_queue_forget(conn);
	vs_borrow_end_tick(conn);
	vs_conn_settle(conn);
	return !vs_conn_is_over(conn);
}

/* The guest's port has gone. Only what is owed stays, and no event comes until it has moved. */
void vs_conn_detach(struct vs_conn *conn)
{
	if (!vs_conn_owed(conn) && !conn->peer_rst)
		vs_queue_forget(conn);
	conn->promised = 0;
}

/* The guest is on a new port, and what was on its way to the old one is gone. */
void vs_conn_moved(struct vs_conn *conn, const struct vs_policy *policy)
{
	u32 mss = conn->transmit.congestion.mss;

	conn->policy = *policy;
	conn->last_seen = policy->now;
	conn->diverted = false;
	conn->bypassed = false;
	conn->borrow.asked = false;
	/* The sender has been unheard meanwhile, and may be deep in its back-off. */
	conn->asked = true;
	if (conn->copies)
		vs_queue_forget(conn);
	vs_release_init(conn);
	conn->transmit.congestion.mss = mss;
	vs_recovery_start(conn);
	vs_release_rewind(conn);
	vs_release(conn);
	vs_conn_settle(conn);
}
