// SPDX-License-Identifier: GPL-2.0
/*
 * How a connection starts. Only a packet from the guest starts one, so traffic
 * that a bridge floods, or that the guest ignores, leaves no state.
 */
#include "internal.h"

static void expect(struct vs_conn *conn, u32 seq)
{
	conn->irs_end = seq;
	conn->vm_seq = seq;
	conn->next_seq = seq;
	conn->acked = seq;
	conn->passed_end = seq;
	conn->given = seq;
	conn->seen_end = seq;
	conn->release.seq = seq;
	conn->peer_wl1 = seq;
	conn->vm_edge = seq + conn->vm_window;
	conn->edge = conn->vm_edge;
	conn->edge_max = conn->vm_edge;
	vs_release_init(conn);
	vs_borrow_init(conn);
}

static void note_sender_ts(struct vs_conn *conn, u32 tsval)
{
	conn->ts_recent = tsval;
	conn->ts_newest = tsval;
}

/* A SYN-ACK carries exactly the options that both ends agreed on. */
static void agree(struct vs_conn *conn, const struct vs_tcp *synack)
{
	conn->has_ts = synack->has_ts;
	conn->sack_ok = synack->sack_ok;
	conn->ecn_ok = !!(synack->flags & VS_ECE);
	conn->ecn_exact = conn->ecn_ok && synack->ecn;
	if (synack->wscale == VS_NO_WSCALE || conn->wscale == VS_NO_WSCALE)
		conn->wscale = 0;
	/* CWR on a SYN-ACK accepts Accurate ECN. */
	conn->foreign = synack->flags & VS_CWR ? VS_PASS_UNKNOWN_OPTION : synack->opaque;
}

/* Every common TCP starts with one of these, and each router on the way subtracts one. */
static bool was_forwarded(const struct vs_tcp *tcp)
{
	return tcp->ttl != 64 && tcp->ttl != 128 && tcp->ttl != 255;
}

static void begin(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_policy policy = conn->policy;
	struct vs_conn *twin = conn->twin;
	bool outbound = conn->outbound;
	u8 state = conn->state;

	memset(conn, 0, sizeof(*conn));
	conn->policy = policy;
	conn->twin = twin;
	conn->outbound = outbound;
	conn->state = state;
	conn->last_seen = policy.now;
	conn->guest_heard = policy.now;
	conn->sender_heard = policy.now;
	conn->quiet_until = policy.now;
	conn->answered = policy.now - VS_MAX_WINDOW;
	conn->iss = tcp->seq;
	conn->vm_snd_nxt = vs_tcp_end(tcp);
	conn->peer_ack = tcp->seq;
	conn->vm_window = tcp->window;
	conn->vm_tsval = tcp->tsval;
	conn->vm_first_tsval = tcp->tsval;
	conn->peer_tsecr = tcp->tsval;
	conn->has_ts = tcp->has_ts;
	conn->forwarded = !outbound && was_forwarded(tcp);
	conn->asked = true;
	conn->foreign = VS_OK;
	expect(conn, tcp->ack);
	note_sender_ts(conn, tcp->tsecr);

	if (!(tcp->flags & VS_SYN)) {
		conn->phase = VS_PHASE_MIDSTREAM;
		conn->wscale_max = VS_NO_WSCALE_BOUND;
		conn->peer_guessed = true;
		conn->confirmed = true;
		conn->ecn_ok = true;
		vs_count(conn, VS_FLOWS_PICKED_UP);
		return;
	}
	conn->wscale = tcp->wscale;
	conn->phase = VS_PHASE_SYN_SENT;
	if (tcp->flags & VS_ACK) {
		conn->phase = VS_PHASE_SYN_RECEIVED;
		agree(conn, tcp);
	}
	vs_count(conn, VS_FLOWS_CREATED);
}

bool vs_conn_may_start(const struct vs_tcp *tcp)
{
	if (tcp->flags & VS_SYN)
		return true;
	return (tcp->flags & (VS_ACK | VS_FIN | VS_RST)) == VS_ACK && tcp->opaque == VS_OK;
}

/* @tcp is from the guest and passes unchanged. */
void vs_conn_start(struct vs_conn *conn, const struct vs_policy *policy, const struct vs_tcp *tcp)
{
	conn->policy = *policy;
	conn->state = VS_HANDSHAKE;
	begin(conn, tcp);
	vs_conn_settle(conn);
}

static bool repeats_handshake(const struct vs_conn *conn, const struct vs_tcp *syn)
{
	if (conn->phase == VS_PHASE_CLOSED || conn->phase == VS_PHASE_MIDSTREAM)
		return false;
	/* A repeated SYN may offer less, but the answer to it decides. */
	if (!(syn->flags & VS_ACK))
		return syn->seq == conn->iss && conn->phase != VS_PHASE_SYN_RECEIVED;
	if (conn->phase == VS_PHASE_SYN_SENT || syn->ack != conn->irs_end)
		return false;
	/* A repeated SYN can draw a second SYN cookie while the first is still good. */
	return syn->seq == conn->iss || (conn->phase == VS_PHASE_OPEN && !conn->confirmed);
}

/*
 * A new SYN shows that the guest's old socket is gone, but a late copy of an old
 * one must not cost acknowledged data. In doubt the old socket is probed; if
 * it has not answered by the next SYN, it is gone.
 */
static bool is_doubtful(const struct vs_conn *conn, const struct vs_tcp *syn)
{
	if (!vs_duplex_owed(conn) || conn->syn_doubted)
		return false;
	return !conn->has_ts || !syn->has_ts || !vs_after(syn->tsval, conn->vm_tsval);
}

enum vs_verdict vs_handshake_guest_syn(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (repeats_handshake(conn, tcp)) {
		if (tcp->has_ts)
			conn->vm_tsval = vs_later(conn->vm_tsval, tcp->tsval);
		conn->last_seen = conn->policy.now;
		return VS_VERDICT_PASS;
	}
	if (is_doubtful(conn, tcp)) {
		conn->syn_doubted = true;
		vs_release_probe(conn);
		return VS_VERDICT_DROP;
	}
	vs_conn_close(conn, VS_REFUSED_BYTES);
	begin(conn, tcp);
	return VS_VERDICT_PASS;
}

/* The guest's first packet after its SYN or SYN-ACK. */
void vs_handshake_guest_ack(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool expected = conn->phase != VS_PHASE_SYN_SENT && tcp->has_ts == conn->has_ts &&
			vs_between(tcp->seq, conn->iss + 1, conn->vm_snd_nxt) &&
			vs_between(tcp->ack, conn->irs_end, conn->edge_max);

	if (expected || conn->foreign != VS_OK)
		conn->phase = VS_PHASE_OPEN;
	else
		begin(conn, tcp);
}

void vs_handshake_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (!(tcp->flags & VS_ACK) || !vs_between(tcp->ack, conn->iss + 1, conn->vm_snd_nxt))
		return;

	if (conn->phase == VS_PHASE_SYN_SENT && tcp->flags & VS_RST) {
		conn->phase = VS_PHASE_CLOSED;
	} else if (conn->phase == VS_PHASE_SYN_SENT && tcp->flags & VS_SYN) {
		conn->phase = VS_PHASE_SYN_ANSWERED;
		conn->peer_ack = tcp->ack;
		/* Data on the SYN that was not accepted is sent again. */
		conn->vm_snd_nxt = tcp->ack;
		expect(conn, tcp->seq + 1);
		note_sender_ts(conn, tcp->tsval);
		/* The next segment may carry an older ACK, and then does not set the window. */
		if (tcp->wscale != VS_NO_WSCALE && conn->wscale != VS_NO_WSCALE)
			conn->peer_wscale = tcp->wscale;
		conn->peer_window = tcp->window >> conn->peer_wscale;
		conn->max_ack_lag = tcp->window;
		agree(conn, tcp);
	} else if (conn->phase == VS_PHASE_SYN_RECEIVED && !(tcp->flags & (VS_SYN | VS_RST)) &&
		   vs_between(tcp->seq, conn->irs_end, conn->edge_max)) {
		conn->phase = VS_PHASE_OPEN;
		conn->asked = false;
	}
}
