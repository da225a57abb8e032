// SPDX-License-Identifier: GPL-2.0
/* What the host promises for the guest's own data, judged by what the two ends really have. */
#include "sim.h"

static struct witness *const witness = &sim.witness;
static const struct end *const peer = &sim.sender;
static const u64 *const counters = sim.host.counters;

/* Any packet for the guest that the host has made or changed. */
void check_ack_to_guest(const struct vs_tcp *tcp)
{
	if (!vs_after(tcp->ack, peer->rcv_nxt))
		return;
	require(sim.send, "the guest is told that the sender has data which it lacks");
	require(!vs_after(tcp->ack, fin_seq(&sim.guest)), "the host acknowledged the guest's FIN");
	require(!vs_after(tcp->ack, witness->guest_told) ||
		host_has(peer, witness->guest_told, tcp->ack),
		"the guest's data is acknowledged but not held");
	witness->guest_told = vs_later(witness->guest_told, tcp->ack);
}

/* Held data that leaves. */
void check_to_peer(const struct vs_tcp *tcp)
{
	const struct vs_conn *out = &sim.host.half.conn;

	check_own_packet(tcp);
	check_to_sender(tcp, true);
	require(!tcp->ecn || !vs_before(tcp->seq, out->given), "a resend is ECN-capable");
	require(vs_before(tcp->seq, out->given) || tcp->len <= 1 ||
		vs_flight_pipe(&out->transmit.flight) + tcp->len <=
		out->transmit.congestion.cwnd + out->transmit.congestion.mss,
		"new data exceeds the congestion window");
}

/* A packet with this range has just been freed. */
void check_kept_for_peer(u32 from, u32 to)
{
	require(peer->state == ABORTED || counters[VS_ABORTED_BYTES] ||
		host_has(peer, from, vs_earlier(to, witness->guest_told)),
		"acknowledged data is freed before the peer has it");
}

void check_outbound_step(void)
{
	const struct vs_conn *out = &sim.host.half.conn;
	const char *broken = audit(out, sim.host.outbound.segments);

	require(!broken, broken);
	require(out->phase != VS_PHASE_OPEN || peer->state < SYN_RECEIVED ||
		out->wscale == peer->wscale, "the peer's window scale is wrong");
	require(!vs_conn_owed(out) || peer->state >= SYN_RECEIVED,
		"data is acknowledged on a connection that the peer has not accepted");
}

void check_outbound_outcome(void)
{
	bool eager = sim.host.policy.eager;

	if (!sim.clean)
		return;
	require(!sim.sender.discards && !sim.guest.discards,
		"an end refused a timestamp or ACK number in a clean run");
	require(eager || witness->paused_ms || sim.host.lateness.score ||
		!counters[VS_SEND_EARLY_BYTES], "a prompt guest's data was acknowledged");
	require(witness->paused_ms || !counters[VS_GUEST_WAITS],
		"a prompt guest was taken for late");
	if (!eager || !peer->sack)
		return;
	require(counters[VS_SEND_EARLY_BYTES] == sim.guest.total,
		"the guest's data was not accelerated in a clean run");
	if (sim.path.rate)
		check_bottleneck();
	else if (!peer->read_size)
		require(!counters[VS_SEND_LOCAL_RETRANSMITS] &&
			!counters[VS_SEND_CONGESTION_EVENTS], "a clean path was taken for lossy");
}
