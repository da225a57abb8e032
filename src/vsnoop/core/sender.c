// SPDX-License-Identifier: GPL-2.0
/* A packet from the sender: check it as the guest would, and answer or relay it. */
#include "internal.h"

/* Least time between answers to empty segments, against ACK loops (RFC 5961, 7). */
#define ANSWER_MS 50

/* The guest is about to refuse a packet, and its answer to that shows no loss. */
static void expect_duplicate(struct vs_conn *conn)
{
	conn->transmit.refused_end = conn->release.seq;
}

/* The guest decides on this packet, and its answer must get through. */
static enum vs_verdict leave_to_guest(struct vs_conn *conn, const struct vs_tcp *tcp,
				      enum vs_counter why)
{
	/* The caller has counted a packet that is opaque. */
	if (why != VS_OK && tcp->opaque == VS_OK)
		vs_count(conn, why);
	expect_duplicate(conn);
	conn->asked = true;
	return VS_VERDICT_PASS;
}

static bool may_answer(struct vs_conn *conn)
{
	if (conn->policy.now - conn->answered < ANSWER_MS)
		return false;
	conn->answered = conn->policy.now;
	return true;
}

/* Answers a probe or a retransmission: the sender has missed an ACK. */
enum vs_verdict vs_sender_answer(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_tcp ack;

	if (tcp->len)
		vs_count(conn, VS_DUPLICATE_SEGMENTS);
	else if (!may_answer(conn))
		return VS_VERDICT_DROP;

	vs_ack_advance(conn);
	vs_ack_prepare(conn, &ack);
	/* Perhaps because its window has shrunk; it always accepts the number it asks for. */
	if (tcp->flags & VS_ACK && !vs_after(tcp->seq, conn->acked))
		ack.seq = tcp->ack;
	if (conn->sack_ok) {
		u32 end = tcp->seq + tcp->len;

		/* RFC 2883: the duplicate first, then the run around it, if any. */
		if (tcp->len && (!vs_after(end, conn->acked) || vs_after(tcp->seq, conn->next_seq)))
			ack.sack[ack.nr_sacks++] = (struct vs_range){ tcp->seq, end };
		vs_queue_sacks(conn, tcp->seq, &ack);
	}
	vs_ack_send(conn, &ack);
	return VS_VERDICT_DROP;
}

/*
 * While data is owed, a reset must not reach the guest: it could match the
 * guest's own next number. RFC 5961, 3.2 is applied here instead.
 */
static enum vs_verdict on_reset(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool exact = tcp->seq == conn->next_seq || tcp->seq == conn->acked;
	struct vs_tcp ack;

	if (!vs_conn_owed(conn)) {
		if (!exact || tcp->opaque != VS_OK || conn->foreign != VS_OK)
			return leave_to_guest(conn, tcp, VS_OK);
		vs_conn_close(conn, VS_REFUSED_BYTES);
		return VS_VERDICT_PASS;
	}

	if (exact) {
		/* Probe the guest soon, to see whether it reads. */
		if (!conn->peer_rst && !conn->transmit.unanswered)
			conn->transmit.timeouts = 0;
		conn->peer_rst = true;
		vs_queue_forget_runs(conn);
	} else if (vs_between(tcp->seq, conn->acked, conn->edge_max) && may_answer(conn)) {
		vs_ack_prepare(conn, &ack);
		vs_ack_send(conn, &ack);
	}
	return VS_VERDICT_DROP;
}

/*
 * An ACK may lag by the largest window that the sender has shown (RFC 5961, 5.2), and
 * Linux accepts none from before the connection began.
 */
static bool ack_is_valid(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 lag = conn->peer_guessed ? VS_MAX_ACK_LAG :
				       min_t(u32, conn->max_ack_lag, conn->peer_ack - conn->iss);

	return tcp->flags & VS_ACK && vs_between(tcp->ack, conn->peer_ack - lag, conn->vm_snd_nxt);
}

/* Has the sender heard something from the guest that did not come through the hook? */
static bool shows_bypass(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (!(tcp->flags & VS_ACK) || !vs_between(tcp->seq, conn->vm_seq, conn->edge_max) ||
	    !vs_between(tcp->ack, conn->peer_ack, conn->vm_snd_nxt + VS_MAX_ACK_LAG))
		return false;
	return vs_after(tcp->ack, conn->vm_snd_nxt) ||
	       (tcp->len > 1 && vs_after(tcp->seq + tcp->len, conn->edge_max)) ||
	       (tcp->has_ts && conn->has_ts && vs_after(tcp->tsecr, conn->vm_tsval));
}

static bool timestamp_is_valid(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (tcp->has_ts != conn->has_ts)
		return false;
	if (conn->policy.now - conn->sender_heard > VS_TIMESTAMP_LIFE_MS && !conn->head) {
		conn->ts_recent = tcp->tsval;
		conn->ts_newest = tcp->tsval;
	}
	return !tcp->has_ts || !vs_before(tcp->tsval, conn->ts_recent);
}

/* Records what a valid segment says of the other direction. Returns whether that is news. */
static bool note_segment(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool news = conn->peer_guessed || vs_after(tcp->ack, conn->peer_ack);
	/* Its window scale may be unknown, but the guest stays within the window. */
	u32 window = max_t(u32, (u32)tcp->window << conn->peer_wscale,
			   conn->vm_snd_nxt - conn->peer_ack);

	conn->max_ack_lag = min_t(u32, max_t(u32, conn->max_ack_lag, window), VS_MAX_WINDOW);
	conn->last_seen = conn->policy.now;
	conn->sender_heard = conn->policy.now;
	if (news || (tcp->ack == conn->peer_ack && !vs_before(tcp->seq, conn->peer_wl1))) {
		news |= tcp->window != conn->peer_window;
		conn->peer_ack = tcp->ack;
		conn->peer_window = tcp->window;
		conn->peer_wl1 = tcp->seq;
	}
	conn->peer_wl1 = vs_later(conn->peer_wl1, conn->vm_seq);
	news |= tcp->flags & VS_ECE && !conn->peer_ece;
	conn->peer_ece = !!(tcp->flags & VS_ECE);
	if (tcp->flags & VS_CWR && !conn->ecn_exact)
		conn->ece = false;
	if (tcp->flags & VS_FIN) {
		conn->peer_fin = true;
		conn->fin_end = vs_tcp_end(tcp);
	}
	if (tcp->has_ts) {
		if (conn->peer_guessed || !vs_before(tcp->tsval, conn->ts_newest)) {
			conn->ts_newest = tcp->tsval;
			conn->peer_tsecr = tcp->tsecr;
		}
		if (!vs_after(tcp->seq, conn->next_seq))
			conn->ts_recent = tcp->tsval;
	}
	conn->peer_guessed = conn->phase == VS_PHASE_MIDSTREAM;
	return news;
}

/*
 * A FIN needs no room, and a window may be rounded down. The guest then accepts
 * a bare ACK at its edge or at the end of what it was given, but nothing says which.
 */
static bool gave_past_edge(const struct vs_conn *conn)
{
	return vs_after(conn->release.seq, conn->vm_edge);
}

/* Tells the guest now what would otherwise wait in the queue or miss its window. */
void vs_sender_relay(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_tcp ack;

	vs_release_header(conn, vs_release_acceptable_seq(conn), &ack);
	ack.nr_sacks = min_t(u8, tcp->nr_sacks, VS_MAX_SACKS - ack.has_ts);
	memcpy(ack.sack, tcp->sack, ack.nr_sacks * sizeof(*ack.sack));
	vs_count(conn, VS_RELAYED_ACKS);
	vs_env_to_guest(conn, &ack);
	if (gave_past_edge(conn)) {
		expect_duplicate(conn);
		ack.seq = conn->release.seq;
		vs_env_to_guest(conn, &ack);
	}
}

/* A packet that has passed unchanged. Its ACK and window must arrive although it may not. */
void vs_sender_overhear(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (tcp->flags & (VS_SYN | VS_RST) || !ack_is_valid(conn, tcp) ||
	    !vs_between(tcp->seq, conn->vm_seq, conn->edge_max) || !timestamp_is_valid(conn, tcp))
		return;
	conn->seen_end = vs_later(conn->seen_end, vs_tcp_end(tcp));
	note_segment(conn, tcp);
	if (vs_conn_owed(conn) && !vs_before(tcp->seq, conn->vm_edge))
		vs_sender_relay(conn, tcp);
	vs_conn_settle(conn);
}

static enum vs_verdict on_bare_ack(struct vs_conn *conn, struct vs_tcp *tcp)
{
	u32 seq = vs_release_acceptable_seq(conn);

	/* A sender whose window has shrunk numbers its ACKs below its data. */
	if (vs_before(tcp->seq, conn->release.seq))
		expect_duplicate(conn);
	if (!vs_has_acked_early(conn) ||
	    !vs_after(tcp->seq, vs_delivers(conn) ? seq : conn->vm_edge))
		return VS_VERDICT_PASS;
	if (tcp->opaque != VS_OK || gave_past_edge(conn)) {
		vs_sender_relay(conn, tcp);
		return tcp->opaque == VS_OK ? VS_VERDICT_DROP : VS_VERDICT_PASS;
	}
	tcp->seq = seq;
	vs_count(conn, VS_RELAYED_ACKS);
	return VS_VERDICT_REWRITE;
}

/*
 * @tcp is old, but its ACK is new. When windows shrink both ways, as one does in
 * a drain, each end numbers its ACKs so low that the other discards them for ever.
 * Say both have received up to 5000, and both last saw a window that ends at 4000.
 * Each then sends its ACK with sequence number 4000, which the other takes for old.
 */
static bool is_ack_deadlock(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	return vs_has_acked_early(conn) && vs_after(tcp->ack, conn->peer_ack) &&
	       vs_before(tcp->seq + 1, conn->acked);
}

/* The checks of RFC 9293, 3.10.7.4, against the window that the sender was shown. */
static enum vs_verdict on_open(struct vs_conn *conn, struct vs_tcp *tcp, void *packet)
{
	u32 end = vs_tcp_end(tcp);
	bool bare = end == tcp->seq, news;

	if (tcp->flags & VS_RST)
		return on_reset(conn, tcp);
	if (tcp->flags & VS_SYN)
		return leave_to_guest(conn, tcp, VS_OK);
	conn->bypassed |= shows_bypass(conn, tcp);
	if (!ack_is_valid(conn, tcp) ||
	    !vs_between(tcp->seq, conn->acked - VS_MAX_WINDOW, conn->edge_max))
		return leave_to_guest(conn, tcp, vs_obstacle(conn) == VS_PASS_DIVERTED ?
						 VS_PASS_DIVERTED : VS_PASS_OUT_OF_WINDOW);
	if (!timestamp_is_valid(conn, tcp))
		return leave_to_guest(conn, tcp, VS_PASS_TIMESTAMP);
	conn->sender_unseen = false;
	vs_borrow_update(conn);

	if (bare ? vs_before(end, conn->acked) : !vs_after(end, conn->acked)) {
		/* A keep-alive is the guest's to answer, unless it cannot know the answer. */
		if (tcp->opaque == VS_OK && (vs_conn_owed(conn) || is_ack_deadlock(conn, tcp)))
			return vs_sender_answer(conn, tcp);
		return leave_to_guest(conn, tcp, VS_OK);
	}

	news = note_segment(conn, tcp);
	if (bare)
		return on_bare_ack(conn, tcp);
	if (vs_after(tcp->seq + tcp->len, conn->edge_max)) {
		/* Some senders probe a closed window with a byte. */
		if (news && vs_has_acked_early(conn))
			vs_sender_relay(conn, tcp);
		if (!vs_conn_owed(conn) || tcp->len > 1 || tcp->opaque != VS_OK)
			return leave_to_guest(conn, tcp, VS_PASS_OUT_OF_WINDOW);
		tcp->len = 0;
		return vs_sender_answer(conn, tcp);
	}
	return vs_data_take(conn, tcp, packet, news);
}

static void on_midstream(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (tcp->flags & VS_RST && tcp->seq == conn->vm_seq)
		vs_conn_close(conn, VS_REFUSED_BYTES);
	if (tcp->flags & (VS_SYN | VS_RST) || tcp->opaque != VS_OK)
		return;
	if (tcp->len)
		vs_count(conn, VS_PASS_UNKNOWN_SCALE);
	if (!ack_is_valid(conn, tcp) ||
	    !vs_between(tcp->seq, conn->vm_seq, conn->vm_seq + VS_MAX_WINDOW))
		return;
	note_segment(conn, tcp);
	vs_scale_sender(conn, tcp);
	if (tcp->len && !vs_after(vs_tcp_end(tcp),
				  conn->vm_seq + ((u32)conn->vm_window << conn->wscale)))
		conn->passed_end = vs_later(conn->passed_end, vs_tcp_end(tcp));
}

/* @packet is handed to vs_env_hold() if the core wants to keep it. */
enum vs_verdict vs_conn_from_sender(struct vs_conn *conn, const struct vs_policy *policy,
				    struct vs_tcp *tcp, void *packet)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;

	conn->policy = *policy;
	vs_env_count(conn, VS_DATA_BYTES, tcp->len);
	if (vs_between(vs_tcp_end(tcp), conn->seen_end, conn->seen_end + VS_MAX_WINDOW / 16))
		conn->seen_end = vs_tcp_end(tcp);
	if (conn->phase < VS_PHASE_MIDSTREAM)
		vs_handshake_sender(conn, tcp);

	if (conn->phase == VS_PHASE_OPEN)
		verdict = on_open(conn, tcp, packet);
	else if (conn->phase == VS_PHASE_MIDSTREAM)
		on_midstream(conn, tcp);
	else if (tcp->len && !(tcp->flags & VS_SYN) && tcp->opaque == VS_OK)
		vs_count(conn, VS_PASS_NOT_SERVED);
	vs_conn_settle(conn);
	return verdict;
}
