// SPDX-License-Identifier: GPL-2.0
/* What each end is told: windows, timestamps, SACK, ECN and two-way traffic. */
#include "harness.h"

TEST(window_opens_beyond_the_guests_and_ahead_of_slow_start)
{
	u32 seq;

	open_flow();
	for (seq = 0; seq < 200000; seq += 1000) {
		sender_is(HELD, data(seq, 1000));
		assert_in_range(edge_of(last_to_sender()), 3 * seq + WINDOW, BUF_SIZE);
	}
}

TEST(edge_stays_when_the_budget_shrinks)
{
	u32 edge;

	open_flow();
	hold(0, 1000);
	edge = edge_of(last_to_sender());
	policy.buf_size = 16384;
	hold(1000, 2000);
	assert_in_range(edge_of(last_to_sender()), edge - (1 << SCALE) + 1, edge);
}

TEST(window_is_taken_back_from_a_sender_that_repeats_in_vain)
{
	open_flow();
	hold(0, 2000);
	from_guest(ack(1000, 0));
	fake.hold_fails = true;
	sender_is(PASS, data(2000, 1000));
	assert_no_ack();
	sender_is(PASS, data(2000, 1000));
	assert_int_equal(edge_of(last_to_sender()), 2000);
	assert_counted(WINDOW_RETRACTIONS, 1);
}

TEST(probes_of_the_sender_are_answered_but_not_in_a_loop)
{
	open_flow();
	sender_is(PASS, data(-1, 0));
	hold(0, 1000);
	sender_is(DROP, data(999, 0));
	assert_acked(1000);
	sender_is(DROP, data(999, 0));
	assert_no_ack();
	advance(50);
	sender_is(DROP, data(conn.edge_max - SENDER_BASE, 1));
	assert_acked(1000);
}

TEST(probes_of_the_guest_reach_the_sender)
{
	struct vs_tcp probe = ack(0, WINDOW);

	open_flow();
	hold(0, 1000);
	probe.seq--;
	guest_is(REWRITE, probe);
	assert_int_equal(out.seq, probe.seq);
}

TEST(data_of_the_guest_carries_the_early_ack)
{
	struct vs_tcp reply = ack(0, WINDOW);

	open_flow();
	advance(5);
	hold(0, 3000);
	reply.len = 100;
	guest_is(REWRITE, reply);
	assert_seq(out.ack, 3000);
	assert_int_equal(out.tsecr, SENDER_TS + 5);
	assert_true(edge_of(&out) > 3000 + WINDOW);
	hold(3000, 4000);
	assert_int_equal(last_to_sender()->seq, GUEST_BASE + 100);
}

TEST(acks_of_the_sender_reach_a_guest_that_does_not_read)
{
	struct vs_tcp reply = ack(1000, 0);

	open_flow();
	hold(0, 1000);
	reply.len = 500;
	from_guest(reply);
	hold(1000, 3000);
	assert_none_given();

	sender_got = 100;
	sender_is(REWRITE, data(3000, 0));
	assert_seq(out.seq, 1000);
	sender_got = 200;
	sender_is(HELD, sacking(data(3000, 1000), 7, 9));
	assert_seq(last_to_guest()->seq, 1000);
	assert_int_equal(last_to_guest()->ack, GUEST_BASE + 200);
	assert_sack(last_to_guest(), 0, 7, 9);
	sender_got = 300;
	sender_is(PASS, opaque(data(4000, 0), VS_PASS_URGENT));
	assert_int_equal(last_to_guest()->ack, GUEST_BASE + 300);
}

TEST(acks_of_the_sender_reach_a_guest_whether_or_not_it_took_a_fin_at_its_edge)
{
	struct vs_tcp reply = ack(0, 1280);

	open_flow();
	reply.len = 500;
	from_guest(reply);
	sender_is(HELD, flagged(data(0, 1280), VS_FIN));
	assert_given(0, 1281);
	sender_got = 500;
	sender_is(DROP, data(1281, 0));
	assert_int_equal(fake.to_guest.count, 2);
	assert_seq(fake.to_guest.packets[0].seq, 1280);
	assert_seq(last_to_guest()->seq, 1281);
	assert_int_equal(last_to_guest()->ack, GUEST_BASE + 500);
}

TEST(ack_for_what_the_guest_never_sent_is_not_believed)
{
	open_flow();
	sender_got = 1;
	sender_is(PASS, data(0, 1000));
	assert_counted(PASS_OUT_OF_WINDOW, 1);
}

TEST(early_ack_repeats_the_guests_timestamp)
{
	open_flow();
	advance(100);
	hold(0, 1000);
	assert_int_equal(last_to_sender()->tsval, GUEST_TS);
	assert_int_equal(last_to_sender()->tsecr, SENDER_TS + 100);
	from_guest(ack(1000, WINDOW));
	advance(100);
	hold(1000, 2000);
	assert_int_equal(last_to_sender()->tsval, GUEST_TS + 100);
}

TEST(late_release_carries_the_newest_timestamp)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	advance(100);
	from_sender(data(1000, 0));
	from_guest(ack(0, WINDOW));
	assert_given(0, 1000);
	assert_int_equal(last_to_guest()->tsval, SENDER_TS + 100);
}

TEST(old_or_missing_timestamp_is_left_to_the_guest)
{
	struct vs_tcp old = data(1000, 1000);

	open_flow();
	advance(100);
	hold(0, 1000);
	sender_is(PASS, old);
	with_ts = false;
	sender_is(PASS, data(1000, 1000));
	assert_counted(PASS_TIMESTAMP, 2);
}

TEST(sack_reports_the_newest_run_first)
{
	open_flow();
	sender_is(HELD, data(1000, 1000));
	sender_is(HELD, data(5000, 1000));
	sender_is(HELD, data(3000, 1000));
	assert_sack(last_to_sender(), 0, 3000, 4000);
	assert_sack(last_to_sender(), 1, 1000, 2000);
	assert_sack(last_to_sender(), 2, 5000, 6000);
	sender_is(HELD, data(1500, 3600));
	assert_int_equal(last_to_sender()->nr_sacks, 1);
	assert_sack(last_to_sender(), 0, 1000, 6000);
	assert_int_equal(fake.segments, 3);
}

TEST(duplicate_is_reported_and_not_held_twice)
{
	open_flow();
	hold(0, 2000);
	sender_is(DROP, data(0, 1000));
	assert_acked(2000);
	assert_sack(last_to_sender(), 0, 0, 1000);
	assert_int_equal(fake.segments, 2);
}

TEST(only_sacks_above_next_seq_reach_the_sender)
{
	open_flow();
	hold(0, 3000);
	guest_is(DROP, sacking(ack(0, WINDOW), 1000, 2000));
	guest_is(REWRITE, sacking(sacking(ack(0, WINDOW), 4000, 5000), 1000, 3000));
	assert_seq(out.ack, 3000);
	assert_int_equal(out.nr_sacks, 1);
	assert_sack(&out, 0, 4000, 5000);
}

TEST(congestion_is_echoed_until_cwr)
{
	open_flow();
	sender_is(HELD, marked(data(0, 1000), VS_ECN_CE));
	assert_true(last_to_sender()->flags & VS_ECE);
	assert_int_equal(last_to_guest()->ecn, VS_ECN_ECT0);
	hold(1000, 2000);
	assert_true(last_to_sender()->flags & VS_ECE);
	sender_is(HELD, flagged(data(2000, 1000), VS_CWR));
	assert_false(last_to_sender()->flags & VS_ECE);
	assert_true(last_to_guest()->flags & VS_CWR);
}

TEST(congestion_is_echoed_once_for_dctcp)
{
	open_with(marked(guest_syn(VS_ACK), VS_ECN_ECT0));
	sender_is(HELD, marked(data(0, 1000), VS_ECN_CE));
	assert_true(last_to_sender()->flags & VS_ECE);
	hold(1000, 2000);
	assert_false(last_to_sender()->flags & VS_ECE);
}

TEST(echo_of_the_guest_is_not_suppressed)
{
	open_flow();
	hold(0, 2000);
	guest_is(REWRITE, flagged(ack(1000, WINDOW), VS_ECE));
	assert_true(out.flags & VS_ECE);
}

TEST(sender_of_a_fin_that_must_wait_sees_a_closed_window)
{
	open_flow();
	from_guest(ack(0, 0));
	sender_is(HELD, flagged(data(0, 1000), VS_FIN));
	sender_is(DROP, flagged(data(1000, 0), VS_FIN));
	assert_acked(1000);
	assert_int_equal(last_to_sender()->window, 0);
	tick_when_due();
	guest_is(REWRITE, ack(0, 0));
	assert_int_equal(out.window, 0);
}

TEST(sliver_of_the_guests_window_is_not_shown)
{
	open_flow();
	hold(0, 10000);
	policy.serve = false;
	guest_is(REWRITE, flagged(ack(1000, 9216), VS_ECE));
	assert_int_equal(out.window, 0);
	guest_is(DROP, ack(2000, 9216));
	guest_is(REWRITE, ack(3000, 9216));
	assert_int_equal(out.window, 2216 >> SCALE);
}

TEST(reordered_ack_of_the_guest_does_not_move_the_edge_back)
{
	open_flow();
	hold(0, 2000);
	from_guest(ack(2000, WINDOW));
	guest_is(DROP, ack(1000, WINDOW));
	guest_is(REWRITE, flagged(ack(1000, WINDOW), VS_FIN));
	assert_true(edge_of(&out) > 2 * WINDOW);
	guest_is(PASS, ack(-BIT(29), WINDOW));
}

TEST(window_is_taken_back_openly_when_nothing_is_owed)
{
	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 0));
	fake.hold_fails = true;
	sender_is(PASS, data(1000, 1000));
	sender_is(PASS, data(1000, 1000));
	assert_int_equal(edge_of(last_to_sender()), 1000);
	assert_counted(WINDOW_RETRACTIONS, 1);
}

TEST(ends_that_both_saw_a_window_shrink_get_an_ack_through)
{
	open_flow();
	hold(0, 2000);
	guest_sent = 500;
	from_guest(ack(2000, WINDOW));
	sender_got = 500;
	sender_is(PASS, data(1999, 0));
	sender_is(DROP, data(0, 1000));
	assert_acked(2000);
	assert_int_equal(last_to_sender()->seq, GUEST_BASE + 500);
}
