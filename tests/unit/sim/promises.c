// SPDX-License-Identifier: GPL-2.0
/* What the host promises, judged by what the two ends really have. */
#include "sim.h"

#define FIRST_ALLOWANCE (2 * 1024 * 1024)
/* A flow that is idle this long may be shown a smaller window. */
#define IDLE_MS 1000
#define SLOW_START_ROUNDS 20

static struct witness *const witness = &sim.witness;
static const struct vs_conn *const conn = &sim.host.conn;
static const u64 *const counters = sim.host.counters;

void check_own_packet(const struct vs_tcp *tcp)
{
	require(sim.host.ever_served && sim.guest.option == VS_OK,
		"the host speaks on a flow that it must leave alone");
	require(tcp->has_ts == sim.guest.ts && (!tcp->nr_sacks || sim.guest.sack) &&
		(sim.guest.ecn || !(tcp->ecn || tcp->flags & (VS_ECE | VS_CWR))),
		"an option is used that was not agreed");
	require(tcp->nr_sacks <= VS_MAX_SACKS - tcp->has_ts, "the options do not fit a header");
}

void check_to_guest(const struct vs_tcp *tcp)
{
	check_own_packet(tcp);
	check_ack_to_guest(tcp);
}

static void check_edge(const struct vs_tcp *tcp)
{
	u32 edge = tcp->ack + ((u32)tcp->window << sim.guest.wscale);
	bool served = sim.host.tracking && conn->state <= VS_NO_BUF && sim.host.policy.serve &&
		      conn->borrow.active && conn->offer && sim.now >= sim.host.diverted_until;

	/* A FIN that the guest has no room for closes the window. */
	if (!served || !witness->edge_binds || conn->peer_fin ||
	    witness->retractions != counters[VS_WINDOW_RETRACTIONS])
		witness->edge = edge;
	require(vs_after(edge + (1U << sim.guest.wscale), witness->edge),
		"the right edge moved back");
	witness->edge = vs_later(witness->edge, edge);
	witness->edge_binds = served && conn->wscale == sim.guest.wscale;
	witness->retractions = counters[VS_WINDOW_RETRACTIONS];
	witness->rules_broken |= served && !tcp->has_ts;
}

static void check_sacks(const struct vs_tcp *tcp)
{
	u32 i, j;

	for (i = 0; i < tcp->nr_sacks; i++) {
		const struct vs_range *block = &tcp->sack[i];

		require(vs_before(block->start, block->end), "a SACK block is empty");
		for (j = 1; j < i; j++)
			require(tcp->sack[j].start != block->start, "a SACK block is repeated");
	}
}

/* Beyond what the guest has read: its own buffer, or an allowance that only reading raises. */
static void check_allowance(const struct vs_tcp *tcp)
{
	u32 edge = tcp->ack + ((u32)tcp->window << sim.guest.wscale);
	u32 has_read = sim.guest.read_seq - sim.guest.irs;

	if (sim.host.policy.eager || witness->rules_broken || sim.host.diverted_until)
		return;
	if (vs_after(edge, sim.guest.rcv_edge) &&
	    vs_after(edge, sim.guest.rcv_nxt + FIRST_ALLOWANCE * 7 / 8))
		meet(MET_ALLOWANCE);
	require(!vs_after(edge, sim.guest.rcv_nxt + (1U << sim.guest.wscale) +
			  FIRST_ALLOWANCE + has_read + witness->max_guest_window),
		"the window exceeds the allowance");
}

void check_to_sender(const struct vs_tcp *tcp, bool changed)
{
	if (tcp->flags & (VS_SYN | VS_RST))
		return;
	if (tcp->flags & VS_ECE)
		witness->mark_owed = false;
	/* The outbound half goes on repeating the last ACK after the guest's reset. */
	if (vs_after(tcp->ack, witness->told) && vs_after(tcp->ack, sim.guest.rcv_nxt) &&
	    !(sim.send && sim.guest.state == ABORTED)) {
		require(!vs_after(tcp->ack, fin_seq(&sim.sender)), "the host acknowledged a FIN");
		require(host_has(&sim.guest, witness->told, tcp->ack),
			"data is acknowledged but not held");
	}
	witness->told = vs_later(witness->told, tcp->ack);
	/* No TCP takes its window from an ACK this old, and the core leaves it alone. */
	if (!vs_before(tcp->ack, witness->told - BIT(20)) && !sim.send)
		check_edge(tcp);
	witness->rules_broken |= sim.send && changed && !tcp->has_ts;
	if (!changed)
		return;
	check_sacks(tcp);
	if (!sim.send)
		check_allowance(tcp);
	require(!tcp->has_ts || !vs_after(tcp->tsval, witness->guest_tsval),
		"a timestamp is ahead of the guest's");
	require(!tcp->has_ts || vs_between(tcp->tsecr, sim.sender.ts_offset,
					   sim.sender.ts_offset + sim.now),
		"an echoed timestamp is not the sender's");
}

void check_early_ack(const struct vs_tcp *tcp)
{
	u32 i;

	check_own_packet(tcp);
	check_to_sender(tcp, true);
	/* The outbound half also relays the guest's own blocks. */
	for (i = 0; i < tcp->nr_sacks && !sim.send; i++)
		require(host_has(&sim.guest, tcp->sack[i].start, tcp->sack[i].end),
			"a SACK block covers data that is not held");
}

/* A packet with this range has just been freed. */
void check_kept(u32 from, u32 to)
{
	require(sim.guest.state == ABORTED || counters[VS_ABORTED_BYTES] ||
		host_has(&sim.guest, from, vs_earlier(to, witness->told)),
		"acknowledged data is freed before the guest has it");
}

void check_step(void)
{
	const char *broken = audit(conn, sim.host.inbound.segments);

	require(!broken, broken);
	if (conn->twin)
		check_outbound_step();
	if (!conn->borrow.active ||
	    (!sim.host.inbound.segments && conn->policy.now - conn->last_seen >= IDLE_MS))
		witness->edge_binds = false;
	require(!conn->promised || sim.host.inbound.segments || sim.host.tick_at <= sim.now ||
		conn->policy.now - conn->last_seen <= IDLE_MS,
		"an idle flow keeps memory reserved");
	if (!conn->peer_rst && !sim.host.half.conn.peer_rst && !counters[VS_ABORTED_BYTES])
		witness->unreset_at = sim.now;
	require(!counters[VS_ABORTED_BYTES] || witness->aborted ||
		sim.now - witness->unreset_at >= 1000,
		"a reset does not wait for the guest to read");
	witness->aborted = counters[VS_ABORTED_BYTES];
	if (conn->phase == VS_PHASE_OPEN && sim.guest.state >= SYN_RECEIVED)
		require(conn->wscale == sim.guest.wscale || witness->rules_broken,
			"the window scale is wrong");
}

/* What the stream takes if only the bottleneck, the pauses and the sender's path hold it up. */
static u32 expected_ms(void)
{
	u32 round_trip = 2 * sim.links[UPLINK_IN].delay + 1, total = main_writer()->total;
	u32 unit = min_t(u32, min_t(u32, main_writer()->mss, sim.host.max_give), total ?: 1);
	u64 wire_bytes = total + (u64)total * HEADER_BYTES / unit;

	return wire_bytes / sim.path.rate + witness->paused_ms +
	       (SLOW_START_ROUNDS + total / (0xffffU << main_writer()->peer->wscale)) * round_trip;
}

/* The host as the sender fills a bottleneck, and does not flood it. */
void check_bottleneck(void)
{
	const struct end *writer = main_writer(), *reader = writer->peer;
	const struct path *path = &sim.path;

	require(path->dropped <= path->carried / 4 + 2 * (path->queue + 65536),
		"the bottleneck is flooded");
	/* These leave the bottleneck idle whoever sends. */
	if (reader->read_size || reader->total || reader->rcvbuf < 65536 || writer->ragged ||
	    writer->closes_last || !reader->sack)
		return;
	require(witness->done_at <= expected_ms() * 10 / 9 + 2 * RTO_MS,
		"the bottleneck is left idle");
}

static void check_clean_outcome(void)
{
	bool eager = sim.host.policy.eager;

	if (sim.path.rate) {
		if (eager)
			check_bottleneck();
		return;
	}
	/* A slow reader's window is rounded, and a FIN waits behind its data. */
	if (!sim.guest.read_size) {
		require(!counters[VS_LOCAL_RETRANSMITS], "a clean run needed a local resend");
		/* The guest's own closed window makes BSD number its ACKs below its FIN. */
		require(!sim.sender.timeouts && (!sim.guest.timeouts || (!eager && sim.sender.bsd)),
			"a clean run needed a time-out");
	}
	require(!sim.sender.discards && !sim.guest.discards,
		"an end refused a timestamp or ACK number in a clean run");
	require(!eager || counters[VS_EARLY_BYTES] == sim.sender.total,
		"a clean run was not accelerated");
	require(eager || witness->paused_ms || sim.host.lateness.score || !counters[VS_EARLY_BYTES],
		"a prompt guest was acknowledged for");
	require(witness->paused_ms || !counters[VS_GUEST_WAITS],
		"a prompt guest was taken for late");
}

void check_outcome(void)
{
	const struct link *from_guest = &sim.links[GUEST_OUT];
	/* Without the guest's last ACK, its reset after the close looks like a refusal. */
	bool missed = sim.host.unseen || from_guest->loss || from_guest->reordering ||
		      from_guest->duplication;

	require(!sim.host.inbound.segments && !sim.host.outbound.segments, "a segment has leaked");
	require(!counters[VS_LOST_BYTES], "bytes were given up");
	if (sim.send) {
		check_outbound_outcome();
		return;
	}
	require(!counters[VS_REFUSED_BYTES] || sim.guest.state == ABORTED || missed,
		"bytes are counted as refused by a guest that refused none");
	if (sim.clean)
		check_clean_outcome();
}
