// SPDX-License-Identifier: GPL-2.0
/* A packet from the guest: learn from it, then pass, rewrite or suppress it. */
#include "internal.h"

/* How long after a local resend the guest may still be answering it. */
#define QUIET_MS 100
/* How long a sender's reset waits for a guest that runs and does not read. */
#define RESET_WAIT_MS 2500
/* And for one that has data of its own to send, which it may be blocked on. */
#define WRITER_RESET_WAIT_MS 1000
/* A peer that is still to get a FIN has as long as Linux gives it after a close. */
#define CLOSED_RESET_WAIT_MS 120000

/*
 * A reset belongs to this connection if it carries a number that the sender
 * acknowledged or could have. One that answers a stray segment does not.
 */
static void on_reset(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (vs_between(tcp->seq, conn->peer_ack, conn->vm_snd_nxt))
		vs_conn_close(conn, VS_REFUSED_BYTES);
}

static void note_sending(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool stale = conn->policy.now - conn->guest_heard > VS_TIMESTAMP_LIFE_MS;

	conn->last_seen = conn->policy.now;
	conn->bypassed = false;
	conn->confirmed = true;
	conn->syn_doubted = false;
	conn->vm_snd_nxt = vs_later(conn->vm_snd_nxt, vs_tcp_end(tcp));
	if (tcp->flags & VS_FIN)
		conn->vm_fin = true;
	if (tcp->nr_sacks)
		conn->sack_ok = true;
	/* RFC 3168 forbids ECT on a bare ACK; DCTCP sets it. */
	if (tcp->ecn && !tcp->len && conn->ecn_ok)
		conn->ecn_exact = true;
	if (tcp->has_ts) {
		conn->vm_tsval = stale ? tcp->tsval : vs_later(conn->vm_tsval, tcp->tsval);
		conn->ts_newest = vs_later(conn->ts_newest, tcp->tsecr);
	}
	/* Early ACKs would lack an option that the connection depends on. */
	if (tcp->opaque != VS_OK && tcp->opaque != VS_PASS_URGENT)
		conn->foreign = tcp->opaque;
}

/* An ifb or a tc redirect on the sender's side can make its packets skip the hook. */
static void note_unseen(struct vs_conn *conn, u32 ack)
{
	if (conn->phase != VS_PHASE_OPEN || !vs_after(ack, conn->seen_end))
		return;
	vs_env_count(conn, VS_UNSEEN_BYTES, ack - conn->seen_end);
	conn->sender_unseen = true;
}

static void note_ack(struct vs_conn *conn, const struct vs_tcp *tcp, bool duplicate)
{
	u32 gain = tcp->ack - conn->vm_seq;

	note_unseen(conn, tcp->ack);
	if (conn->phase == VS_PHASE_MIDSTREAM)
		vs_scale_guest(conn, tcp);
	conn->vm_window = tcp->window;
	conn->vm_edge = tcp->ack + ((u32)tcp->window << conn->wscale);
	conn->edge_max = vs_later(conn->edge_max, conn->vm_edge);

	if (conn->resent)
		conn->quiet_until = conn->policy.now + QUIET_MS;
	if (gain) {
		/* Data that passed is timed by the guest's own echo. */
		if (tcp->has_ts && vs_after(tcp->ack, conn->next_seq))
			conn->ts_recent = vs_later(conn->ts_recent, tcp->tsecr);
		conn->reset_stalled = false;
		vs_queue_delivered(conn, tcp->ack);
	}
	if (conn->outbound)
		vs_outbound_heard(conn, tcp, gain);
	vs_borrow_heard(conn, tcp, gain);
	vs_recovery_ack(conn, tcp, gain, duplicate);
	vs_release(conn);
	if (!conn->head)
		conn->resent = false;
}

/* Has the sender's reset waited long enough behind data that the guest does not read? */
static bool reset_is_overdue(struct vs_conn *conn)
{
	bool writes = !conn->peer_window || conn->peer_ack != conn->vm_snd_nxt;
	bool closed = conn->outbound && vs_holds_fin(conn);

	if (!conn->peer_rst || !(vs_conn_owed(conn) || closed) || !vs_window_is_shut(conn))
		return false;
	if (!conn->reset_stalled) {
		conn->reset_stalled = true;
		conn->reset_stalled_at = conn->policy.now;
	}
	return conn->policy.now - conn->reset_stalled_at >=
	       (writes ? WRITER_RESET_WAIT_MS : closed ? CLOSED_RESET_WAIT_MS : RESET_WAIT_MS);
}

/* Blocks below what the sender was told would read as reports of duplicates. */
static bool trim_sacks(const struct vs_conn *conn, struct vs_tcp *tcp)
{
	bool changed = false;
	u32 kept = 0, i;

	for (i = 0; i < tcp->nr_sacks; i++) {
		struct vs_range block = tcp->sack[i];

		if (vs_before(block.start, conn->acked)) {
			block.start = conn->acked;
			changed = true;
		}
		if (vs_after(block.end, block.start))
			tcp->sack[kept++] = block;
	}
	changed |= kept != tcp->nr_sacks;
	tcp->nr_sacks = kept;
	return changed;
}

static bool rewrite(struct vs_conn *conn, struct vs_tcp *tcp)
{
	u8 flags = tcp->flags | (conn->ece ? VS_ECE : 0);
	u16 window = vs_ack_window(conn);
	bool changed = tcp->ack != conn->acked || tcp->window != window || tcp->flags != flags;

	if (tcp->ack != conn->acked)
		tcp->tsecr = conn->ts_recent;
	tcp->ack = conn->acked;
	tcp->window = window;
	tcp->flags = flags;
	return changed;
}

/* A guest that has the path back is shown no more than the path is known to carry. */
static enum vs_verdict hand_back(struct vs_conn *conn, struct vs_tcp *tcp)
{
	u32 window = (vs_open_edge(conn) - conn->vm_seq) >> conn->wscale;

	if (conn->diverted || tcp->window <= window || !vs_outbound_of(conn)->bound)
		return VS_VERDICT_PASS;
	tcp->window = window;
	vs_count(conn, VS_REWRITTEN_ACKS);
	return VS_VERDICT_REWRITE;
}

/* The sender hears the guest itself, apart from its answer to a lateness probe. */
static enum vs_verdict step_aside(struct vs_conn *conn, struct vs_tcp *tcp, bool duplicate)
{
	conn->edge = vs_open_edge(conn);
	conn->asked = false;
	if (conn->outbound)
		return hand_back(conn, tcp);
	if (conn->diverted || !vs_wait_hide_probe(conn, tcp))
		return VS_VERDICT_PASS;
	if (duplicate && !tcp->nr_sacks && !(tcp->flags & VS_ECE)) {
		vs_count(conn, VS_SUPPRESSED_ACKS);
		return VS_VERDICT_DROP;
	}
	vs_count(conn, VS_REWRITTEN_ACKS);
	return VS_VERDICT_REWRITE;
}

static enum vs_verdict on_ack(struct vs_conn *conn, struct vs_tcp *tcp)
{
	bool bare = !tcp->len && !(tcp->flags & VS_FIN);
	bool duplicate = bare && tcp->ack == conn->vm_seq && tcp->window == conn->vm_window;
	bool owed = vs_conn_owed(conn), answers_sender, news, changed = false;
	u32 told = conn->acked;

	if (vs_between(tcp->ack, conn->vm_seq, conn->vm_seq + VS_MAX_WINDOW))
		note_ack(conn, tcp, duplicate);
	else if (!owed && !vs_between(tcp->ack, conn->vm_seq - VS_MAX_ACK_LAG, conn->vm_seq))
		return VS_VERDICT_PASS;

	conn->guest_heard = conn->policy.now;
	if (reset_is_overdue(conn)) {
		vs_conn_reset_guest(conn, VS_ABORTED_BYTES);
		return VS_VERDICT_PASS;
	}
	if (tcp->opaque != VS_OK)
		return VS_VERDICT_PASS;
	vs_borrow_update(conn);
	vs_ack_advance(conn);
	if (!vs_has_acked_early(conn) || conn->diverted || (!owed && !conn->borrow.active))
		return step_aside(conn, tcp, duplicate);

	/* With nothing held or just resent, only the sender can have drawn a duplicate. */
	answers_sender = duplicate && !conn->head &&
			 !vs_between(conn->quiet_until - conn->policy.now, 1, QUIET_MS);
	if (!answers_sender)
		changed = trim_sacks(conn, tcp);
	/* The marks are on the host's packets, and the host slows down for them. */
	if (conn->outbound && tcp->flags & VS_ECE && !vs_has_passed(conn)) {
		tcp->flags &= ~VS_ECE;
		changed = true;
	}

	/* A bare ACK with an old sequence number is a keep-alive or a window probe. */
	news = !bare || answers_sender || conn->asked || conn->acked != told || tcp->nr_sacks ||
	       tcp->flags & (VS_ECE | VS_CWR) || vs_before(tcp->seq, conn->peer_ack) ||
	       (duplicate && tcp->ack == told && vs_has_passed(conn));
	if (!news) {
		if (!vs_ack_window_is_news(conn)) {
			vs_count(conn, VS_SUPPRESSED_ACKS);
			return VS_VERDICT_DROP;
		}
		vs_count(conn, VS_WINDOW_UPDATES);
	}

	conn->asked = false;
	if (!rewrite(conn, tcp) && !changed)
		return VS_VERDICT_PASS;
	vs_count(conn, VS_REWRITTEN_ACKS);
	return VS_VERDICT_REWRITE;
}

static enum vs_verdict on_packet(struct vs_conn *conn, const struct vs_policy *policy,
				 struct vs_tcp *tcp)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;

	conn->policy = *policy;
	if (tcp->flags & VS_SYN) {
		verdict = vs_handshake_guest_syn(conn, tcp);
	} else if (tcp->flags & VS_RST) {
		on_reset(conn, tcp);
	} else if (tcp->flags & VS_ACK && conn->phase != VS_PHASE_CLOSED) {
		if (conn->phase < VS_PHASE_MIDSTREAM)
			vs_handshake_guest_ack(conn, tcp);
		note_sending(conn, tcp);
		verdict = on_ack(conn, tcp);
	}
	vs_conn_settle(conn);
	return verdict;
}

enum vs_verdict vs_conn_from_guest(struct vs_conn *conn, const struct vs_policy *policy,
				   struct vs_tcp *tcp)
{
	conn->diverted = false;
	return on_packet(conn, policy, tcp);
}

/*
 * A packet from the guest that can be neither changed nor dropped. It serves to deliver
 * what is held, and nothing more is acknowledged.
 */
void vs_conn_overhear(struct vs_conn *conn, const struct vs_policy *policy,
		      const struct vs_tcp *tcp)
{
	bool repeats = vs_tcp_end(tcp) != tcp->seq && vs_before(tcp->seq, conn->vm_snd_nxt);
	bool sends = vs_tcp_end(tcp) != tcp->seq || vs_before(tcp->seq, conn->peer_ack);
	struct vs_tcp copy = *tcp;

	conn->diverted = true;
	on_packet(conn, policy, &copy);
	if (!sends || !vs_conn_owed(conn) || conn->peer_rst)
		return;
	/* The sender has this already, but the guest has missed its ACK. */
	if (repeats && !vs_after(vs_tcp_end(tcp), conn->peer_ack))
		vs_sender_relay(conn, &(struct vs_tcp){});
	/* Any other repeat may mean that the last attempt was lost. */
	else if (vs_conn_owed(conn) > (repeats ? conn->borrow.max_window : conn->max_shown) &&
		 vs_conn_owed(conn) <= 0xffffU << conn->wscale)
		vs_ack_widen_lag(conn);
}
