// SPDX-License-Identifier: GPL-2.0
/* The host as a TCP sender: congestion, packet sizes and loss recovery. */
#include "harness.h"

#define LARGE_WINDOW BIT(22)

static struct vs_congestion *const cc = &conn.transmit.congestion;

/* @bytes are held in GSO packets of 50 segments, and the first window of them is in flight. */
static void open_bulk(u32 bytes)
{
	struct vs_tcp tcp;
	u32 seq;

	open_flow();
	from_guest(ack(0, LARGE_WINDOW));
	for (seq = 0; seq < bytes; seq += 50000) {
		tcp = marked(data(seq, 50000), VS_ECN_ECT0);
		tcp.mss = 1000;
		sender_is(HELD, tcp);
	}
	advance(1);
}

static u32 in_flight(void)
{
	return conn.release.seq - conn.vm_seq;
}

static u32 largest_given(void)
{
	u32 largest = 0, i;

	for (i = 0; i < fake.to_guest.count; i++)
		largest = max_t(u32, largest, fake.to_guest.packets[i].len);
	return largest;
}

TEST(congestion_window_starts_small_and_doubles)
{
	open_bulk(800000);
	assert_int_equal(in_flight(), 100000);
	from_guest(ack(100000, LARGE_WINDOW));
	assert_int_equal(in_flight(), 150000);
	from_guest(ack(250000, LARGE_WINDOW));
	assert_int_equal(in_flight(), 300000);
}

TEST(loss_slows_delivery_and_is_resent_in_single_segments)
{
	open_bulk(800000);
	from_guest(sacking(ack(0, LARGE_WINDOW), 10000, 100000));
	assert_counted(CONGESTION_EVENTS, 1);
	assert_seq(fake.to_guest.packets[9].seq, 9000);
	assert_int_equal(fake.to_guest.packets[9].len, 1000);
	assert_in_range(largest_given(), 1000, 25000);
	assert_in_range(cc->cwnd, 45000, 92000);
}

TEST(lost_resend_is_found_without_a_time_out)
{
	open_bulk(800000);
	from_guest(sacking(ack(0, LARGE_WINDOW), 1000, 100000));
	advance(1);
	from_guest(sacking(ack(0, LARGE_WINDOW), 1000, 110000));
	assert_seq(fake.to_guest.packets[0].seq, 0);
	assert_counted(LOCAL_RETRANSMITS, 2);
}

TEST(first_gap_is_resent_although_the_pipe_is_full)
{
	u32 round;

	open_bulk(800000);
	for (round = 0; round < 2; round++) {
		tick_when_due();
		from_guest(ack(0, LARGE_WINDOW));
		assert_given(0, 1000);
	}
	assert_true(vs_flight_pipe(&conn.transmit.flight) > cc->cwnd);
}

TEST(reordering_undoes_the_reduction_and_is_tolerated_next_time)
{
	u32 before;

	open_bulk(800000);
	from_guest(sacking(ack(0, LARGE_WINDOW), 1000, 100000));
	before = cc->cwnd;
	from_guest(sacking(ack(100000, LARGE_WINDOW), 0, 1000));
	assert_true(cc->cwnd > before);
	from_guest(sacking(ack(100000, LARGE_WINDOW), 101000, 102000));
	assert_counted(LOCAL_RETRANSMITS, 1);
	tick_after(3);
	assert_counted(LOCAL_RETRANSMITS, 2);
}

TEST(data_that_the_guest_reported_and_then_dropped_is_resent)
{
	open_flow();
	hold(0, 3000);
	from_guest(sacking(ack(0, WINDOW), 1000, 3000));
	from_guest(ack(1000, WINDOW));
	assert_given(1000, 3000);
}

TEST(mark_after_the_hook_slows_delivery_once_and_is_answered)
{
	open_bulk(800000);
	guest_is(REWRITE, flagged(ack(50000, LARGE_WINDOW), VS_ECE));
	assert_true(fake.to_guest.packets[0].flags & VS_CWR);
	from_guest(flagged(ack(100000, LARGE_WINDOW), VS_ECE));
	assert_counted(CONGESTION_EVENTS, 1);
	assert_counted(LOCAL_RETRANSMITS, 0);
}

TEST(window_is_paced_over_the_round_trip_after_congestion)
{
	u32 start;

	open_bulk(800000);
	advance(39);
	from_guest(flagged(ack(100000, LARGE_WINDOW), VS_ECE));
	assert_in_range(in_flight(), 2000, 10000);
	for (start = policy.now; in_flight() < cc->cwnd;)
		tick_when_due();
	assert_in_range(policy.now - start, 25, 60);
}

TEST(queue_in_a_shaper_makes_slow_start_careful)
{
	open_bulk(800000);
	fake.shaper_busy = true;
	advance(5);
	from_guest(ack(40000, LARGE_WINDOW));
	assert_int_equal(cc->cwnd, 65536 + 10000);
	assert_true(vs_congestion_seen(cc));
}

TEST(heavy_loss_cuts_the_window_to_what_got_through)
{
	open_bulk(800000);
	from_guest(sacking(ack(0, LARGE_WINDOW), 90000, 100000));
	assert_in_range(cc->cwnd, 16000, 20000);
}

#define POLICED 800000

/* Takes what the last event gave, through a bucket of 10 kB that fills at 1 MB/s. */
static bool police(struct vs_tcp *answer)
{
	static u32 tokens, filled, next;
	static bool has[POLICED + 1];
	u32 first = 0, last = 0, i;

	tokens = min_t(u64, tokens + 1000ULL * (policy.now - filled), 10000);
	filled = policy.now;
	for (i = 0; i < fake.to_guest.count && tokens >= fake.to_guest.packets[i].len; i++) {
		first = fake.to_guest.packets[i].seq - SENDER_BASE;
		last = first + fake.to_guest.packets[i].len;
		tokens -= last - first;
		memset(has + first, true, last - first);
	}
	while (has[next])
		next++;
	while (first > next && has[first - 1])
		first--;
	*answer = first > next ? sacking(ack(next, WINDOW), first, last) : ack(next, WINDOW);
	return i;
}

TEST(policer_is_neither_flooded_nor_taken_for_a_black_hole)
{
	u32 start = policy.now;
	struct vs_tcp answer;

	open_flow();
	from_guest(ack(0, 0));
	hold(0, POLICED);
	for (from_guest(ack(0, WINDOW)); fake.segments;)
		if (police(&answer))
			from_guest(answer);
		else
			tick_when_due();
	assert_counted(MTU_REDUCTIONS, 0);
	assert_in_range(policy.now - start, 790, 880);
	assert_in_range(fake.counters[VS_LOCAL_RETRANSMITS], 1, POLICED / 1000 / 4);
}

TEST(cubic_returns_to_its_plateau_in_the_time_of_the_rfc)
{
	struct vs_congestion cubic;
	u32 ms;

	vs_congestion_init(&cubic, 1000, 1000000);
	vs_congestion_sample(&cubic, 100000);
	vs_congestion_reduce(&cubic, false);
	assert_int_equal(cubic.cwnd, 700000);
	/* K is the cube root of 300 segments over 0.4, or 9.1 seconds. */
	for (ms = 0; ms < 9000; ms += 25) {
		vs_congestion_grow(&cubic, cubic.cwnd / 4, ms * 1000);
		if (ms == 4500)
			assert_in_range(cubic.cwnd, 955000, 970000);
	}
	assert_in_range(cubic.cwnd, 998000, 1000000);
}

TEST(icmp_lowers_the_segment_size_for_ten_minutes)
{
	open_bulk(50000);
	fake_forget_sent();
	vs_conn_too_big(&conn, &policy, SENDER_BASE + 60000, 800);
	assert_none_given();
	vs_conn_too_big(&conn, &policy, SENDER_BASE, 800);
	assert_given(0, 50000);
	assert_int_equal(last_to_guest()->mss, 800);
	assert_counted(CONGESTION_EVENTS, 0);
	advance(600000);
	from_guest(ack(50000, WINDOW));
	hold(50000, 51000);
	assert_int_equal(last_to_guest()->mss, 0);
}

TEST(segments_shrink_when_only_probes_get_through)
{
	u32 rounds, probe;

	open_bulk(50000);
	for (rounds = 0; rounds < 10 && !fake.counters[VS_MTU_REDUCTIONS]; rounds++) {
		tick_when_due();
		probe = fake.to_guest.packets[0].seq - SENDER_BASE;
		from_guest(sacking(ack(0, WINDOW), probe, 50000));
	}
	assert_int_equal(rounds, 3);
	assert_int_equal(largest_given(), 500);
}

TEST(large_packets_return_after_a_loss)
{
	u32 sent;

	open_bulk(100000);
	from_guest(sacking(ack(0, LARGE_WINDOW), 1000, 100000));
	from_guest(ack(100000, LARGE_WINDOW));
	for (sent = 100000; conn.transmit.max_packet && sent < 5000000; sent += 20000) {
		hold(sent, sent + 20000);
		from_guest(ack(sent + 20000, LARGE_WINDOW));
	}
	assert_in_range(sent, 500000, 4000000);
}

TEST(loss_is_probed_with_data_even_if_the_ring_seems_full)
{
	open_flow();
	from_guest(ack(0, WINDOW));
	hold(0, 4000);
	fake.ring_busy = true;
	fake.ring_room = 0;
	fake.may_force = true;
	tick_after(10);
	assert_given(3999, 4000);
	from_guest(sacking(ack(0, WINDOW), 3999, 4000));
	assert_seq(fake.to_guest.packets[0].seq, 0);
}

TEST(guest_that_ignores_bare_probes_gets_a_byte)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	tick_when_due();
	assert_int_equal(last_to_guest()->len, 0);
	tick_when_due();
	assert_given(0, 1);
}

TEST(more_holes_than_the_scoreboard_has_room_for_are_all_repaired)
{
	bool has[60] = {};
	u32 next = 0, steps, i;

	open_flow();
	hold(0, 60000);
	for (i = 1; i < 60; i += 2) {
		has[i] = true;
		fake.give_fails = true;
		from_guest(sacking(ack(0, WINDOW), i * 1000, i * 1000 + 1000));
	}
	fake.give_fails = false;
	for (steps = 0; next < 60 && steps < 100; steps++) {
		tick_when_due();
		for (i = 0; i < fake.to_guest.count; i++)
			has[(fake.to_guest.packets[i].seq - SENDER_BASE) / 1000] = true;
		while (next < 60 && has[next])
			next++;
		fake.give_fails = true;
		from_guest(ack(next * 1000, WINDOW));
		fake.give_fails = false;
	}
	assert_int_equal(fake.segments, 0);
	assert_in_range(fake.counters[VS_LOCAL_RETRANSMITS], 30, 45);
}
