// SPDX-License-Identifier: GPL-2.0
/*
 * A stateful firewall forgets a connection that it does not see, and TCP notices a dead peer only
 * if it sends. So an end that writes to the ring also sends a keep-alive probe each tick. A bare
 * ACK would not do: it gets no answer, and conntrack takes a run of them for retransmissions and
 * shortens its time-out. An idle connection stays silent, as TCP's does.
 */
#include "heartbeat.h"

void xway_heartbeat_probe(struct xway_sock *xs)
{
	struct xway_heartbeat *heartbeat = &xs->heartbeat;
	struct tcp_sock *tp = tcp_sk(xs->sk);

	heartbeat->due = false;
	heartbeat->probed_at = jiffies;
	if (tp->segs_in != heartbeat->segs_in)
		heartbeat->unanswered = false;
	/* While TCP has data of its own, it does all this itself. */
	if (!xway_tcp_is_open(xs->sk) || tp->snd_una != tp->write_seq) {
		heartbeat->unanswered = false;
		return;
	}
	if (!heartbeat->unanswered) {
		heartbeat->unanswered = true;
		heartbeat->asked_at = jiffies;
		heartbeat->segs_in = tp->segs_in;
		heartbeat->tail = xs->tx.tail;
	}
	/* An ACK with an old sequence number, as from tcp_write_wakeup(), which is not exported. */
	WRITE_ONCE(tp->snd_nxt, tp->snd_nxt - 1);
	tcp_send_plain_ack(xs->sk, tp->rcv_nxt);
	WRITE_ONCE(tp->snd_nxt, tp->snd_nxt + 1);
	xway_count(XWAY_PROBES, 1);
}

/* How long TCP retransmits before it gives up: 924.6 s by default. */
static unsigned long give_up_time(const struct sock *sk)
{
	unsigned long sum = 0, rto = TCP_RTO_MIN;

	for (int i = READ_ONCE(sock_net(sk)->ipv4.sysctl_tcp_retries2); i >= 0; i--) {
		sum += rto;
		rto = min_t(unsigned long, 2 * rto, TCP_RTO_MAX);
	}
	return sum;
}

/* A peer that reads is alive. Once the ring is empty, TCP can find out whether it is in reach. */
static void give_up(struct xway_sock *xs)
{
	bool undelivered = xway_ring_used(&xs->tx);

	if (undelivered && xs->tx.tail != xs->heartbeat.tail) {
		xs->heartbeat.unanswered = false;
		xway_heartbeat_probe(xs);
		return;
	}
	xway_sock_fall_back(xs, XWAY_SILENT);
	if (undelivered)
		xway_sock_abort(xs, ETIMEDOUT);
}

void xway_heartbeat_tick(struct xway_sock *xs)
{
	struct xway_heartbeat *heartbeat = &xs->heartbeat;
	unsigned long patience;

	if (!xs->sending)
		return;
	if (tcp_sk(xs->sk)->segs_in != heartbeat->segs_in)
		heartbeat->unanswered = false;
	patience = max_t(unsigned long, give_up_time(xs->sk), 2 * XWAY_TICK);
	if (heartbeat->unanswered && time_after(jiffies, heartbeat->asked_at + patience))
		give_up(xs);
	else if (heartbeat->due || heartbeat->unanswered || xs->backlog.bytes)
		xway_heartbeat_probe(xs);
}
