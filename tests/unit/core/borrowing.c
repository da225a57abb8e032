// SPDX-License-Identifier: GPL-2.0
/* When the host acknowledges early without being eager, and how far. */
#include "harness.h"

#define MIB BIT(20)

static u32 sent;

static void open_prompt(void)
{
	policy.eager = false;
	policy.buf_size = 16 * MIB;
	open_flow();
	from_guest(ack(0, WINDOW));
	sent = 0;
}

static void open_late(void)
{
	vs_lateness_note(&fake.lateness, policy.now, 60);
	open_prompt();
}

static void pass(u32 from, u32 to)
{
	for (; from < to; from += 1000) {
		sender_is(PASS, data(from, 1000));
		assert_no_ack();
		assert_none_given();
	}
}

/* Sends all that the window allows. */
static void fill_window(void)
{
	struct vs_tcp tcp;
	u32 room;

	while ((room = conn.edge - SENDER_BASE - sent)) {
		tcp = flagged(data(sent, min_t(u32, room, 60000)), VS_PSH);
		tcp.mss = 1000;
		sender_is(HELD, tcp);
		sent += tcp.len;
	}
}

/* A late guest reads @bytes in each of @turns of @ms, and the sender keeps the window full. */
static void read_in_turns(u32 turns, u32 ms, u32 bytes)
{
	u32 seq, end;

	while (turns--) {
		advance(ms);
		vs_lateness_note(&fake.lateness, policy.now, 60);
		seq = conn.release.seq - SENDER_BASE;
		from_guest(ack(seq, min_t(u32, bytes, WINDOW)));
		for (end = seq + bytes; seq + 1000 < end && conn.head; fill_window()) {
			seq = conn.release.seq - SENDER_BASE;
			from_guest(ack(seq, min_t(u32, end - min_t(u32, seq, end), WINDOW)));
		}
	}
}

TEST(prompt_guest_is_left_alone)
{
	open_prompt();
	pass(0, 4000);
	guest_is(PASS, sacking(ack(1000, WINDOW), 2000, 4000));
	assert_none_given();
	pass(1000, 2000);
	guest_is(PASS, ack(4000, WINDOW));
	assert_int_equal(fake.segments, 0);
	assert_int_equal(vs_conn_reason(&conn), VS_PASS_PROMPT);
}

TEST(silent_guest_is_probed_and_then_acknowledged_for)
{
	open_prompt();
	pass(0, 4000);
	tick_when_due();
	assert_seq(last_to_guest()->seq, -2);
	assert_no_ack();
	tick_after(9);
	assert_no_ack();
	tick_when_due();
	assert_acked(4000);
	assert_int_equal(fake.unanswered, 1);
	advance(50);
	guest_is(DROP, ack(4000, WINDOW));
	assert_counted(GUEST_WAITS, 1);
	assert_counted(LOCAL_RETRANSMITS, 0);
}

TEST(delayed_ack_is_not_a_wait_and_the_sender_does_not_hear_of_the_probe)
{
	open_prompt();
	pass(0, 4000);
	tick_when_due();
	guest_is(REWRITE, sacking(ack(4000, 0), -2, -1));
	assert_int_equal(out.nr_sacks, 0);
	guest_is(DROP, sacking(ack(4000, 0), -2, -1));
	tick_after(100);
	assert_counted(EARLY_ACKS, 0);
}

TEST(listener_is_probed_with_its_first_byte)
{
	policy.eager = false;
	open_flow();
	pass(0, 4000);
	tick_when_due();
	assert_given(0, 1);
}

TEST(time_in_a_shaper_is_not_a_wait)
{
	u32 i;

	open_prompt();
	pass(0, 4000);
	fake.shaper_busy = true;
	for (i = 0; i < 50; i++)
		tick_when_due();
	assert_counted(LOSS_PROBES, 0);
	assert_counted(EARLY_ACKS, 0);
}

TEST(time_that_the_probe_spends_in_a_shaper_is_not_a_wait)
{
	open_prompt();
	pass(0, 4000);
	tick_when_due();
	fake.shaper_busy = true;
	tick_when_due();
	advance(8);
	guest_is(PASS, ack(4000, WINDOW));
	assert_counted(GUEST_WAITS, 0);
}

TEST(new_connection_of_a_late_guest_gains_at_once_and_for_a_second)
{
	open_late();
	sender_is(HELD, flagged(data(0, 1000), VS_PSH));
	assert_acked(1000);
	from_guest(ack(1000, WINDOW));
	advance(1000);
	pass(1000, 2000);
}

TEST(short_waits_add_up)
{
	u32 i;

	for (i = 0; i < 3; i++) {
		assert_false(vs_lateness_is_late(&fake.lateness, policy.now));
		advance(10);
		/* Two flows see the same wait. */
		vs_lateness_note(&fake.lateness, policy.now, 4);
		vs_lateness_note(&fake.lateness, policy.now, 4);
	}
	assert_true(vs_lateness_is_late(&fake.lateness, policy.now));
}

TEST(first_allowance_is_two_mebibytes)
{
	open_late();
	fill_window();
	assert_in_range(sent, 2 * MIB - 2000, 2 * MIB);
}

TEST(allowance_grows_with_what_the_guest_reads)
{
	open_late();
	fill_window();
	read_in_turns(4, 60, 3 * MIB);
	assert_in_range(vs_conn_owed(&conn), 6 * MIB, 14 * MIB);
}

TEST(large_buffer_that_is_not_read_earns_no_allowance)
{
	u32 seq = 0, buffer = 9 * MIB;

	open_late();
	/* Linux opens its window by twice what arrives, as far as the buffer has room. */
	while (seq < buffer - 1000) {
		fill_window();
		seq = vs_earlier(conn.release.seq - SENDER_BASE, seq + 100000);
		from_guest(ack(seq, min_t(u32, WINDOW + 2 * seq, buffer - seq)));
	}
	fill_window();
	assert_in_range(sent - buffer, MIB, 2 * MIB);
}

TEST(slow_reader_loses_its_allowance_without_stopping_the_sender)
{
	u32 before;

	open_late();
	fill_window();
	read_in_turns(10, 200, 64000);
	before = sent;
	read_in_turns(10, 200, 64000);
	assert_in_range(sent - before, 250000, 400000);
	read_in_turns(80, 200, 64000);
	assert_in_range(vs_conn_owed(&conn), 1, 400000);
}

TEST(debt_is_run_down_once_the_guest_is_prompt_again)
{
	u32 i;

	open_late();
	fill_window();
	advance(1000);
	for (i = 0; i < 200 && conn.borrow.active; i++) {
		fill_window();
		from_guest(ack(conn.release.seq - SENDER_BASE, WINDOW));
	}
	from_guest(ack(sent, WINDOW));
	pass(sent, sent + 1000);
	assert_counted(WINDOW_RETRACTIONS, 0);
}

TEST(earlier_window_is_honoured_after_the_guest_has_become_prompt)
{
	open_late();
	sender_is(HELD, flagged(data(0, 1000), VS_PSH));
	from_guest(ack(1000, 1024));
	advance(1000);
	sender_is(HELD, flagged(data(1000, 50000), VS_PSH));
	assert_acked(51000);
	sender_is(HELD, flagged(data(51000, 0), VS_FIN));
}

TEST(steady_stream_draws_fewer_acks_than_segments)
{
	open_late();
	hold(0, 61000);
	assert_in_range(fake.counters[VS_EARLY_ACKS], 6, 15);
	tick_when_due();
	assert_acked(61000);
}

TEST(forwarded_flow_passes_unless_it_is_asked_for)
{
	struct vs_tcp synack = guest_syn(VS_ACK);

	synack.ttl = 63;
	open_with(synack);
	pass(0, 1000);
	assert_counted(PASS_FORWARDED, 1);
	from_guest(ack(1000, WINDOW));
	policy.forwarded = true;
	hold(1000, 2000);
	assert_acked(2000);
}

TEST(round_trip_behind_a_router_is_not_a_wait)
{
	struct vs_tcp synack = guest_syn(VS_ACK);
	u32 round;

	synack.ttl = 63;
	policy.eager = false;
	policy.forwarded = true;
	open_with(synack);
	for (round = 0; round < 3; round++) {
		pass(round * 4000, round * 4000 + 4000);
		tick_after(3);
		tick_after(37);
		from_guest(ack(round * 4000 + 4000, WINDOW));
	}
	assert_counted(EARLY_ACKS, 0);
	/* One prompt answer shows that the receiver is near, and so that the guest did wait. */
	pass(12000, 16000);
	from_guest(ack(16000, WINDOW));
	assert_counted(GUEST_WAITS, 1);
}

TEST(small_share_still_opens_the_window_and_is_counted)
{
	fake.memory = 4 * MIB;
	open_late();
	fill_window();
	assert_in_range(sent, MIB, 2 * MIB);
	fake.memory = 100000;
	from_guest(ack(64000, WINDOW));
	sender_is(DROP, data(sent - 1, 0));
	assert_true(fake.counters[VS_LIMITED_WINDOWS]);
}

TEST(window_reserves_memory_until_the_flow_is_idle)
{
	open_flow();
	hold(0, 1000);
	assert_int_equal(conn.promised, 3 * (edge_of(last_to_sender()) - 1000));
	from_guest(ack(1000, WINDOW));
	tick_after(999);
	assert_true(conn.promised);
	tick_when_due();
	assert_int_equal(conn.promised, 0);
}

TEST(overheard_acks_deliver_what_is_held_and_end_early_acks)
{
	struct vs_tcp tcp = ack(64000, WINDOW);

	open_flow();
	hold(0, 100000);
	fake_forget_sent();
	vs_conn_overhear(&conn, &policy, &tcp);
	assert_given(64000, 100000);
	pass(100000, 101000);
	assert_counted(PASS_DIVERTED, 1);
	from_guest(ack(101000, WINDOW));
	hold(101000, 102000);
}

TEST(sender_is_made_to_accept_the_lagging_acks_of_a_diverted_guest)
{
	struct vs_tcp reply = ack(0, WINDOW);

	open_late();
	fill_window();
	reply.len = 100;
	fake_forget_sent();
	vs_conn_overhear(&conn, &policy, &reply);
	assert_true(fake.to_sender.packets[0].window << SCALE >= sent);
	assert_int_equal(last_to_sender()->window, 0);
}

TEST(overheard_syn_without_a_window_scale_is_harmless)
{
	struct vs_tcp syn = guest_syn(0);

	syn.wscale = VS_NO_WSCALE;
	start(syn);
	vs_conn_overhear(&conn, &policy, &syn);
	assert_state(HANDSHAKE);
}

TEST(sender_that_hears_the_guest_by_another_way_is_not_acknowledged)
{
	struct vs_tcp tcp = data(1000, 1000);

	open_prompt();
	pass(0, 1000);
	tcp.tsecr += 5;
	sender_is(PASS, tcp);
	assert_int_equal(fake.segments, 0);
	assert_counted(PASS_DIVERTED, 1);
}

TEST(data_that_skips_the_hook_is_counted_and_shown_the_guests_window)
{
	open_flow();
	hold(0, 1000);
	from_guest(ack(5000, WINDOW));
	assert_counted(UNSEEN_BYTES, 4000);
	guest_is(PASS, ack(6000, WINDOW));
}

/* Plays the guest, or someone who cannot see what it is sent. Returns whether it is believed. */
static bool claim(bool sees)
{
	struct vs_tcp tcp = ack(30000, WINDOW);
	u32 i, seq;

	for (i = 0; i < 1000; i++) {
		fake_forget_sent();
		assert_true(vs_conn_is_plausible(&conn, &tcp));
		if (vs_conn_prove(&conn, &policy, &tcp))
			return true;
		advance(sees ? 0 : 7);
		seq = sees ? last_to_guest()->seq - SENDER_BASE : i;
		if (!conn.sack_ok)
			tcp = ack(sees ? seq + last_to_guest()->len : 30000 + i, WINDOW);
		else
			tcp = sacking(ack(30000, WINDOW), seq,
				      seq + (sees ? last_to_guest()->len : 1));
	}
	return false;
}

TEST(only_the_guest_can_prove_itself_on_another_port)
{
	u32 sack;

	for (sack = 0; sack < 2; sack++) {
		struct vs_tcp synack = guest_syn(VS_ACK);

		synack.sack_ok = sack;
		open_with(synack);
		hold(0, 60000);
		assert_false(claim(false));
		memset(&conn.proof, 0, sizeof(conn.proof));
		assert_true(claim(true));
		assert_int_equal(vs_conn_owed(&conn), 60000);
		vs_conn_close(&conn, VS_LOST_BYTES);
	}
}
