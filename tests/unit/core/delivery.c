// SPDX-License-Identifier: GPL-2.0
/* Release to the guest, local resends and the limits of the queue. */
#include "harness.h"

TEST(large_packet_stays_whole)
{
	open_flow();
	hold(0, 1000);
	from_guest(ack(1000, 256000));
	sender_is(HELD, data(1000, 190000));
	assert_int_equal(fake.to_guest.count, 1);
	assert_given(1000, 191000);
}

TEST(large_packet_goes_through_a_small_window)
{
	u32 seq;

	open_flow();
	from_guest(ack(0, 1280));
	sender_is(HELD, data(0, 12800));
	for (seq = 0; seq < 12800; seq += 1280) {
		assert_given(seq, seq + 1280);
		from_guest(ack(seq + 1280, 1280));
	}
	assert_int_equal(fake.segments, 0);
}

TEST(packet_that_is_cut_short_is_continued)
{
	open_flow();
	fake.max_give = 400;
	sender_is(HELD, flagged(data(0, 1000), VS_FIN));
	assert_int_equal(fake.to_guest.count, 3);
	assert_given(0, 1001);
}

TEST(overlapping_resend_is_given_once)
{
	open_flow();
	hold(0, 1000);
	sender_is(HELD, data(500, 1000));
	assert_given(1000, 1500);
}

TEST(failed_give_is_tried_again)
{
	open_flow();
	fake.give_fails = true;
	hold(0, 1000);
	fake.give_fails = false;
	tick_when_due();
	assert_given(0, 1000);
}

TEST(sack_of_the_guest_resends_the_hole_once)
{
	open_flow();
	hold(0, 4000);
	guest_is(DROP, sacking(ack(1000, WINDOW), 2000, 3000));
	assert_given(1000, 2000);
	guest_is(DROP, sacking(ack(1000, WINDOW), 2000, 4000));
	assert_none_given();
	assert_counted(LOCAL_RETRANSMITS, 1);
}

TEST(duplicate_ack_resends_one_segment_and_a_partial_ack_the_rest)
{
	open_flow();
	hold(0, 4000);
	guest_is(DROP, ack(1000, WINDOW));
	guest_is(DROP, ack(1000, WINDOW));
	assert_given(1000, 2000);
	guest_is(DROP, ack(1000, WINDOW));
	assert_none_given();
	advance(1);
	guest_is(DROP, ack(2000, WINDOW));
	assert_given(2000, 4000);
}

TEST(time_out_resends_the_tail_and_then_what_the_guest_lacks)
{
	open_flow();
	from_guest(ack(0, WINDOW));
	hold(0, 4000);
	tick_after(9);
	assert_none_given();
	tick_when_due();
	assert_given(3744, 4000);
	from_guest(sacking(ack(0, WINDOW), 3744, 4000));
	assert_given(0, 3744);
}

TEST(time_out_resends_the_first_segment_to_a_listener)
{
	open_flow();
	hold(0, 4000);
	tick_when_due();
	assert_given(0, 256);
	from_guest(ack(256, WINDOW));
	assert_given(256, 4000);
}

TEST(descheduled_guest_is_not_sent_data_twice)
{
	open_flow();
	hold(0, 4000);
	fake.ring_busy = true;
	tick_when_due();
	tick_when_due();
	assert_counted(LOCAL_RETRANSMITS, 0);
	assert_counted(WINDOW_PROBES, 1);
	assert_int_equal(last_to_guest()->len, 1);
}

TEST(closed_window_of_the_guest_is_probed)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	tick_when_due();
	assert_seq(last_to_guest()->seq, -1);
	guest_is(REWRITE, ack(0, 0));
	from_guest(ack(0, WINDOW));
	assert_given(0, 1000);
}

TEST(what_a_shrunken_window_dropped_is_given_again)
{
	open_flow();
	hold(0, 4000);
	from_guest(ack(1000, 0));
	from_guest(ack(1000, WINDOW));
	assert_given(1000, 4000);
}

TEST(silent_guest_with_unacknowledged_data_has_the_sender_probed)
{
	struct vs_tcp reply = ack(0, WINDOW);

	open_flow();
	reply.len = 100;
	from_guest(reply);
	hold(0, 1000);
	while (!tick_when_due() || !fake.to_sender.count)
		assert_in_range(policy.now - conn.transmit.progress_at, 0, 1000);
	assert_int_equal(last_to_sender()->seq, GUEST_BASE - 1);
}

TEST(moved_guest_gets_everything_again)
{
	open_flow();
	hold(0, 3000);
	from_guest(ack(1000, WINDOW));
	vs_conn_moved(&conn, &policy);
	assert_given(1000, 3000);
	guest_is(REWRITE, ack(2000, WINDOW));
}

TEST(one_event_gives_a_bounded_batch)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	hold(1000, 200000);
	from_guest(ack(0, 256000));
	assert_given(0, 64000);
	tick_when_due();
	assert_given(64000, 66000);
}

TEST(tiny_segments_are_charged_what_they_pin)
{
	u32 seq;

	policy.buf_size = 16384;
	open_flow();
	for (seq = 0; seq < 1000; seq++)
		from_sender(data(seq, 1));
	assert_in_range(fake.cost, 3 * 16384, 4 * 16384);
	assert_state(NO_BUF);
}

TEST(runs_behind_gaps_are_limited)
{
	u32 seq;

	open_flow();
	for (seq = 2; seq < 1000; seq += 2)
		from_sender(data(seq, 1));
	assert_int_equal(fake.segments, 128);
}

TEST(guest_that_acknowledges_too_much_only_loses_its_own_data)
{
	open_flow();
	hold(0, 2000);
	sender_is(HELD, data(3000, 1000));
	from_guest(ack(BIT(31), WINDOW));
	assert_int_equal(fake.segments, 3);
	from_guest(ack(BIT(29), WINDOW));
	assert_int_equal(fake.segments, 0);
}

TEST(long_flow_goes_round_the_sequence_space)
{
	u32 seq = 0, i;

	open_flow();
	from_guest(ack(0, 256000));
	for (i = 0; i < 50000; i++, seq += 200000) {
		sender_is(HELD, data(seq, 200000));
		assert_given(seq, seq + 200000);
		guest_is(DROP, ack(seq + 200000, 256000));
	}
	assert_counted(LOCAL_RETRANSMITS, 0);
	assert_counted(TO_ACTIVE, 1);
}

TEST(guest_is_asked_when_a_gap_may_have_closed_unseen)
{
	open_flow();
	sender_is(HELD, data(1000, 1000));
	sender_is(DROP, data(1000, 1000));
	assert_seq(last_to_guest()->seq, -1);
	from_guest(ack(1000, WINDOW));
	assert_given(1000, 2000);
}
