// SPDX-License-Identifier: GPL-2.0
/*
 * What the core costs per packet on a flow in its steady state, in CPU cycles.
 * The environment does nothing but write the headers. The flow table belongs to
 * the kernel layer, so there is no look-up here.
 */
#include <stdio.h>
#include <stdlib.h>

#include "core/internal.h"

#define BURST 256
#define ROUNDS 4001
#define WARM_UP 32
#define MSS 1448
#define IP_LEN 20
#define HEADERS (IP_LEN + 32)
#define WINDOW 0x1000
#define CHAIN 64

enum { IN, ACK, OUT, NR_PATHS };

static struct vs_policy policy = {
	.buf_size = BIT(23), .idle_timeout = 600000, .serve = true, .eager = true,
};

static struct vs_conn conn;
static struct vs_seg segs[BURST];
static u8 packets[BURST][VS_MAX_HEADERS];
static u8 ack_header[VS_MAX_TCP_HEADER];
static struct vs_tcp last_ack;
static struct vs_layout layout;
static u64 counters[VS_NR_COUNTERS];

struct vs_seg *vs_env_hold(struct vs_conn *c, void *packet, u32 max_cost, bool copy)
{
	struct vs_seg *seg = packet;

	seg->cost = 2304;
	return seg;
}

void vs_env_free(struct vs_conn *c, struct vs_seg *seg, bool delivered)
{
}

u32 vs_env_memory(const struct vs_conn *c)
{
	return BIT(30);
}

enum vs_given vs_env_give(struct vs_conn *c, struct vs_seg *seg, struct vs_tcp *tcp,
			  enum vs_urgency urgency)
{
	vs_tcp_update(packets[seg - segs] + IP_LEN, &layout, tcp);
	return VS_GIVEN;
}

void vs_env_to_guest(struct vs_conn *c, const struct vs_tcp *tcp)
{
}

void vs_env_to_sender(struct vs_conn *c, const struct vs_tcp *tcp)
{
	vs_tcp_write(ack_header, tcp);
}

bool vs_env_ring_busy(struct vs_conn *c)
{
	return false;
}

bool vs_env_shaper_busy(const struct vs_conn *c)
{
	return false;
}

struct vs_lateness *vs_env_lateness(const struct vs_conn *c)
{
	static struct vs_lateness lateness;

	return &lateness;
}

void vs_env_unanswered(struct vs_conn *c)
{
}

u32 vs_env_random(u32 limit)
{
	return 0;
}

void vs_env_count(struct vs_conn *c, enum vs_counter counter, u32 amount)
{
	counters[counter] += amount;
}

void vs_env_state_changed(struct vs_conn *c, enum vs_state old)
{
}

static u64 ticks(void)
{
	u32 low, high;

	asm volatile("lfence; rdtsc; lfence" : "=a" (low), "=d" (high) : : "memory");
	return (u64)high << 32 | low;
}

/*
 * The time-stamp counter does not run at the CPU's clock rate, and a virtual
 * machine seldom has a cycle counter. Additions in a chain take a cycle each.
 */
static u64 time_cycles(void)
{
	u64 start = ticks(), sum = 1;
	u32 i;

	for (i = 0; i < BURST; i++)
		asm volatile(".rept %c1; add %0, %0; .endr" : "+r" (sum) : "i" (CHAIN));
	return ticks() - start;
}

static void build_burst(u32 first, bool from_guest)
{
	u32 total = HEADERS + (from_guest ? 0 : MSS), i;
	const u8 ip[IP_LEN] = { 0x45, 0, total >> 8, total & 0xff, [8] = 64, [9] = 6 };

	for (i = 0; i < BURST; i++) {
		const struct vs_tcp tcp = {
			.seq = from_guest ? 1 : first + i * MSS,
			.ack = from_guest ? first + (i + 1) * MSS : 1,
			.tsval = policy.now,
			.tsecr = policy.now,
			.window = WINDOW,
			.flags = VS_ACK,
			.has_ts = true,
		};

		memcpy(packets[i], ip, IP_LEN);
		vs_tcp_write(packets[i] + IP_LEN, &tcp);
	}
}

static u64 time_packets(u32 first, bool from_guest)
{
	struct vs_frame frame = { .avail = HEADERS, .len = HEADERS + (from_guest ? 0 : MSS) };
	struct vs_tcp tcp;
	u64 start;
	u32 i;

	build_burst(first, from_guest);
	start = ticks();
	for (i = 0; i < BURST; i++) {
		frame.data = packets[i];
		vs_parse(&frame, &tcp, &layout);
		if (from_guest)
			vs_conn_from_guest(&conn, &policy, &tcp);
		else
			vs_conn_from_sender(&conn, &policy, &tcp, &segs[i]);
	}
	return ticks() - start;
}

static u64 time_acks(void)
{
	u64 start = ticks();
	u32 i;

	for (i = 0; i < BURST; i++) {
		vs_ack_prepare(&conn, &last_ack);
		vs_tcp_write(ack_header, &last_ack);
	}
	return ticks() - start;
}

static void open_flow(void)
{
	struct vs_tcp tcp = {
		.ack = 1, .window = WINDOW, .flags = VS_SYN | VS_ACK, .wscale = 7, .has_ts = true,
		.sack_ok = true, .ttl = 64, .opaque = VS_OK,
	};

	vs_conn_start(&conn, &policy, &tcp);
	tcp.seq = 1;
	tcp.flags = VS_ACK;
	vs_conn_from_guest(&conn, &policy, &tcp);
	/* As after slow start. */
	conn.transmit.congestion.cwnd = 2 * BURST * MSS;
}

static int compare(const void *a, const void *b)
{
	return (*(const u64 *)a > *(const u64 *)b) - (*(const u64 *)a < *(const u64 *)b);
}

/* From ticks to cycles per packet, at the clock rate of each sample's own round. */
static void print_path(const char *name, u64 *samples, const u64 *chains, u32 paper)
{
	u32 i;

	for (i = 0; i < ROUNDS; i++)
		samples[i] = samples[i] * CHAIN / chains[i];
	qsort(samples, ROUNDS, sizeof(*samples), compare);
	printf("%-32s %6llu %6llu %6llu %6u\n", name, samples[ROUNDS / 10], samples[ROUNDS / 2],
	       samples[ROUNDS * 9 / 10], paper);
}

int main(void)
{
	static u64 samples[NR_PATHS][ROUNDS], chains[ROUNDS];
	u32 seq = 1, i;

	open_flow();
	/* Until the window has opened, some of the guest's ACKs are news. */
	for (i = 0; i < WARM_UP; i++, seq += BURST * MSS) {
		time_packets(seq, false);
		time_packets(seq, true);
	}
	memset(counters, 0, sizeof(counters));
	for (i = 0; i < ROUNDS; i++, seq += BURST * MSS, policy.now++) {
		chains[i] = time_cycles();
		samples[IN][i] = time_packets(seq, false);
		samples[ACK][i] = time_acks();
		samples[OUT][i] = time_packets(seq, true);
	}
	if (counters[VS_EARLY_ACKS] != BURST * ROUNDS ||
	    counters[VS_SUPPRESSED_ACKS] != BURST * ROUNDS || counters[VS_LOCAL_RETRANSMITS]) {
		fputs("core_cost: the packets left the fast path\n", stderr);
		return 1;
	}

	printf("%-32s %6s %6s %6s %6s\n", "cycles per packet", "p10", "median", "p90", "paper");
	/* The paper's 509 include 74 for the look-up. */
	print_path("in: parse, hold, ACK, release", samples[IN], chains, 509 - 74);
	print_path("of which the ACK", samples[ACK], chains, 52);
	print_path("out: parse, free, suppress", samples[OUT], chains, 104);
	qsort(chains, ROUNDS, sizeof(*chains), compare);
	printf("cycles per 100 ticks of the time-stamp counter: %llu\n",
	       100ULL * BURST * CHAIN / chains[ROUNDS / 2]);
	return 0;
}
