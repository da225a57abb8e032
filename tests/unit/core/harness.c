// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "harness.h"

#define MAX_TESTS 512
#define EPOCH 0xffffff00U

struct vs_conn conn;
struct vs_policy policy;
struct vs_tcp out;
bool with_ts;
u32 guest_sent;
u32 sender_got;

static struct CMUnitTest tests[MAX_TESTS];
static u32 nr_tests;

static struct vs_tcp segment(u32 seq, u32 ack, u32 own_ts, u32 peer_ts)
{
	return (struct vs_tcp){
		.seq = seq,
		.ack = ack,
		.tsval = with_ts ? own_ts + policy.now - EPOCH : 0,
		.tsecr = with_ts ? peer_ts : 0,
		.window = WINDOW >> SCALE,
		.flags = VS_ACK,
		.ttl = 64,
		.wscale = VS_NO_WSCALE,
		.has_ts = with_ts,
		.opaque = VS_OK,
	};
}

struct vs_tcp data(u32 seq, u32 len)
{
	struct vs_tcp tcp;

	tcp = segment(SENDER_BASE + seq, GUEST_BASE + sender_got, SENDER_TS, GUEST_TS);
	tcp.len = len;
	return tcp;
}

struct vs_tcp ack(u32 until, u32 window)
{
	struct vs_tcp tcp;

	tcp = segment(GUEST_BASE + guest_sent, SENDER_BASE + until, GUEST_TS, SENDER_TS);
	tcp.window = window >> SCALE;
	return tcp;
}

struct vs_tcp guest_syn(u8 flags)
{
	struct vs_tcp tcp = ack(0, 0);

	tcp.seq = GUEST_BASE - 1;
	tcp.flags = VS_SYN | VS_ECE | flags;
	tcp.window = WINDOW;
	tcp.wscale = SCALE;
	tcp.sack_ok = true;
	return tcp;
}

struct vs_tcp flagged(struct vs_tcp tcp, u8 flags)
{
	tcp.flags |= flags;
	return tcp;
}

struct vs_tcp marked(struct vs_tcp tcp, u8 ecn)
{
	tcp.ecn = ecn;
	return tcp;
}

struct vs_tcp opaque(struct vs_tcp tcp, enum vs_counter why)
{
	tcp.opaque = why;
	return tcp;
}

struct vs_tcp sacking(struct vs_tcp tcp, u32 start, u32 end)
{
	tcp.sack[tcp.nr_sacks++] = (struct vs_range){ SENDER_BASE + start, SENDER_BASE + end };
	return tcp;
}

static void check_flow(void)
{
	assert_string_equal(audit(&conn, fake.segments) ?: "sound", "sound");
}

static enum vs_verdict checked(enum vs_verdict verdict, const struct vs_tcp *original)
{
	check_flow();
	if (verdict == VS_VERDICT_PASS)
		assert_true(same_header(&out, original));
	return verdict;
}

void start(struct vs_tcp tcp)
{
	fake_forget_sent();
	assert_true(vs_conn_may_start(&tcp));
	vs_conn_start(&conn, &policy, &tcp);
	check_flow();
}

enum vs_verdict from_sender(struct vs_tcp tcp)
{
	fake_forget_sent();
	out = tcp;
	return checked(vs_conn_from_sender(&conn, &policy, &out, &tcp), &tcp);
}

enum vs_verdict from_guest(struct vs_tcp tcp)
{
	fake_forget_sent();
	out = tcp;
	return checked(vs_conn_from_guest(&conn, &policy, &out), &tcp);
}

void advance(u32 ms)
{
	policy.now += ms;
	policy.now_us += 1000 * ms;
}

bool tick_after(u32 ms)
{
	bool lives;

	fake_forget_sent();
	advance(ms);
	lives = vs_conn_tick(&conn, &policy);
	check_flow();
	return lives;
}

bool tick_when_due(void)
{
	return tick_after(vs_later(vs_conn_deadline(&conn), policy.now) - policy.now);
}

void open_with(struct vs_tcp synack)
{
	start(synack);
	sender_is(PASS, data(0, 0));
}

void open_flow(void)
{
	open_with(guest_syn(VS_ACK));
	assert_state(ACTIVE);
}

void hold(u32 from, u32 to)
{
	for (; from < to; from += 1000)
		sender_is(HELD, data(from, 1000));
}

static const struct vs_tcp *last(const struct sent *sent)
{
	assert_true(sent->count);
	return &sent->packets[sent->count - 1];
}

const struct vs_tcp *last_to_sender(void)
{
	return last(&fake.to_sender);
}

const struct vs_tcp *last_to_guest(void)
{
	return last(&fake.to_guest);
}

void assert_given(u32 from, u32 to)
{
	u32 i;

	for (i = 0; i < fake.to_guest.count; i++) {
		assert_seq(fake.to_guest.packets[i].seq, from);
		from = vs_tcp_end(&fake.to_guest.packets[i]) - SENDER_BASE;
	}
	assert_int_equal(from, to);
}

void assert_sack(const struct vs_tcp *tcp, u32 index, u32 start, u32 end)
{
	assert_true(index < tcp->nr_sacks);
	assert_seq(tcp->sack[index].start, start);
	assert_seq(tcp->sack[index].end, end);
}

static int set_up(void **state)
{
	fake_reset();
	conn = (struct vs_conn){};
	policy = (struct vs_policy){
		.now = EPOCH, .buf_size = BUF_SIZE, .idle_timeout = IDLE_MS, .give_up = GIVE_UP_MS,
		.now_us = -300000, .serve = true, .eager = true,
	};
	with_ts = true;
	guest_sent = 0;
	sender_got = 0;
	return 0;
}

static int tear_down(void **state)
{
	vs_duplex_close(&conn, VS_LOST_BYTES);
	return fake.segments;
}

void add_test(const char *name, void (*function)(void **state))
{
	assert_true(nr_tests < MAX_TESTS);
	tests[nr_tests++] = (struct CMUnitTest){ name, function, set_up, tear_down, NULL };
}

int main(int argc, char **argv)
{
	u32 i;

	if (argc == 1)
		return !!_cmocka_run_group_tests("core", tests, nr_tests, NULL, NULL);
	for (i = 0; i < nr_tests; i++)
		if (!strcmp(tests[i].name, argv[1]))
			return !!_cmocka_run_group_tests("core", &tests[i], 1, NULL, NULL);
	fprintf(stderr, "there is no test '%s'\n", argv[1]);
	return 2;
}
