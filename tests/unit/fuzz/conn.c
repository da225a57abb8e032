// SPDX-License-Identifier: GPL-2.0
/*
 * Any sequence of events into the core, from a guest and a sender that follow no
 * rules. Numbers are drawn near the flow's own marks, where the decisions are.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "fake.h"

static const u8 *input;
static size_t left;
static struct vs_conn conn;
static struct vs_outbound half;
static struct vs_policy policy;
static bool ever_served;

static u32 take(u32 bytes)
{
	u32 value = 0;

	for (; bytes && left; bytes--, left--)
		value = value << 8 | *input++;
	return value;
}

/* Zero bytes give @usual, so that a short input is a sound packet. */
static u32 near(u32 usual)
{
	u32 choice = take(1);
	const struct vs_conn *c = conn.twin && choice & 16 ? conn.twin : &conn;
	const u32 marks[] = {
		usual, usual, usual, usual, c->vm_seq, c->next_seq, c->acked, c->edge_max,
		c->vm_edge, c->given, c->release.seq, c->passed_end, c->peer_ack,
		c->vm_snd_nxt, c->runs ? c->runs->run_last->end : usual, c->iss,
	};
	u32 mark = marks[choice % 16];

	switch (choice >> 4) {
	case 8 ... 10:
		return mark + take(1) - 128;
	case 11 ... 13:
		return mark + take(2) - 8192;
	case 14:
		return mark + (take(1) << 28) + take(1) - 128;
	case 15:
		return take(4);
	default:
		return mark;
	}
}

static struct vs_tcp packet(bool from_guest)
{
	u32 shape = take(1), rare = shape & 1 ? take(1) : 0, i;
	struct vs_tcp tcp = { .flags = VS_ACK, .opaque = VS_OK, .sack_ok = !(rare & 1) };

	tcp.seq = near(from_guest ? conn.vm_snd_nxt : conn.next_seq);
	tcp.ack = near(from_guest ? conn.given : conn.twin && conn.twin->head ? conn.twin->given :
										  conn.peer_ack);
	tcp.len = shape & 2 ? take(2) << (shape & 4 ? 3 : 0) : shape & 4 ? take(1) : 0;
	tcp.window = shape & 8 ? take(2) : conn.vm_window;
	tcp.flags ^= shape & 16 ? take(1) : 0;
	if (tcp.flags & VS_SYN)
		tcp.flags &= ~(VS_FIN | VS_RST);
	tcp.has_ts = conn.has_ts != !!(rare & 2);
	if (tcp.has_ts) {
		tcp.tsval = from_guest ? conn.vm_tsval : conn.ts_newest;
		tcp.tsecr = from_guest ? conn.ts_recent : conn.vm_tsval;
		if (shape & 32) {
			tcp.tsval = near(tcp.tsval);
			tcp.tsecr = near(tcp.tsecr);
		}
	}
	tcp.nr_sacks = min_t(u8, shape & 64 ? 1 + take(1) % 4 : 0, VS_MAX_SACKS - tcp.has_ts);
	for (i = 0; i < tcp.nr_sacks; i++) {
		const struct vs_conn *c = from_guest || !conn.twin ? &conn : conn.twin;

		tcp.sack[i].start = near(c->vm_seq + 1);
		tcp.sack[i].end = near(c->given);
	}
	tcp.mss = shape & 128 ? take(2) : 0;
	tcp.ttl = rare & 128 ? 63 : 64;
	tcp.ecn = rare >> 2 & 3;
	tcp.wscale = rare & 16 ? VS_NO_WSCALE : tcp.flags & VS_SYN ? take(1) % 15 : 0;
	if (rare & 32)
		tcp.opaque = rare & 64 ? VS_PASS_MD5 : VS_PASS_URGENT;
	return tcp;
}

static void check_verdict(enum vs_verdict verdict, const struct vs_tcp *tcp,
			  const struct vs_tcp *original, const struct vs_conn *holder)
{
	assert(ever_served || verdict == VS_VERDICT_PASS);
	if (verdict == VS_VERDICT_PASS)
		assert(same_header(tcp, original));
	if (verdict == VS_VERDICT_REWRITE)
		assert(tcp->opaque == VS_OK && tcp->len == original->len &&
		       tcp->nr_sacks <= original->nr_sacks);
	if (verdict == VS_VERDICT_HELD)
		assert(tcp->opaque == VS_OK && holder->held <= policy.buf_size &&
		       holder->cost <= 4 * policy.buf_size);
}

static void start_outbound(const struct vs_tcp *tcp, bool from_guest)
{
	if (vs_duplex_may_start(&conn, tcp, from_guest))
		vs_duplex_start(&conn, &half, tcp, take(1) % 15);
}

static void from_sender(void)
{
	struct vs_tcp original = packet(false), tcp = original;
	u32 owed = vs_conn_owed(&conn);

	check_verdict(vs_duplex_from_peer(&conn, &policy, &tcp, &original), &tcp, &original, &conn);
	start_outbound(&tcp, false);
	/* Nothing that a sender does frees what it was told had arrived. */
	assert(vs_conn_owed(&conn) >= owed);
	assert(policy.serve || vs_conn_owed(&conn) == owed);
}

static void from_guest(void)
{
	struct vs_tcp original = packet(true), tcp = original;
	u32 owed = vs_duplex_owed_to_peer(&conn);

	check_verdict(vs_duplex_from_guest(&conn, &policy, &tcp, &original), &tcp, &original,
		      &half.conn);
	/* Only by a new connection does a guest take back what it was told had arrived. */
	assert(vs_duplex_owed_to_peer(&conn) >= owed || tcp.flags & VS_SYN);
	start_outbound(&tcp, true);
}

/* Until its proof is complete, someone on another port frees nothing. */
static void from_elsewhere(void)
{
	struct vs_tcp tcp = packet(true);
	u32 held = conn.held;

	if (take(1) & 1) {
		vs_duplex_overhear_guest(&conn, &policy, &tcp);
	} else if (vs_conn_is_plausible(&conn, &tcp)) {
		vs_conn_prove(&conn, &policy, &tcp);
		assert(conn.held == held);
	}
}

static bool tick(u32 now)
{
	u32 owed = vs_duplex_owed(&conn);
	u64 lost = fake.counters[VS_LOST_BYTES];

	policy.now = now;
	policy.now_us = now * 1000;
	if (!vs_duplex_tick(&conn, &policy)) {
		assert(!fake.segments);
		return false;
	}
	assert(vs_after(vs_duplex_deadline(&conn), now));
	assert(vs_duplex_owed(&conn) + (fake.counters[VS_LOST_BYTES] - lost) >= owed);
	return true;
}

static void change_surroundings(void)
{
	u32 bits = take(1);

	fake.hold_fails = bits & 1;
	fake.give_fails = bits & 2;
	fake.ring_busy = bits & 4;
	fake.may_force = bits & 8;
	fake.ring_room = bits & 16 ? take(1) : BIT(30);
	fake.max_give = bits & 32 ? 1 + take(2) : BIT(30);
	fake.memory = bits & 64 ? take(2) << 4 : BIT(30);
	policy.serve = !(bits & 128);
	policy.buf_size = BIT(28) >> take(1) % 15;
	ever_served |= policy.serve;
	bits = take(1);
	policy.eager = !(bits & 1);
	policy.forwarded = bits & 2;
	policy.give_up = bits & 4 ? 1000 : 924000;
	fake.shaper_busy = bits & 8;
	policy.send = !(bits & 32);
	if (bits & 16)
		vs_lateness_note(&fake.lateness, policy.now, take(1));
}

static void from_diverted_peer(void)
{
	struct vs_tcp tcp = packet(false);

	vs_duplex_overhear_peer(&conn, &policy, &tcp);
}

/* Returns false once the flow is over. */
static bool event(void)
{
	switch (take(1) % 21) {
	case 0 ... 5:
		from_sender();
		return true;
	case 6 ... 10:
		from_guest();
		return true;
	case 11 ... 12:
		return tick(vs_later(vs_duplex_deadline(&conn), policy.now));
	case 13:
		return tick(policy.now + take(1));
	case 14:
		vs_duplex_detach(&conn);
		vs_duplex_moved(&conn, &policy);
		return true;
	case 16:
		from_elsewhere();
		return true;
	case 17:
		vs_conn_too_big(&conn, &policy, near(conn.vm_seq), take(2));
		return true;
	case 18:
		vs_conn_ask(&conn, &policy);
		return true;
	case 19:
		vs_duplex_too_big(&conn, &policy, near(half.conn.vm_seq), take(2));
		return true;
	case 20:
		from_diverted_peer();
		return true;
	default:
		change_surroundings();
		return true;
	}
}

static void check_flow(void)
{
	const char *broken;
	u32 i;

	vs_duplex_flush(&conn);
	broken = audit(&conn, fake.segments - fake.outbound_segments);
	if (!broken && conn.twin)
		broken = audit(conn.twin, fake.outbound_segments);
	if (broken) {
		fprintf(stderr, "%s\n", broken);
		abort();
	}
	assert(ever_served || !(fake.to_guest.count || fake.to_sender.count));
	for (i = 0; i < fake.to_sender.count; i++)
		assert(conn.phase != VS_PHASE_OPEN || conn.twin ||
		       !vs_after(fake.to_sender.packets[i].ack, conn.acked));
	fake_forget_sent();
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct vs_tcp first;

	input = data;
	left = size;
	fake_reset();
	conn = (struct vs_conn){ .vm_window = 0x4000, .has_ts = true };
	policy = (struct vs_policy){ .now = -1000, .now_us = -1000000, .idle_timeout = 600000 };
	ever_served = false;
	change_surroundings();

	first = packet(true);
	/* A SYN-ACK is the shortest way to a flow that is served. */
	first.flags ^= first.flags & (VS_FIN | VS_RST) ? 0 : VS_SYN;
	if (!vs_conn_may_start(&first))
		return 0;
	vs_conn_start(&conn, &policy, &first);
	half = (struct vs_outbound){};
	start_outbound(&first, true);
	while (left && event())
		check_flow();
	vs_duplex_close(&conn, VS_LOST_BYTES);
	assert(!fake.segments);
	return 0;
}
