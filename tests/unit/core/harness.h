/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Drives one connection by hand. Sequence numbers in tests count from the first
 * byte of each stream. On the wire both wrap early, as do timestamps and the clock.
 * The policy starts out eager.
 */
#ifndef HARNESS_H
#define HARNESS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "fake.h"

#define SENDER_BASE 0xfffffa00U
#define GUEST_BASE 0x7fffff00U
#define SENDER_TS 0xfffffff0U
#define GUEST_TS 0x7ffffff0U
#define SCALE 7
#define WINDOW 64000
#define BUF_SIZE BIT(20)
#define IDLE_MS 600000
#define GIVE_UP_MS 924000

#define TEST(name) \
	static void t_##name(void **state); \
	static void __attribute__((constructor)) add_##name(void) { add_test(#name, t_##name); } \
	static void t_##name(void **state)

void add_test(const char *name, void (*function)(void **state));

extern struct vs_conn conn;
extern struct vs_policy policy;
/* The last packet as the core left it. */
extern struct vs_tcp out;
/* What the packet builders put in. */
extern bool with_ts;
extern u32 guest_sent;
extern u32 sender_got;

/* From the sender. */
struct vs_tcp data(u32 seq, u32 len);
/* From the guest; @window in bytes. */
struct vs_tcp ack(u32 until, u32 window);
/* The guest's SYN or SYN-ACK, with every option. */
struct vs_tcp guest_syn(u8 flags);
struct vs_tcp flagged(struct vs_tcp tcp, u8 flags);
struct vs_tcp marked(struct vs_tcp tcp, u8 ecn);
struct vs_tcp opaque(struct vs_tcp tcp, enum vs_counter why);
/* Adds a block about the sender's stream. */
struct vs_tcp sacking(struct vs_tcp tcp, u32 start, u32 end);

/* Each of these is one event: it forgets what was sent before, and audits the flow after. */
void start(struct vs_tcp tcp);
enum vs_verdict from_sender(struct vs_tcp tcp);
enum vs_verdict from_guest(struct vs_tcp tcp);
bool tick_after(u32 ms);
bool tick_when_due(void);

/* Moves the clock without an event. */
void advance(u32 ms);

void open_with(struct vs_tcp synack);
void open_flow(void);
/* Sends packets of 1000 bytes, all of which must be held. */
void hold(u32 from, u32 to);

#define sender_is(verdict, tcp) assert_int_equal(from_sender(tcp), VS_VERDICT_##verdict)
#define guest_is(verdict, tcp) assert_int_equal(from_guest(tcp), VS_VERDICT_##verdict)
#define assert_state(want) assert_string_equal(vs_state_name(conn.state), #want)
#define assert_counted(id, want) assert_int_equal(fake.counters[VS_##id], want)
#define assert_seq(got, want) assert_int_equal((s32)((got) - SENDER_BASE), (s32)(want))
#define assert_acked(want) assert_seq(last_to_sender()->ack, want)
#define assert_no_ack() assert_int_equal(fake.to_sender.count, 0)
#define assert_none_given() assert_int_equal(fake.to_guest.count, 0)

const struct vs_tcp *last_to_sender(void);
const struct vs_tcp *last_to_guest(void);
/* The last event gave the guest exactly this range, in order. */
void assert_given(u32 from, u32 to);
void assert_sack(const struct vs_tcp *tcp, u32 index, u32 start, u32 end);

static inline u32 edge_of(const struct vs_tcp *tcp)
{
	return tcp->ack - SENDER_BASE + (tcp->window << SCALE);
}

#endif
