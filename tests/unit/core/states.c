// SPDX-License-Identifier: GPL-2.0
/* The state machine, draining and the end of a flow. */
#include "harness.h"

TEST(active_holds_acknowledges_and_gives)
{
	open_flow();
	sender_is(HELD, data(0, 1000));
	assert_acked(1000);
	assert_int_equal(last_to_sender()->seq, GUEST_BASE);
	assert_given(0, 1000);
	assert_int_equal(vs_conn_owed(&conn), 1000);
	guest_is(DROP, ack(1000, WINDOW));
	assert_int_equal(fake.segments, 0);
	assert_state(ACTIVE);
	assert_counted(EARLY_BYTES, 1000);
	assert_counted(SUPPRESSED_ACKS, 1);
}

TEST(gap_enters_and_leaves_unexpected_seq)
{
	open_flow();
	sender_is(HELD, data(1000, 1000));
	assert_state(UNEXPECTED_SEQ);
	assert_acked(0);
	assert_none_given();
	sender_is(HELD, data(0, 1000));
	assert_state(ACTIVE);
	assert_acked(2000);
	assert_given(0, 2000);
	assert_counted(TO_UNEXPECTED_SEQ, 1);
}

TEST(failed_allocation_enters_no_buf_until_the_guest_answers)
{
	open_flow();
	fake.hold_fails = true;
	sender_is(PASS, data(0, 1000));
	assert_no_ack();
	assert_state(NO_BUF);
	fake.hold_fails = false;
	sender_is(PASS, data(1000, 1000));
	assert_state(NO_BUF);
	assert_int_not_equal(from_guest(ack(2000, WINDOW)), VS_VERDICT_DROP);
	assert_seq(out.ack, 2000);
	assert_state(ACTIVE);
}

TEST(unexpected_seq_becomes_no_buf_and_back)
{
	open_flow();
	sender_is(HELD, data(2000, 1000));
	fake.hold_fails = true;
	sender_is(PASS, data(0, 1000));
	assert_state(NO_BUF);
	from_guest(ack(1000, WINDOW));
	assert_state(UNEXPECTED_SEQ);
}

TEST(full_ring_enters_and_leaves_no_buf)
{
	open_flow();
	fake.ring_room = 2;
	hold(0, 5000);
	assert_acked(5000);
	assert_state(NO_BUF);
	assert_counted(RING_FULL, 1);
	assert_int_equal(vs_conn_deadline(&conn), policy.now + 1);
	fake.ring_room = 100;
	tick_when_due();
	assert_given(2000, 5000);
	assert_state(ACTIVE);
}

TEST(full_budget_closes_the_window_and_room_opens_it)
{
	u32 sent = 0;

	policy.buf_size = 100000;
	open_flow();
	do {
		sender_is(HELD, data(sent, 1000));
		sent += 1000;
	} while (edge_of(last_to_sender()) >= sent + 1000);
	assert_state(NO_BUF);
	assert_in_range(sent, 80000, 100000);
	guest_is(REWRITE, ack(WINDOW, WINDOW));
	assert_true(edge_of(&out) >= sent + WINDOW / 2);
	assert_counted(WINDOW_UPDATES, 1);
	assert_state(ACTIVE);
}

TEST(observed_flow_passes_unchanged)
{
	policy.serve = false;
	open_with(guest_syn(VS_ACK));
	assert_state(PASSIVE);
	sender_is(PASS, data(0, 1000));
	sender_is(PASS, data(2000, 1000));
	guest_is(PASS, sacking(ack(1000, 0), 2000, 3000));
	sender_is(PASS, data(3000, 0));
	assert_no_ack();
	assert_none_given();
	assert_counted(PASS_NOT_SERVED, 2);
}

TEST(drain_delivers_then_steps_aside_and_resumes)
{
	open_flow();
	hold(0, 2000);
	policy.serve = false;
	tick_after(0);
	assert_state(DRAINING);
	sender_is(PASS, data(2000, 1000));
	assert_no_ack();
	from_guest(ack(3000, WINDOW));
	assert_int_equal(edge_of(&out), 3000 + WINDOW);
	assert_state(PASSIVE);
	guest_is(PASS, ack(3000, 2 * WINDOW));
	policy.serve = true;
	sender_is(HELD, data(3000, 1000));
	assert_state(ACTIVE);
}

TEST(drain_holds_what_the_old_window_let_in_but_does_not_acknowledge_it)
{
	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 0));
	policy.serve = false;
	sender_is(HELD, data(1000, 1000));
	assert_no_ack();
	guest_is(PASS, ack(1000, WINDOW));
	assert_given(1000, 2000);
}

TEST(drain_never_discards_for_a_guest_that_does_not_read)
{
	u32 i;

	open_flow();
	hold(0, 2000);
	policy.serve = false;
	for (i = 0; i < 2000; i++) {
		from_guest(ack(1000, 0));
		assert_true(tick_when_due());
	}
	assert_state(DRAINING);
	assert_int_equal(vs_conn_owed(&conn), 1000);
}

TEST(data_behind_a_gap_is_let_go_in_the_end)
{
	open_flow();
	sender_is(HELD, data(1000, 1000));
	tick_after(29999);
	assert_int_equal(fake.segments, 1);
	tick_when_due();
	assert_int_equal(fake.segments, 0);
	sender_is(HELD, data(1000, 1000));
	policy.serve = false;
	tick_after(200);
	assert_state(PASSIVE);
}

TEST(idle_flow_ends)
{
	open_flow();
	assert_true(tick_after(IDLE_MS - 1));
	assert_false(tick_when_due());
}

TEST(idle_flow_ends_in_the_tick_that_lets_its_data_go)
{
	policy.idle_timeout = 100;
	open_flow();
	sender_is(HELD, data(1000, 1000));
	assert_false(tick_when_due());

	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 0));
	policy.serve = false;
	sender_is(HELD, data(1000, 1000));
	assert_false(tick_when_due());
}

TEST(silent_guest_is_given_up_when_a_sender_would_and_both_ends_are_reset)
{
	u32 start = policy.now;

	open_flow();
	hold(0, 1000);
	while (fake.segments)
		assert_true(tick_when_due());
	assert_in_range(policy.now - start, GIVE_UP_MS, GIVE_UP_MS + 3200);
	assert_state(CLOSED);
	assert_counted(LOST_BYTES, 1000);
	assert_true(last_to_sender()->flags & VS_RST);
	assert_int_equal(last_to_sender()->seq, GUEST_BASE);
	assert_true(fake.to_guest.packets[0].flags & VS_RST);
	assert_seq(fake.to_guest.packets[0].seq, 0);
}

TEST(guest_that_talks_but_takes_nothing_is_given_up_too)
{
	u32 start = policy.now;

	open_flow();
	hold(0, 4000);
	while (fake.segments && policy.now - start < 2 * GIVE_UP_MS) {
		from_guest(ack(0, WINDOW));
		tick_when_due();
	}
	assert_in_range(policy.now - start, GIVE_UP_MS, GIVE_UP_MS + 3200);
	assert_counted(LOST_BYTES, 4000);
}

TEST(guest_that_takes_only_probes_is_given_up_too)
{
	u32 start = policy.now, ticks = 0, probe;

	open_flow();
	from_guest(ack(0, WINDOW));
	hold(0, 4000);
	fake.ring_busy = true;
	while (tick_when_due() && fake.segments && ++ticks < 1000) {
		probe = last_to_guest()->seq - SENDER_BASE;
		from_guest(sacking(ack(0, WINDOW), probe, 4000));
	}
	assert_in_range(policy.now - start, GIVE_UP_MS, GIVE_UP_MS + 3200);
	assert_counted(LOST_BYTES, 4000);
}

static u32 time_until_reset(u32 sender_window)
{
	struct vs_tcp reset = flagged(data(2000, 0), VS_RST), last = data(1000, 1000);
	u32 start = policy.now;

	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 0));
	last.window = sender_window;
	sender_is(HELD, last);
	sender_is(DROP, reset);
	while (fake.segments) {
		tick_when_due();
		from_guest(ack(1000, 0));
	}
	assert_true(last_to_guest()->flags & VS_RST);
	assert_seq(last_to_guest()->seq, 1000);
	assert_counted(ABORTED_BYTES, 1000);
	return policy.now - start;
}

TEST(reset_does_not_wait_for_a_guest_that_does_not_read)
{
	assert_in_range(time_until_reset(500), 2500, 4000);
}

TEST(reset_waits_less_for_a_guest_that_is_blocked_in_a_write)
{
	assert_in_range(time_until_reset(0), 1000, 2000);
}

TEST(reset_waits_for_a_guest_that_reads_slowly)
{
	u32 seq;

	open_flow();
	from_guest(ack(0, 0));
	hold(0, 10240);
	sender_is(DROP, flagged(data(11000, 0), VS_RST));
	for (seq = 0; seq < 9000; seq += 1024) {
		from_guest(ack(seq, 0));
		advance(2000);
		from_guest(ack(seq, 1024));
	}
	assert_counted(ABORTED_BYTES, 0);
	assert_state(DRAINING);
}

TEST(fin_waits_behind_data_and_only_the_guest_acknowledges_it)
{
	open_flow();
	from_guest(ack(0, 1024));
	sender_is(HELD, flagged(data(0, 2048), VS_FIN));
	assert_acked(2048);
	assert_given(0, 1024);
	from_guest(ack(1024, 1024));
	assert_given(1024, 2049);
	assert_true(last_to_guest()->flags & VS_FIN);
	assert_int_not_equal(from_guest(flagged(ack(2049, 1024), VS_FIN)), VS_VERDICT_DROP);
	assert_seq(out.ack, 2049);
	sender_got = 1;
	sender_is(PASS, data(2049, 0));
	assert_state(CLOSED);
	assert_false(tick_when_due());
}

TEST(fin_behind_a_gap_passes)
{
	open_flow();
	sender_is(PASS, flagged(data(1000, 1000), VS_FIN));
	sender_is(HELD, data(0, 1000));
	assert_acked(1000);
}

TEST(reset_waits_behind_held_data)
{
	open_flow();
	hold(0, 2000);
	sender_is(DROP, flagged(data(2000, 0), VS_RST));
	assert_none_given();
	assert_state(DRAINING);
	from_guest(ack(2000, WINDOW));
	assert_true(last_to_guest()->flags & VS_RST);
	assert_seq(last_to_guest()->seq, 2000);
	assert_state(CLOSED);
	assert_counted(REFUSED_BYTES, 0);
}

TEST(inexact_reset_is_challenged_and_a_blind_one_ignored)
{
	open_flow();
	hold(0, 2000);
	sender_is(DROP, flagged(data(0, 0), VS_RST));
	assert_no_ack();
	sender_is(DROP, flagged(data(2001, 0), VS_RST));
	assert_acked(2000);
	sender_is(PASS, flagged(data(BIT(29), 0), VS_SYN));
	sender_is(PASS, data(BIT(29), 1000));
	assert_state(ACTIVE);
	assert_int_equal(fake.segments, 2);
}

TEST(reset_with_nothing_owed_passes)
{
	open_flow();
	sender_is(PASS, flagged(data(1, 0), VS_RST));
	assert_state(ACTIVE);
	sender_is(PASS, flagged(data(0, 0), VS_RST));
	assert_state(CLOSED);
}

TEST(guest_reset_frees_and_counts_unless_it_is_stray)
{
	struct vs_tcp stray = flagged(ack(0, 0), VS_RST);

	open_flow();
	hold(0, 2000);
	stray.seq += 5000;
	guest_is(PASS, stray);
	assert_int_equal(fake.segments, 2);
	guest_is(PASS, flagged(ack(0, 0), VS_RST));
	assert_state(CLOSED);
	assert_counted(REFUSED_BYTES, 2000);
}

TEST(drain_keeps_a_lone_fin_behind_held_data)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	policy.serve = false;
	sender_is(HELD, flagged(data(1000, 0), VS_FIN));
	from_guest(ack(0, WINDOW));
	assert_given(0, 1001);
}

TEST(drain_lets_resends_through_once_it_has_dropped_them)
{
	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 0));
	policy.serve = false;
	sender_is(HELD, data(1000, 1000));
	tick_when_due();
	assert_state(PASSIVE);
	sender_is(PASS, data(1000, 1000));
}
