// SPDX-License-Identifier: GPL-2.0
/* Valid data from the sender: hold and acknowledge it, pass it with a copy, or just pass it. */
#include "internal.h"

/* Returns the reason not to hold a segment that brings new data, or VS_OK. */
static enum vs_counter why_not_hold(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool fits_guest = !vs_after(tcp->seq + tcp->len, vs_open_edge(conn));
	bool in_order = !vs_after(tcp->seq, conn->next_seq);

	if (conn->foreign != VS_OK)
		return conn->foreign;
	if (conn->peer_rst || vs_holds_fin(conn))
		return VS_PASS_OUT_OF_WINDOW;
	if (!conn->borrow.active && !conn->copies) {
		/* Leaving: hold only what the window once shown brought in too early. */
		if (!vs_has_acked_early(conn) || conn->bypassed || !in_order ||
		    (tcp->len <= 1 && !(tcp->flags & VS_FIN)) ||
		    (fits_guest && !conn->release.seg && !conn->runs))
			return vs_conn_reason(conn);
	} else if (!in_order) {
		if (tcp->flags & VS_FIN ||
		    (vs_has_passed(conn) && fits_guest && !conn->copies) ||
		    !vs_queue_has_place(conn, tcp->seq, vs_tcp_end(tcp)))
			return VS_PASS_GAP;
	}
	if (conn->held + (vs_tcp_end(tcp) - tcp->seq) > conn->policy.buf_size ||
	    conn->cost >= conn->policy.buf_size * VS_COST_FACTOR)
		return VS_PASS_BUF_SIZE;
	return VS_OK;
}

static enum vs_verdict pass_data(struct vs_conn *conn, const struct vs_tcp *tcp, bool news,
				 bool starved)
{
	bool repeated = vs_has_passed(conn) && !vs_after(tcp->seq, conn->next_seq);
	bool beyond_guest = vs_has_acked_early(conn) && !vs_before(tcp->seq, conn->vm_edge);

	if (conn->outbound)
		vs_outbound_passing(conn, tcp);
	conn->starved = starved || (conn->starved && vs_has_passed(conn));
	/* A FIN behind a gap says nothing of who has the data in the gap. */
	if (!(tcp->flags & VS_FIN) || !vs_after(tcp->seq, conn->next_seq))
		conn->passed_end = vs_later(conn->passed_end, vs_tcp_end(tcp));
	if (!beyond_guest)
		return VS_VERDICT_PASS;

	if (news || tcp->nr_sacks)
		vs_sender_relay(conn, tcp);
	if (repeated) {
		/* A FIN that waits for a slow reader is no sign of too little memory. */
		if (conn->starved || !(tcp->flags & VS_FIN))
			vs_count(conn, VS_WINDOW_RETRACTIONS);
		vs_ack_retract(conn);
	}
	return VS_VERDICT_PASS;
}

/* @steady: it came in order, and there is no gap. */
static void acknowledge(struct vs_conn *conn, const struct vs_tcp *tcp, struct vs_seg *seg,
			bool steady)
{
	struct vs_tcp ack;
	u32 told = conn->acked;

	/* The mark is echoed here and taken off, or the sender would slow down twice. */
	if (tcp->ecn == VS_ECN_CE && conn->ecn_ok && tcp->len) {
		seg->ecn = VS_ECN_ECT0;
		conn->ece = true;
		vs_count(conn, VS_ECN_ECHOES);
	}
	if (!steady)
		conn->ack_every = 0;
	else if (vs_ack_delay(conn, tcp))
		return;
	vs_ack_advance(conn);
	/* Alone, a FIN would draw a duplicate ACK. */
	if (tcp->len || conn->acked != told) {
		vs_ack_prepare(conn, &ack);
		if (conn->sack_ok && conn->runs)
			vs_queue_sacks(conn, tcp->seq, &ack);
		vs_ack_send(conn, &ack);
	}
	if (conn->ecn_exact)
		conn->ece = false;
}

/* Adds a packet that why_not_hold() accepts to the queue. Returns NULL if memory is short. */
static struct vs_seg *hold(struct vs_conn *conn, const struct vs_tcp *tcp, void *packet)
{
	u32 max_cost = conn->policy.buf_size * VS_COST_FACTOR - conn->cost;
	struct vs_seg *seg = vs_env_hold(conn, packet, max_cost, conn->copies);
	struct vs_congestion *cc = &conn->transmit.congestion;

	if (!seg)
		return NULL;
	seg->seq = tcp->seq;
	seg->end = vs_tcp_end(tcp);
	seg->flags = tcp->flags & (VS_PSH | VS_CWR | VS_FIN);
	seg->ecn = tcp->ecn;
	cc->mss = max_t(u32, cc->mss, min_t(u32, tcp->len, tcp->mss ?: 0xffff));
	if (conn->outbound) {
		/* The host answers the peer's ECE itself. */
		seg->flags &= ~VS_CWR;
		vs_outbound_note_mss(conn, tcp);
		vs_outbound_bind(conn);
	}
	vs_queue_add(conn, seg);
	return seg;
}

/* The guest is prompt. A copy lets the host acknowledge the packet should that change. */
static enum vs_verdict pass_with_copy(struct vs_conn *conn, const struct vs_tcp *tcp, void *packet,
				      bool news)
{
	struct vs_seg *seg = NULL;
	bool starved = false;

	/* A guest's pages may be lent, and copying them would slow one that never waits. */
	conn->copies = !conn->outbound;
	if (conn->copies && !vs_queue_has(conn, tcp->seq, vs_tcp_end(tcp)) &&
	    !vs_after(tcp->seq + tcp->len, conn->vm_edge) && why_not_hold(conn, tcp) == VS_OK) {
		seg = hold(conn, tcp, packet);
		starved = !seg;
	}
	/* The guest sees the mark on the original. */
	if (seg && seg->ecn == VS_ECN_CE)
		seg->ecn = VS_ECN_ECT0;
	if (!starved)
		vs_count(conn, VS_PASS_PROMPT);
	return pass_data(conn, tcp, news, starved);
}

/* @news: the segment tells the guest something new about the other direction. */
enum vs_verdict vs_data_take(struct vs_conn *conn, const struct vs_tcp *tcp, void *packet,
			     bool news)
{
	bool behind_gap = vs_after(tcp->seq, conn->next_seq), steady = !behind_gap && !conn->runs;
	enum vs_counter why;
	struct vs_seg *seg;

	if (tcp->opaque != VS_OK) {
		conn->asked = true;
		return pass_data(conn, tcp, news, false);
	}
	if (!conn->borrow.active && vs_serves(conn)) {
		if (vs_has_acked_early(conn) && tcp->len > 1 &&
		    vs_after(tcp->seq + tcp->len, conn->vm_edge))
			vs_borrow_honour_window(conn);
		else if (conn->copies || !vs_holds(conn))
			return pass_with_copy(conn, tcp, packet, news);
	}

	if (vs_queue_has(conn, tcp->seq, vs_tcp_end(tcp))) {
		if (news || tcp->nr_sacks)
			vs_sender_relay(conn, tcp);
		if (vs_holds_fin(conn) && !vs_before(conn->acked, conn->vm_edge)) {
			vs_ack_retract(conn);
			return VS_VERDICT_DROP;
		}
		/* The gap may be closed at both ends, by packets that the core never saw. */
		if (!conn->head && vs_after(tcp->seq, conn->next_seq))
			vs_release_probe(conn);
		return vs_sender_answer(conn, tcp);
	}

	why = why_not_hold(conn, tcp);
	if (why != VS_OK) {
		vs_count(conn, why);
		return pass_data(conn, tcp, news, why == VS_PASS_BUF_SIZE);
	}
	seg = hold(conn, tcp, packet);
	if (!seg)
		return pass_data(conn, tcp, news, true);
	if (behind_gap)
		vs_count(conn, VS_REORDERED_SEGMENTS);
	if (conn->borrow.active)
		acknowledge(conn, tcp, seg, steady);

	/* Held packets carry the newest ACK and window to the guest, but no SACK blocks. */
	if (!conn->blocked && vs_release(conn))
		news = false;
	if (news || tcp->nr_sacks)
		vs_sender_relay(conn, tcp);
	return VS_VERDICT_HELD;
}
