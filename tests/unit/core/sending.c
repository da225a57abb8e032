// SPDX-License-Identifier: GPL-2.0
/* The guest's own data. Here fake.to_sender has what the peer gets, and numbers are the guest's. */
#include "harness.h"

#define MSS 1000
#define RTT_MS 20
#define PEER_WINDOW 1000000

#define peer_is(verdict, tcp) assert_int_equal(duplex(false, tcp), VS_VERDICT_##verdict)
#define writer_is(verdict, tcp) assert_int_equal(duplex(true, tcp), VS_VERDICT_##verdict)
#define assert_told(tcp, want) assert_int_equal((tcp)->ack - GUEST_BASE, want)

static struct vs_outbound half;
static const struct vs_congestion *const cc = &half.conn.transmit.congestion;

static void audit_both(void)
{
	assert_string_equal(audit(&conn, fake.segments - fake.outbound_segments) ?: "", "");
	assert_string_equal(audit(&half.conn, fake.outbound_segments) ?: "", "");
}

static enum vs_verdict duplex(bool from_guest, struct vs_tcp tcp)
{
	enum vs_verdict verdict;

	fake_forget_sent();
	out = tcp;
	verdict = (from_guest ? vs_duplex_from_guest : vs_duplex_from_peer)(&conn, &policy, &out,
									    &tcp);
	if (vs_duplex_may_start(&conn, &out, from_guest))
		vs_duplex_start(&conn, &half, &out, SCALE);
	audit_both();
	return verdict;
}

static bool next_tick(void)
{
	bool lives;

	fake_forget_sent();
	advance(vs_later(vs_duplex_deadline(&conn), policy.now) - policy.now);
	lives = vs_duplex_tick(&conn, &policy);
	audit_both();
	return lives;
}

static struct vs_tcp written(u32 seq, u32 len)
{
	struct vs_tcp tcp;

	guest_sent = seq;
	tcp = ack(conn.vm_seq - SENDER_BASE, WINDOW);
	tcp.len = len;
	tcp.mss = MSS;
	guest_sent = seq + len;
	return tcp;
}

static struct vs_tcp peer_ack(u32 until, u32 window)
{
	struct vs_tcp tcp;

	sender_got = until;
	tcp = data(conn.next_seq - SENDER_BASE, 0);
	tcp.window = window >> SCALE;
	return tcp;
}

static struct vs_tcp with_block(struct vs_tcp tcp, u32 start, u32 end)
{
	tcp.sack[tcp.nr_sacks++] = (struct vs_range){ GUEST_BASE + start, GUEST_BASE + end };
	return tcp;
}

static void serve_with(struct vs_tcp synack)
{
	policy.send = true;
	start(synack);
	assert_true(vs_duplex_may_start(&conn, &synack, true));
	vs_duplex_start(&conn, &half, &synack, SCALE);
	advance(RTT_MS);
	peer_is(PASS, peer_ack(0, PEER_WINDOW));
}

/* The guest writes @bytes, and has them acknowledged. */
static void lend(u32 bytes)
{
	serve_with(guest_syn(VS_ACK));
	writer_is(HELD, written(0, bytes));
	assert_told(last_to_guest(), bytes);
}

static u32 left_host(void)
{
	return half.conn.given - GUEST_BASE;
}

/* The peer acknowledges a round trip later all that has left, and the host sends what it may. */
static void round_trip(u32 ms)
{
	u32 until = policy.now + ms, sent = left_host();

	advance(ms);
	duplex(false, peer_ack(sent, PEER_WINDOW));
	while (half.conn.transmit.paced && vs_before(policy.now, until + ms))
		next_tick();
}

TEST(host_starts_with_ten_segments_and_doubles_them)
{
	lend(200000);
	assert_int_equal(left_host(), 10 * MSS);
	assert_int_equal(cc->srtt, RTT_MS * 1000);
	advance(RTT_MS);
	peer_is(DROP, peer_ack(10 * MSS, PEER_WINDOW));
	assert_int_equal(cc->cwnd, 20 * MSS);
	assert_true(half.conn.transmit.paced);
	assert_in_range(left_host(), 12 * MSS, 29 * MSS);
	assert_counted(SEND_EARLY_BYTES, 200000);
	assert_counted(EARLY_BYTES, 0);
}

TEST(guest_that_opens_the_connection_is_served)
{
	struct vs_tcp synack = flagged(data(-1, 0), VS_SYN);

	policy.send = true;
	start(guest_syn(0));
	synack.window = WINDOW;
	synack.wscale = 3;
	synack.sack_ok = true;
	advance(RTT_MS);
	peer_is(PASS, synack);
	writer_is(HELD, written(0, 5000));
	assert_int_equal(half.conn.wscale, 3);
	assert_int_equal(cc->srtt, RTT_MS * 1000);
	assert_int_equal(vs_duplex_reason(&conn), VS_OK);
}

TEST(connection_without_sack_is_left_to_the_guest)
{
	struct vs_tcp synack = guest_syn(VS_ACK);

	synack.sack_ok = false;
	serve_with(synack);
	writer_is(PASS, written(0, 5000));
	assert_int_equal(vs_duplex_reason(&conn), VS_PASS_NO_SACK);
	policy.send = false;
	next_tick();
	assert_int_equal(vs_duplex_reason(&conn), VS_PASS_NOT_SERVED);
}

TEST(stranger_frees_nothing_that_is_owed_to_the_peer)
{
	struct vs_tcp far = peer_ack(5000, PEER_WINDOW), reset = flagged(data(1, 0), VS_RST);

	sender_got = 0;
	lend(50000);
	far.seq += BIT(24);
	peer_is(PASS, far);
	peer_is(PASS, peer_ack(BIT(24), PEER_WINDOW));
	peer_is(PASS, reset);
	peer_is(PASS, flagged(data(77, 0), VS_SYN));
	peer_is(PASS, flagged(data(77, 0), VS_SYN));
	assert_int_equal(vs_duplex_owed_to_peer(&conn), 50000);
	reset.seq--;
	peer_is(PASS, reset);
	assert_counted(REFUSED_BYTES, 50000);
}

TEST(both_halves_rewrite_one_packet)
{
	struct vs_tcp request;

	lend(50000);
	request = peer_ack(0, PEER_WINDOW);
	request.len = 700;
	peer_is(HELD, request);
	assert_told(last_to_guest(), 50000);
	/* The early ACK for the peer has a number that the peer can accept. */
	assert_acked(700);
	assert_int_equal(last_to_sender()->seq - GUEST_BASE, 10 * MSS);
	round_trip(RTT_MS);
	assert_seq(half.conn.peer_ack, 700);
}

TEST(gap_is_repaired_after_a_quarter_of_a_round_trip)
{
	lend(10 * MSS);
	advance(RTT_MS);
	peer_is(DROP, with_block(peer_ack(0, PEER_WINDOW), MSS, 10 * MSS));
	assert_counted(SEND_LOCAL_RETRANSMITS, 0);
	next_tick();
	assert_counted(SEND_LOCAL_RETRANSMITS, 1);
	assert_int_equal(last_to_sender()->len, MSS);
	assert_int_equal(cc->cwnd, 7 * MSS);
}

TEST(third_duplicate_without_a_block_shows_a_loss)
{
	lend(10 * MSS);
	advance(RTT_MS);
	duplex(false, peer_ack(MSS, PEER_WINDOW));
	duplex(false, peer_ack(MSS, PEER_WINDOW));
	duplex(false, peer_ack(MSS, PEER_WINDOW));
	assert_counted(SEND_CONGESTION_EVENTS, 0);
	duplex(false, peer_ack(MSS, PEER_WINDOW));
	assert_counted(SEND_CONGESTION_EVENTS, 1);
}

TEST(peers_ece_slows_the_host_and_not_the_guest)
{
	lend(50000);
	advance(RTT_MS);
	peer_is(DROP, flagged(peer_ack(8 * MSS, PEER_WINDOW), VS_ECE));
	assert_counted(SEND_CONGESTION_EVENTS, 1);
	assert_true(fake.to_sender.packets[0].flags & VS_CWR);
}

TEST(slow_start_ends_in_a_growing_queue)
{
	u32 rtt = RTT_MS;

	lend(900000);
	while (cc->ssthresh == VS_NO_SSTHRESH && half.conn.head)
		round_trip(rtt += 10);
	assert_true(cc->careful);
	assert_counted(SEND_CONGESTION_EVENTS, 0);
}

TEST(window_halves_for_each_idle_time_out)
{
	u32 before;

	lend(150000);
	while (half.conn.head)
		round_trip(RTT_MS);
	before = cc->cwnd;
	advance(300);
	writer_is(HELD, written(150000, 1000));
	assert_int_equal(cc->cwnd, before / 2);
}

TEST(small_segments_behind_a_backlog_are_acknowledged_late)
{
	lend(50000);
	writer_is(HELD, written(50000, 10));
	assert_none_given();
	next_tick();
	assert_told(last_to_guest(), 50010);
}

TEST(silent_peer_silences_the_host_although_the_guest_writes_on)
{
	u32 seq = 10, started;

	lend(seq);
	for (started = policy.now; policy.now - started < 2000; seq += 10) {
		advance(100);
		fake_forget_sent();
		vs_duplex_tick(&conn, &policy);
		writer_is(HELD, written(seq, 10));
	}
	assert_none_given();
	peer_is(REWRITE, peer_ack(10, PEER_WINDOW));
	assert_told(&out, seq);
}

TEST(dead_peer_ends_in_a_reset_for_the_guest)
{
	u32 started = policy.now, probes = 0;

	lend(50000);
	for (; half.conn.head; probes++)
		next_tick();
	assert_in_range(policy.now - started, GIVE_UP_MS, GIVE_UP_MS + 61000);
	assert_in_range(probes, 15, 35);
	assert_true(last_to_guest()->flags & VS_RST);
	assert_counted(LOST_BYTES, 50000);
}

TEST(peer_gets_the_fin_of_a_guest_that_has_forgotten_its_socket)
{
	lend(5000);
	writer_is(HELD, flagged(written(5000, 0), VS_FIN));
	writer_is(DROP, flagged(written(5000, 0), VS_RST));
	peer_is(DROP, peer_ack(5000, PEER_WINDOW));
	assert_true(half.conn.head);
	duplex(false, peer_ack(5001, PEER_WINDOW));
	assert_no_ack();
	assert_int_equal(half.conn.state, VS_CLOSED);
}

TEST(guests_new_connection_resets_the_peer_of_the_old)
{
	struct vs_tcp syn;

	lend(50000);
	advance(5);
	syn = guest_syn(0);
	syn.seq += BIT(20);
	writer_is(PASS, syn);
	assert_true(last_to_sender()->flags & VS_RST);
	assert_counted(ABORTED_BYTES, 50000);
}

TEST(guest_gets_the_path_back_by_degrees)
{
	u32 shown;

	lend(10 * MSS);
	policy.serve = false;
	round_trip(RTT_MS);
	peer_is(REWRITE, peer_ack(10 * MSS, PEER_WINDOW));
	shown = out.window << SCALE;
	assert_in_range(shown, 10 * MSS, 21 * MSS);
	writer_is(PASS, written(10 * MSS, shown));
	peer_is(REWRITE, peer_ack(guest_sent, PEER_WINDOW));
	assert_in_range(out.window << SCALE, shown * 14 / 10, shown * 16 / 10);
	while (half.bound) {
		writer_is(PASS, written(guest_sent, out.window << SCALE));
		duplex(false, peer_ack(guest_sent, PEER_WINDOW));
	}
	assert_int_equal(out.window, PEER_WINDOW >> SCALE);
}

/* The guest sends 30 segments itself, and is probed after their ACK. */
static void probe_silent_guest(void)
{
	policy.eager = false;
	serve_with(guest_syn(VS_ACK));
	writer_is(PASS, written(0, 30 * MSS));
	assert_int_equal(fake.segments, 0);
	advance(RTT_MS);
	peer_is(PASS, peer_ack(30 * MSS, PEER_WINDOW));
	next_tick();
	assert_int_equal(last_to_guest()->len, 1);
}

TEST(sender_that_answers_the_probe_at_once_is_left_alone)
{
	probe_silent_guest();
	writer_is(DROP, sacking(written(30 * MSS, 0), -2, -1));
	advance(60);
	writer_is(PASS, written(30 * MSS, 30 * MSS));
	assert_counted(GUEST_WAITS, 0);
}

TEST(host_takes_over_a_late_senders_window)
{
	probe_silent_guest();
	advance(60);
	writer_is(HELD, written(30 * MSS, 100 * MSS));
	assert_int_equal(cc->cwnd, 60 * MSS);
	duplex(true, sacking(written(130 * MSS, 0), -2, -1));
	assert_counted(GUEST_WAITS, 1);
}

TEST(host_stays_the_sender_until_the_flow_has_rested)
{
	lend(5000);
	round_trip(RTT_MS);
	policy.eager = false;
	advance(9000);
	writer_is(HELD, written(5000, 5000));
	round_trip(RTT_MS);
	advance(10000);
	writer_is(PASS, written(10000, 5000));
}

TEST(icmp_makes_held_segments_smaller)
{
	lend(50000);
	vs_duplex_too_big(&conn, &policy, GUEST_BASE + 20000, 600);
	assert_counted(SEND_MTU_REDUCTIONS, 0);
	vs_duplex_too_big(&conn, &policy, GUEST_BASE, 1);
	assert_int_equal(last_to_sender()->mss, 256);
}

TEST(overheard_ack_counts_only_with_a_new_timestamp)
{
	struct vs_tcp tcp;

	lend(5000);
	tcp = *last_to_guest();
	assert_false(vs_duplex_overhear_peer(&conn, &policy, &tcp));
	advance(RTT_MS);
	tcp = peer_ack(5000, PEER_WINDOW);
	assert_true(vs_duplex_overhear_peer(&conn, &policy, &tcp));
	assert_int_equal(fake.segments, 0);
}

TEST(own_packet_is_not_overheard_after_the_guest_has_echoed_a_newer_timestamp)
{
	struct vs_tcp tcp;

	lend(5000);
	tcp = written(5000, 0);
	tcp.tsecr += 100;
	duplex(true, tcp);
	vs_conn_describe_probe(&conn, &tcp);
	tcp.opaque = VS_OK;
	assert_false(vs_duplex_overhear_peer(&conn, &policy, &tcp));
}

TEST(probe_that_returns_through_the_hook_frees_nothing)
{
	struct vs_tcp probe = peer_ack(0, PEER_WINDOW);

	lend(50000);
	vs_conn_describe_probe(&conn, &probe);
	vs_duplex_undo_early_ack(&conn, &probe);
	duplex(false, probe);
	assert_int_equal(vs_duplex_owed_to_peer(&conn), 50000);
}

TEST(diverted_guest_is_heard_by_a_peer_without_a_window)
{
	struct vs_tcp tcp;

	lend(50000);
	duplex(false, peer_ack(10 * MSS, 0));
	tcp = written(50000, 0);
	fake_forget_sent();
	vs_duplex_overhear_guest(&conn, &policy, &tcp);
	assert_int_equal(last_to_sender()->seq - GUEST_BASE, 10 * MSS);
	assert_int_equal(vs_duplex_reason(&conn), VS_PASS_DIVERTED);
}

TEST(peer_is_asked_what_it_has_after_a_move)
{
	lend(50000);
	vs_duplex_detach(&conn);
	fake_forget_sent();
	vs_duplex_moved(&conn, &policy);
	assert_int_equal(last_to_sender()->len, 1);
	assert_int_equal(vs_duplex_owed_to_peer(&conn), 50000);
}
