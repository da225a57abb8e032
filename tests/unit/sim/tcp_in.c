// SPDX-License-Identifier: GPL-2.0
/* The model TCP's receiving half: RFC 9293, 7323, 2018, 3168 and 5961, as Linux reads them. */
#include "sim.h"

#define DELAYED_ACK_MS 40
#define CHALLENGE_MS 500

static void on_syn(struct end *end, const struct vs_tcp *tcp)
{
	end->irs = tcp->seq;
	end->rcv_nxt = tcp->seq + 1;
	end->rcv_wup = end->rcv_nxt;
	end->read_seq = end->rcv_nxt;
	end->rcv_edge = end->rcv_nxt + min_t(u32, end->rcvbuf, 0xffff);
	end->snd_wl1 = tcp->seq;
	end->snd_wnd = tcp->window;
	end->max_window = tcp->window;
	end->ts_recent = tcp->tsval;
	end->ts &= tcp->has_ts;
	end->sack &= tcp->sack_ok;
	end->ecn &= !!(tcp->flags & VS_ECE);
	end->peer_wscale = tcp->wscale;
	if (tcp->wscale == VS_NO_WSCALE || end->wscale == VS_NO_WSCALE) {
		end->wscale = 0;
		end->peer_wscale = VS_NO_WSCALE;
	}
}

static void establish(struct end *end)
{
	end->state = ESTABLISHED;
	end->snd_una = end->iss + 1;
	end->snd_nxt = end->snd_una;
	end->resend_at = NEVER;
	end->backoff = 0;
	if (end->peer_wscale == VS_NO_WSCALE)
		end->peer_wscale = 0;
}

/* Answers a packet that is not accepted; an empty one only now and then. */
static void discard(struct end *end, const struct vs_tcp *tcp)
{
	trace("  discarded", tcp, end->peer);
	if (tcp->len || end->challenge_at <= sim.now) {
		if (!tcp->len)
			end->challenge_at = sim.now + CHALLENGE_MS;
		if (end->state == SYN_RECEIVED)
			tcp_send(end, end->iss, 0, VS_SYN | VS_ACK);
		else
			end->ack_now = true;
	}
}

static void slow_down(struct end *end)
{
	end->cwnd = max_t(u32, end->cwnd / 2, 2 * end->max_packet);
}

static void find_losses(struct end *end, const struct vs_tcp *tcp)
{
	u32 hole_end = end->snd_max, i;

	for (i = 0; i < tcp->nr_sacks; i++)
		if (vs_after(tcp->sack[i].start, end->snd_una))
			hole_end = vs_earlier(hole_end, tcp->sack[i].start);
	if (hole_end != end->snd_max) {
		tcp_resend(end, hole_end);
	} else if (end->duplicates == 3) {
		end->duplicates++;
		slow_down(end);
		tcp_resend(end, end->snd_una + end->max_packet);
	}
}

static void on_ack(struct end *end, const struct vs_tcp *tcp)
{
	u32 window = (u32)tcp->window << end->peer_wscale, gain = tcp->ack - end->snd_una;

	if (!gain && !tcp->len && window == end->snd_wnd && end->snd_una != end->snd_max)
		end->duplicates++;
	if (gain || vs_after(tcp->seq, end->snd_wl1) ||
	    (tcp->seq == end->snd_wl1 && (window > end->snd_wnd || !window))) {
		end->snd_wnd = window;
		end->snd_wl1 = tcp->seq;
		end->max_window = max_t(u32, end->max_window, window);
	}
	if (gain || !end->snd_wnd || end->snd_una == end->snd_max)
		end->unanswered = 0;
	if (gain) {
		end->snd_una = tcp->ack;
		end->snd_nxt = vs_later(end->snd_nxt, tcp->ack);
		end->cwnd = min_t(u32, end->cwnd + gain, BIT(26));
		end->duplicates = 0;
		end->backoff = 0;
		end->resend_at = NEVER;
	}
	if (tcp->flags & VS_ECE && !end->send_cwr) {
		end->send_cwr = true;
		slow_down(end);
	}
	find_losses(end, tcp);
}

/* Takes the ranges that touch @range out of the list and into it. */
static struct vs_range merge(struct end *end, struct vs_range range)
{
	u32 kept = 0, i;

	for (i = 0; i < end->nr_ranges; i++) {
		struct vs_range other = end->ranges[i];

		if (vs_after(other.start, range.end) || vs_after(range.start, other.end)) {
			end->ranges[kept++] = other;
		} else {
			range.start = vs_earlier(range.start, other.start);
			range.end = vs_later(range.end, other.end);
		}
	}
	end->nr_ranges = kept;
	return range;
}

static void take(struct end *end, struct vs_range range)
{
	end->ack_now |= end->nr_ranges || range.start != end->rcv_nxt || !end->delays_acks;
	range = merge(end, range);
	if (vs_after(range.start, end->rcv_nxt)) {
		if (end->nr_ranges == MAX_RANGES)
			return;
		memmove(end->ranges + 1, end->ranges, end->nr_ranges++ * sizeof(range));
		end->ranges[0] = range;
		return;
	}
	end->rcv_nxt = range.end;
	end->got_fin = end->rcv_nxt == fin_seq(end->peer) + 1;
	/* Linux delays its ACK for any amount of data while the program lags behind. */
	end->ack_now |= end->got_fin || (end->rcv_nxt - end->rcv_wup > end->mss && !end->read_size);
	if (end->got_fin && end->peer == main_writer())
		sim.witness.done_at = sim.now;
	end->ack_at = min_t(u32, end->ack_at, sim.now + DELAYED_ACK_MS);
	sim.calm_at = max_t(u32, sim.calm_at, sim.now);
}

static void on_data(struct end *end, const struct packet *packet)
{
	const struct vs_tcp *tcp = &packet->tcp;
	struct vs_range range = { tcp->seq, vs_tcp_end(tcp) };

	if (tcp->flags & VS_CWR || end->dctcp)
		end->ece = false;
	if (tcp->ecn == VS_ECN_CE)
		end->ece = true;

	if (!vs_after(range.end, end->rcv_nxt)) {
		end->dsack = range;
		end->ack_now = true;
		return;
	}
	if (end->bsd && vs_after(tcp->seq + tcp->len, end->rcv_edge)) {
		range.end = end->rcv_edge;
		end->ack_now = true;
	}
	/* Older Linux wants room even for a FIN. */
	if (!vs_after(range.end, vs_later(range.start, end->rcv_nxt)) ||
	    (!end->bsd && !vs_before(vs_later(range.start, end->rcv_nxt), end->rcv_edge))) {
		end->ack_now = true;
		return;
	}
	require(!tcp->len || packet->offset == tcp->seq - end->irs - 1,
		"an end read other bytes than were sent");
	require(!(tcp->flags & VS_FIN) || tcp->seq + tcp->len == fin_seq(end->peer),
		"a FIN cut the stream short");
	require(!vs_after(tcp->seq + tcp->len, fin_seq(end->peer)), "the stream grew");
	take(end, range);
}

static void on_reset(struct end *end, const struct vs_tcp *tcp)
{
	if (tcp->seq != end->rcv_nxt) {
		discard(end, tcp);
	} else if (tcp_done(end)) {
		end->state = CLOSED;
	} else {
		require(end->peer->state == ABORTED, "a live connection was reset");
		require(!vs_before(end->rcv_nxt, end->peer->snd_una) ||
			sim.host.counters[VS_ABORTED_BYTES] ||
			(end == &sim.sender && sim.host.diverted_until),
			"a reset overtook acknowledged data");
		end->state = ABORTED;
	}
}

static bool in_window(const struct end *end, const struct vs_tcp *tcp)
{
	return !vs_before(vs_tcp_end(tcp), end->rcv_wup) &&
	       !vs_after(tcp->seq, vs_later(end->rcv_edge, end->rcv_nxt));
}

static void on_synchronised(struct end *end, const struct packet *packet)
{
	const struct vs_tcp *tcp = &packet->tcp;

	if (tcp->flags & VS_RST) {
		if (in_window(end, tcp))
			on_reset(end, tcp);
		return;
	}
	if (tcp->flags & VS_SYN || !in_window(end, tcp)) {
		discard(end, tcp);
		return;
	}
	if (end->state == SYN_RECEIVED) {
		if (tcp->ack != end->iss + 1)
			return;
		establish(end);
	}
	if ((end->ts && vs_before(tcp->tsval, end->ts_recent)) ||
	    !vs_between(tcp->ack, end->snd_una - end->max_window, end->snd_max)) {
		end->discards++;
		discard(end, tcp);
		return;
	}

	if (!vs_after(tcp->seq, end->rcv_wup))
		end->ts_recent = tcp->tsval;
	if (!vs_before(tcp->ack, end->snd_una))
		on_ack(end, tcp);
	if (vs_tcp_end(tcp) != tcp->seq)
		on_data(end, packet);
	/* The end that closed first stays in TIME-WAIT, and goes on answering. */
	if (tcp_done(end) && !end->fin_first)
		end->state = CLOSED;
}

void tcp_receive(struct end *end, const struct packet *packet)
{
	const struct vs_tcp *tcp = &packet->tcp;

	trace(end == &sim.guest ? "guest gets" : "sender gets", tcp, end->peer);
	if (end->state >= CLOSED) {
		tcp_refuse(end, tcp);
	} else if (end->state >= SYN_RECEIVED) {
		on_synchronised(end, packet);
	} else if (end->state == LISTEN && tcp->flags & VS_SYN) {
		on_syn(end, tcp);
		end->state = SYN_RECEIVED;
		tcp_send(end, end->iss, 0, VS_SYN | VS_ACK);
	} else if (end->state == SYN_SENT && tcp->flags & VS_SYN) {
		on_syn(end, tcp);
		establish(end);
		end->ack_now = true;
	}
	tcp_run(end);
}
