// SPDX-License-Identifier: GPL-2.0
/* The model TCP's sending half, its timers and its program. */
#include "sim.h"

#define MAX_BACKOFF 5
#define MAX_UNANSWERED 15

static u32 window_left(const struct end *end)
{
	return vs_later(end->rcv_edge, end->rcv_nxt) - end->rcv_nxt;
}

static u32 free_space(const struct end *end)
{
	u32 unread = end->rcv_nxt - end->read_seq;
	u32 space = unread + end->mss > end->rcvbuf ? 0 : end->rcvbuf - unread;

	return min_t(u32, space >> end->wscale, 0xffff) << end->wscale;
}

static u16 advertise(struct end *end)
{
	u32 bytes = max_t(u32, free_space(end), window_left(end));
	u32 field = (bytes + (end->bsd ? 0 : (1U << end->wscale) - 1)) >> end->wscale;

	end->rcv_edge = vs_later(end->rcv_edge, end->rcv_nxt + (field << end->wscale));
	return field;
}

static void add_syn_options(struct end *end, struct vs_tcp *tcp)
{
	tcp->window = min_t(u32, end->rcvbuf, 0xffff);
	tcp->wscale = end->peer_wscale == VS_NO_WSCALE ? VS_NO_WSCALE : end->wscale;
	tcp->sack_ok = end->sack;
	if (end->ecn)
		tcp->flags |= tcp->flags & VS_ACK ? VS_ECE : VS_ECE | VS_CWR;
	end->rcv_edge = end->rcv_nxt + tcp->window;
}

static void add_feedback(struct end *end, struct vs_tcp *tcp)
{
	u32 i;

	tcp->window = advertise(end);
	if (end->ece)
		tcp->flags |= VS_ECE;
	if (tcp->len && end->send_cwr) {
		tcp->flags |= VS_CWR;
		end->send_cwr = false;
	}
	if (!end->sack)
		return;
	if (end->dsack.start != end->dsack.end)
		tcp->sack[tcp->nr_sacks++] = end->dsack;
	end->dsack.end = end->dsack.start;
	for (i = 0; i < end->nr_ranges && tcp->nr_sacks < VS_MAX_SACKS - end->ts; i++)
		tcp->sack[tcp->nr_sacks++] = end->ranges[i];
}

void tcp_send(struct end *end, u32 seq, u32 len, u8 flags)
{
	struct vs_tcp tcp = {
		.seq = seq,
		.ack = end->rcv_nxt,
		.len = len,
		.tsval = end->ts ? end->ts_offset + sim.now : 0,
		.tsecr = end->ts ? end->ts_recent : 0,
		.mss = end->mss,
		.flags = flags,
		.ttl = 64,
		.ecn = end->ecn && (len || end->dctcp) ? VS_ECN_ECT0 : 0,
		.wscale = VS_NO_WSCALE,
		.has_ts = end->ts,
		.opaque = end->option,
	};

	if (flags & VS_SYN)
		add_syn_options(end, &tcp);
	else
		add_feedback(end, &tcp);
	end->rcv_wup = end->rcv_nxt;
	end->ack_now = false;
	end->ack_at = NEVER;
	if (len || flags & (VS_SYN | VS_FIN))
		end->snd_max = vs_later(end->snd_max, vs_tcp_end(&tcp));
	link_send(end->out, &tcp, seq - end->iss - 1);
}

/* Answers a packet for which there is no socket. */
void tcp_refuse(struct end *end, const struct vs_tcp *tcp)
{
	struct vs_tcp reset = { .seq = tcp->ack, .flags = VS_RST, .opaque = end->option };

	if (!(tcp->flags & VS_RST) && tcp->flags & VS_ACK)
		link_send(end->out, &reset, 0);
}

/* As in Linux, the highest number that the peer's window covers, but for rounding. */
static u32 bare_seq(const struct end *end)
{
	u32 edge = end->snd_una + end->snd_wnd;

	if (!end->snd_wnd && end->bsd)
		return edge;
	return vs_before(end->snd_max, edge + (1U << end->peer_wscale)) ? end->snd_max : edge;
}

void tcp_abort(struct end *end)
{
	tcp_send(end, bare_seq(end), 0, VS_RST | VS_ACK);
	end->state = ABORTED;
}

void tcp_lower_mss(struct end *end, u32 mss)
{
	end->mss = min_t(u32, end->mss, mss);
}

void tcp_connect(struct end *end)
{
	end->state = SYN_SENT;
	tcp_send(end, end->iss, 0, VS_SYN);
}

static bool may_close(const struct end *end)
{
	return !end->closes_last || end->got_fin;
}

/* Sends one packet from @seq, of at most @limit in sequence space. Returns its end. */
static u32 send_data(struct end *end, u32 seq, u32 limit)
{
	u32 len = min_t(u32, min_t(u32, fin_seq(end) - seq, limit), end->max_packet);
	bool fin;

	if (end->ragged && len && one_in(2))
		len = 1 + below(len);
	fin = seq + len == fin_seq(end) && may_close(end) && (len < limit || end->bsd) &&
	      !(end->ragged && len && one_in(2));
	if (fin && !end->got_fin)
		end->fin_first = true;
	tcp_send(end, seq, len, VS_ACK | (fin ? VS_FIN : 0));
	return seq + len + fin;
}

void tcp_resend(struct end *end, u32 until)
{
	u32 seq = vs_later(end->repaired, end->snd_una);

	until = vs_earlier(until, bare_seq(end));
	while (vs_before(seq, until))
		seq = send_data(end, seq, until - seq);
	end->repaired = seq;
}

static bool has_unsent(const struct end *end)
{
	if (end->write_at > sim.now && end->snd_nxt == end->snd_max)
		return false;
	return vs_before(end->snd_nxt, fin_seq(end) + may_close(end));
}

static void send_new(struct end *end)
{
	while (has_unsent(end)) {
		u32 flight = end->snd_nxt - end->snd_una, rest = fin_seq(end) - end->snd_nxt;
		u32 window = min_t(u32, end->snd_wnd, end->cwnd);
		u32 limit = window > flight ? window - flight : 0;

		if ((!limit && (rest || !end->bsd)) ||
		    (flight && limit < min_t(u32, rest, end->mss)))
			return;
		end->snd_nxt = send_data(end, end->snd_nxt, limit);
	}
}

static bool is_unheard(const struct end *end)
{
	const struct end *peer = end->peer;

	return end->state == ESTABLISHED &&
	       !vs_between(bare_seq(end), peer->rcv_wup, peer->rcv_nxt + window_left(peer));
}

static void time_out(struct end *end)
{
	/* Two shrunken windows hang real TCPs too. That counts only if the host takes part. */
	bool hung = is_unheard(end) && is_unheard(end->peer) &&
		    !(sim.host.tracking && (sim.host.conn.offer || sim.host.half.conn.offer));

	if (hung)
		tcp_send(end, end->snd_max, 0, VS_ACK);
	if (sim.now <= sim.excused_until + (RTO_MS << MAX_BACKOFF))
		end->unanswered = 0;
	if (++end->unanswered > MAX_UNANSWERED) {
		require(end->peer->state == ABORTED || hung, "an end gave up on a peer that lives");
		end->state = ABORTED;
		return;
	}
	end->resend_at = NEVER;
	if (end->backoff < MAX_BACKOFF)
		end->backoff++;

	if (end->state != ESTABLISHED) {
		tcp_send(end, end->iss, 0, VS_SYN | (end->state == SYN_SENT ? 0 : VS_ACK));
	} else if (end->snd_una != end->snd_max && (end->snd_wnd || !end->bsd)) {
		end->timeouts++;
		/* It searches for a size that gets through, as tcp_mtu_probing does. */
		if (end == main_writer() && sim.path.mss)
			tcp_lower_mss(end, sim.path.mss);
		if (end == main_writer() && sim.path.max_packet)
			end->max_packet = min_t(u32, end->max_packet, sim.path.max_packet);
		end->cwnd = end->max_packet;
		end->repaired = end->snd_una;
		end->snd_nxt = send_data(end, end->snd_una,
					 min_t(u32, end->snd_max - end->snd_una,
					       end->snd_wnd ?: end->mss));
	} else if (end->bsd && (end->snd_una != end->snd_max || has_unsent(end))) {
		end->snd_nxt = end->snd_una;
		send_data(end, end->snd_una, 1);
	} else {
		tcp_send(end, end->snd_una - 1, 0, VS_ACK);
	}
}

static void read_all(struct end *end)
{
	if (end->read_seq == end->rcv_nxt || end->read_at > sim.now ||
	    (end->writes_first && vs_before(end->snd_una, fin_seq(end))))
		return;
	if (end->read_size) {
		end->read_seq += min_t(u32, end->rcv_nxt - end->read_seq, end->read_size);
		end->read_at = sim.now + READ_MS;
		sim.calm_at = max_t(u32, sim.calm_at, sim.now);
		if (sim.send ? sim.host.half.conn.release.seg : sim.host.conn.release.seg)
			meet(MET_SLOW_READER);
	} else {
		end->read_seq = end->rcv_nxt;
	}
	if (!end->got_fin && free_space(end) / 2 >= window_left(end))
		end->ack_now = true;
}

/* Does all that is due, after a packet or at tcp_due(). */
void tcp_run(struct end *end)
{
	if (end->state == LISTEN || end->state >= CLOSED)
		return;
	if (end->resend_at <= sim.now)
		time_out(end);
	if (end->state == ESTABLISHED) {
		read_all(end);
		send_new(end);
		if (end->ack_now || end->ack_at <= sim.now)
			tcp_send(end, bare_seq(end), 0, VS_ACK);
	}

	/* Keep-alives would hide a deadlock, so they are only for finding a dead peer. */
	if (end->snd_una == end->snd_max && !has_unsent(end) &&
	    (end->peer->state != ABORTED || tcp_done(end)))
		end->resend_at = NEVER;
	else if (end->resend_at == NEVER)
		end->resend_at = sim.now + (RTO_MS << end->backoff);
	if (end->read_at <= sim.now)
		end->read_at = 0;
	if (end->write_at <= sim.now)
		end->write_at = 0;
}

u32 tcp_due(const struct end *end)
{
	if (end->state == LISTEN || end->state >= CLOSED)
		return NEVER;
	if (end->resend_at == NEVER && end->peer->state == ABORTED && !tcp_done(end))
		return sim.now;
	return min_t(u32, min_t(u32, end->resend_at, end->ack_at),
		     min_t(u32, end->read_at ?: NEVER, end->write_at ?: NEVER));
}
