// SPDX-License-Identifier: GPL-2.0
/* The histogram of waits and the estimate of the time saved. */
#include "core/saving.h"
#include "harness.h"

#define MSS 1000

static struct vs_transfer transfer;
static struct vs_waits waits;
static u32 sent;

static void open_port(bool serve)
{
	open_flow();
	policy.serve = serve;
	policy.eager = serve;
	from_guest(ack(0, WINDOW));
	transfer = (struct vs_transfer){};
	waits = (struct vs_waits){};
	sent = 0;
}

/* A length that is no multiple of MSS ends a transfer. */
static void arrive(u32 len)
{
	struct vs_tcp tcp = data(sent, len);

	tcp.mss = MSS;
	from_sender(tcp);
	vs_saving_from_sender(&transfer, &conn, &tcp);
	sent += len;
}

static void answer_after(u32 ms, u32 until, u32 window)
{
	struct vs_tcp tcp = ack(until, window);

	advance(ms);
	from_guest(tcp);
	vs_saving_from_guest(&transfer, &waits, &conn, &tcp);
}

static void round_trip(u32 len, u32 wait_ms, u32 window)
{
	arrive(len);
	answer_after(wait_ms, sent, window);
}

/* The guest is away while 10,000 bytes arrive in each of @ms. */
static void flow_through_wait(u32 ms)
{
	while (ms--) {
		arrive(10 * MSS);
		advance(1);
	}
	arrive(MSS / 2);
}

static void take_all(u32 ms_for_each_window)
{
	while (conn.head)
		answer_after(ms_for_each_window, conn.release.seq - SENDER_BASE, WINDOW);
}

TEST(waits_are_counted_by_their_length)
{
	static const u32 lengths[] = { 2, 4, 5, 6, 60, 60, 201 };

	open_port(false);
	for (u32 i = 0; i < sizeof(lengths) / sizeof(*lengths); i++)
		round_trip(4 * MSS, lengths[i], WINDOW);
	assert_counted(WAITS_5MS, 2);
	assert_counted(WAITS_10MS, 1);
	assert_counted(WAITS_100MS, 2);
	assert_counted(WAITS_LONGER, 1);
	assert_counted(WAIT_US, 336000);
	assert_counted(OBSERVED_BYTES, 28 * MSS);
}

TEST(a_delayed_ack_for_one_segment_is_no_wait)
{
	open_port(false);
	round_trip(MSS, 40, WINDOW);
	assert_counted(WAIT_US, 0);
}

TEST(a_wait_that_two_flows_see_counts_once)
{
	open_port(false);
	arrive(4 * MSS);
	vs_lateness_note(&waits.seen, policy.now + 60, 60);
	answer_after(60, sent, WINDOW);
	assert_counted(WAIT_US, 0);
}

TEST(observing_predicts_all_stalls_but_the_first)
{
	open_port(false);
	round_trip(10 * MSS, 30, WINDOW);
	round_trip(20 * MSS, 0, WINDOW);
	round_trip(40 * MSS, 60, WINDOW);
	round_trip(40 * MSS + 1, 50, WINDOW);
	assert_counted(SAVABLE_US, 110000);
	assert_counted(OBSERVED_US, 140000);
	assert_counted(SAVED_US, 0);
}

TEST(requests_of_one_flight_have_nothing_to_gain)
{
	open_port(false);
	for (int i = 0; i < 10; i++) {
		round_trip(8 * MSS + 1, 60, WINDOW);
		advance(100);
	}
	assert_counted(WAITS_100MS, 10);
	assert_counted(TRANSFER_US, 600000);
	assert_counted(SAVABLE_US, 0);
}

TEST(a_sender_that_never_stalls_has_nothing_to_gain)
{
	open_port(false);
	round_trip(MSS, 0, WINDOW);
	for (int i = 0; i < 50; i++) {
		advance(1);
		arrive(MSS);
	}
	answer_after(0, sent, WINDOW);
	assert_counted(WAITS_50MS, 1);
	assert_counted(SAVABLE_US, 0);
}

TEST(a_slow_reader_s_delayed_acks_are_no_waits)
{
	open_port(false);
	for (int i = 0; i < 10; i++) {
		round_trip(WINDOW, 40, 0);
		answer_after(90, sent, WINDOW);
		round_trip(10 * MSS, 40, WINDOW);
	}
	assert_counted(WAIT_US, 0);
	assert_counted(SAVABLE_US, 0);
}

TEST(an_ack_that_shrinks_the_window_was_delayed_by_choice)
{
	open_port(false);
	round_trip(10 * MSS, 0, WINDOW);
	round_trip(10 * MSS, 40, WINDOW - 10 * MSS);
	assert_counted(WAIT_US, 0);
}

TEST(stalls_count_only_if_the_program_keeps_up)
{
	static const u32 read_ms[] = { 5, 900 };

	open_port(false);
	for (int i = 0; i < 2; i++) {
		round_trip(10 * MSS, 0, WINDOW);
		round_trip(20 * MSS, 40, WINDOW);
		round_trip(40 * MSS + 1, 0, WINDOW / 3);
		answer_after(read_ms[i], sent, WINDOW);
		assert_counted(SAVABLE_US, 40000);
	}
}

TEST(time_in_a_shaper_is_no_wait)
{
	open_port(false);
	fake.shaper_busy = true;
	round_trip(10 * MSS, 60, WINDOW);
	assert_counted(WAIT_US, 0);
}

TEST(the_saving_grows_with_the_share_of_time_away)
{
	open_port(true);
	flow_through_wait(40);
	answer_after(20, WINDOW, WINDOW);
	assert_counted(SAVED_US, 0);
	take_all(0);
	/* Away for all of 40 ms, beside the 20 ms that are assumed: f is 2/3. */
	assert_counted(SAVED_US, 120000);
	assert_counted(TRANSFER_US, 60000);
	assert_counted(OBSERVED_US, 0);
}

TEST(a_guest_at_work_on_its_backlog_is_not_away)
{
	open_port(true);
	flow_through_wait(40);
	answer_after(20, WINDOW, WINDOW);
	flow_through_wait(4);
	take_all(0);
	assert_counted(WAITS_5MS, 1);
	assert_counted(SAVED_US, 120000);
}

TEST(data_that_waits_for_a_slow_reader_saves_nothing)
{
	open_port(true);
	flow_through_wait(40);
	take_all(130);
	assert_counted(SAVED_US, 0);
}

TEST(data_within_the_sender_s_own_window_saves_nothing)
{
	open_port(true);
	for (int i = 0; i < 8; i++) {
		arrive(MSS);
		advance(5);
	}
	take_all(20);
	assert_counted(WAITS_100MS, 1);
	assert_counted(SAVED_US, 0);
}

TEST(a_silence_that_no_probe_confirms_is_no_wait)
{
	open_port(true);
	policy.eager = false;
	round_trip(10 * MSS, 40, WINDOW);
	assert_counted(WAIT_US, 0);
}
