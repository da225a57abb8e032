// SPDX-License-Identifier: GPL-2.0
/* Corners of TCP in which the host must do as the guest would. */
#include "harness.h"

#define FORTY_MINUTES (40 * 60 * 1000)

TEST(guests_timestamp_is_not_repeated_once_it_may_have_wrapped)
{
	struct vs_tcp tcp;

	policy.idle_timeout = 2 * FORTY_MINUTES;
	open_flow();
	advance(FORTY_MINUTES);
	sender_is(PASS, data(0, 1000));
	assert_no_ack();
	tcp = ack(1000, WINDOW);
	tcp.tsval = GUEST_TS + FORTY_MINUTES * 1000U;
	guest_is(PASS, tcp);
	hold(1000, 2000);
	assert_int_equal(last_to_sender()->tsval, tcp.tsval);
}

TEST(senders_timestamp_may_wrap_in_an_idle_time)
{
	struct vs_tcp tcp;

	policy.idle_timeout = 2 * FORTY_MINUTES;
	open_flow();
	advance(FORTY_MINUTES);
	from_guest(ack(0, WINDOW));
	tcp = data(0, 1000);
	tcp.tsval = SENDER_TS + FORTY_MINUTES * 1000U;
	sender_is(HELD, tcp);
	assert_int_equal(last_to_sender()->tsecr, tcp.tsval);
}

TEST(fast_open_guest_is_shown_the_window_of_the_syn_ack)
{
	struct vs_tcp syn = guest_syn(0), synack;

	syn.flags = VS_SYN;
	syn.len = 1;
	start(syn);
	guest_sent = 1;
	sender_got = 1;
	synack = flagged(data(-1, 0), VS_SYN);
	synack.window = WINDOW;
	synack.wscale = SCALE;
	sender_is(PASS, synack);
	from_guest(ack(0, WINDOW));
	sender_got = 0;
	hold(0, 1000);
	assert_int_equal(last_to_guest()->window << SCALE, WINDOW);
}

TEST(ack_may_lag_only_by_the_senders_largest_window)
{
	struct vs_tcp reply = ack(0, WINDOW);

	open_flow();
	reply.len = 1000;
	for (; guest_sent < 100000; guest_sent += 1000, reply.seq += 1000) {
		from_guest(reply);
		sender_got += 1000;
		from_sender(data(0, 0));
	}
	sender_got -= 50000;
	sender_is(PASS, data(0, 1000));
	assert_no_ack();
	sender_got += 49500;
	hold(0, 1000);
}

TEST(ack_from_before_the_connection_is_left_to_the_guest)
{
	open_flow();
	sender_got = -100;
	sender_is(PASS, data(0, 1000));
	assert_counted(PASS_OUT_OF_WINDOW, 1);
}

TEST(fin_that_is_repeated_to_a_slow_reader_is_no_retraction)
{
	open_flow();
	from_guest(ack(0, 0));
	hold(0, 1000);
	sender_is(HELD, flagged(data(1000, 0), VS_FIN));
	sender_is(DROP, flagged(data(1000, 0), VS_FIN));
	assert_int_equal(last_to_sender()->window, 0);
	assert_counted(WINDOW_RETRACTIONS, 0);
}
