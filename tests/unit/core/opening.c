// SPDX-License-Identifier: GPL-2.0
/* Handshakes, and flows that are picked up mid-stream. */
#include "harness.h"

static struct vs_tcp sender_synack(void)
{
	struct vs_tcp tcp = flagged(data(-1, 0), VS_SYN);

	tcp.wscale = 2;
	return tcp;
}

/* The guest's window fills, which shows its scale from above and from below. */
static void learn_scale(void)
{
	sender_is(PASS, data(0, 40000));
	guest_is(PASS, ack(40000, WINDOW - 40000));
	assert_counted(SCALES_LEARNED, 1);
}

TEST(only_a_syn_or_a_plain_ack_starts_a_flow)
{
	struct vs_tcp fin = flagged(ack(0, 0), VS_FIN), reset = flagged(ack(0, 0), VS_RST);
	struct vs_tcp signed_ack = opaque(ack(0, 0), VS_PASS_MD5);

	assert_false(vs_conn_may_start(&fin));
	assert_false(vs_conn_may_start(&reset));
	assert_false(vs_conn_may_start(&signed_ack));
}

TEST(guest_opens_actively)
{
	start(guest_syn(0));
	guest_is(PASS, guest_syn(0));
	sender_is(PASS, sender_synack());
	assert_state(HANDSHAKE);
	guest_is(PASS, ack(0, WINDOW));
	assert_state(ACTIVE);
	assert_int_equal(conn.wscale, SCALE);
	hold(0, 1000);
	assert_counted(FLOWS_CREATED, 1);
}

TEST(refused_or_silent_handshake_ends)
{
	start(guest_syn(0));
	sender_is(PASS, flagged(data(0, 0), VS_RST));
	assert_state(CLOSED);
	guest_is(PASS, guest_syn(0));
	assert_state(HANDSHAKE);
	assert_false(tick_after(10000));
}

TEST(no_option_appears_that_was_not_agreed)
{
	struct vs_tcp synack;

	with_ts = false;
	synack = guest_syn(VS_ACK);
	synack.wscale = VS_NO_WSCALE;
	synack.sack_ok = false;
	synack.flags &= ~VS_ECE;
	open_with(synack);
	sender_is(HELD, marked(data(1000, 1000), VS_ECN_CE));
	assert_false(last_to_sender()->has_ts || last_to_sender()->nr_sacks);
	assert_int_equal(last_to_sender()->flags, VS_ACK);
	sender_is(HELD, data(0, 1000));
	assert_int_equal(last_to_sender()->window, 0xffff);
}

TEST(data_on_a_syn_is_acknowledged_only_by_the_guest)
{
	start(guest_syn(VS_ACK));
	sender_is(PASS, flagged(data(-501, 500), VS_SYN));
	assert_no_ack();
	sender_is(HELD, data(0, 1000));
	assert_counted(EARLY_BYTES, 1000);
}

TEST(flow_with_a_foreign_option_is_never_served)
{
	open_with(opaque(guest_syn(VS_ACK), VS_PASS_MPTCP));
	assert_state(PASSIVE);
	sender_is(PASS, data(0, 1000));
	assert_counted(PASS_MPTCP, 1);
	guest_is(PASS, opaque(ack(1000, WINDOW), VS_PASS_MPTCP));
}

TEST(accurate_ecn_is_never_served)
{
	open_with(guest_syn(VS_ACK | VS_CWR));
	assert_state(PASSIVE);
}

TEST(urgent_data_passes_and_the_flow_recovers)
{
	open_flow();
	sender_is(PASS, opaque(data(0, 1000), VS_PASS_URGENT));
	assert_no_ack();
	assert_state(UNEXPECTED_SEQ);
	from_guest(ack(1000, WINDOW));
	hold(1000, 2000);
	assert_state(ACTIVE);
}

TEST(tuple_is_reused_at_once)
{
	struct vs_tcp again = guest_syn(VS_ACK);

	open_flow();
	hold(0, 1000);
	guest_is(PASS, guest_syn(VS_ACK));
	assert_int_equal(fake.segments, 1);
	again.seq += 99999;
	again.ack += 5000;
	again.tsval++;
	guest_is(PASS, again);
	assert_state(HANDSHAKE);
	assert_counted(REFUSED_BYTES, 1000);
	sender_got = 99999;
	hold(5000, 6000);
}

TEST(late_copy_of_an_old_syn_frees_nothing)
{
	struct vs_tcp old = guest_syn(0);

	old.seq -= 5000;
	open_flow();
	hold(0, 1000);
	guest_is(DROP, old);
	assert_counted(WINDOW_PROBES, 1);
	from_guest(ack(0, WINDOW));
	guest_is(DROP, flagged(old, VS_ACK));
	assert_int_equal(vs_conn_owed(&conn), 1000);
}

TEST(doubted_syn_is_believed_when_the_old_socket_stays_silent)
{
	struct vs_tcp again;

	with_ts = false;
	open_flow();
	hold(0, 1000);
	again = guest_syn(0);
	again.seq += 99999;
	guest_is(DROP, again);
	guest_is(PASS, again);
	assert_state(HANDSHAKE);
	assert_counted(REFUSED_BYTES, 1000);
}

TEST(unexpected_end_of_a_handshake_is_taken_as_mid_stream)
{
	start(guest_syn(0));
	guest_is(PASS, ack(0, WINDOW));
	assert_state(PASSIVE);
	assert_counted(FLOWS_PICKED_UP, 1);
}

TEST(mid_stream_flow_passes_until_its_scale_is_known)
{
	start(ack(0, WINDOW));
	assert_state(PASSIVE);
	learn_scale();
	assert_int_equal(conn.wscale, SCALE);
	assert_counted(PASS_UNKNOWN_SCALE, 1);
	hold(40000, 41000);
}

TEST(mid_stream_flow_of_a_prompt_guest_stays_passive)
{
	u32 seq;

	start(ack(0, WINDOW));
	for (seq = 0; seq < 100000; seq += 1000) {
		sender_is(PASS, data(seq, 1000));
		guest_is(PASS, ack(seq + 1000, WINDOW));
	}
	assert_state(PASSIVE);
	sender_is(PASS, flagged(data(seq, 0), VS_RST));
	assert_state(CLOSED);
}

TEST(contradictory_scale_evidence_starts_over)
{
	start(ack(0, WINDOW));
	sender_is(PASS, data(500000, 1000));
	guest_is(PASS, ack(40000, WINDOW - 40000));
	assert_state(PASSIVE);
	assert_int_equal(conn.wscale, 0);
}

TEST(pick_up_does_not_acknowledge_the_guests_data_for_the_sender)
{
	guest_sent = 3000;
	start(ack(0, WINDOW));
	sender_got = 1000;
	learn_scale();
	hold(40000, 41000);
	assert_int_equal(last_to_guest()->ack, GUEST_BASE + 1000);
	assert_int_equal(last_to_guest()->window, WINDOW >> SCALE);
}

TEST(window_of_an_earlier_host_says_nothing_of_the_scale)
{
	advance(100);
	start(ack(0, WINDOW));
	sender_is(PASS, data(500000, 1000));
	assert_int_equal(conn.wscale, 0);
}

TEST(sender_alone_does_not_decide_the_scale)
{
	with_ts = false;
	start(ack(0, WINDOW));
	sender_is(PASS, data(8000000, 1000));
	guest_is(PASS, ack(0, WINDOW));
	assert_state(PASSIVE);
}

TEST(repeated_syn_without_a_timestamp_leaves_the_guests_clock_alone)
{
	struct vs_tcp syn = guest_syn(0);

	syn.tsval = 0xf0000000;
	start(syn);
	syn.has_ts = false;
	syn.tsval = 0;
	guest_is(PASS, syn);
	assert_int_equal(conn.vm_tsval, 0xf0000000);
}
