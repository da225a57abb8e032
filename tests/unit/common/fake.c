// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <stdlib.h>

#include "fake.h"

/* @seg comes first. */
struct fake_seg {
	struct vs_seg seg;
	u32 seq;
	u32 len;
};

struct fake fake;

void fake_reset(void)
{
	fake = (struct fake){ .memory = BIT(30), .ring_room = BIT(30), .max_give = BIT(30) };
}

void fake_forget_sent(void)
{
	fake.to_guest.count = 0;
	fake.to_sender.count = 0;
}

static void record(struct sent *sent, const struct vs_tcp *tcp)
{
	/* The work for one event is bounded. */
	assert(sent->count < FAKE_MAX_SENT);
	assert(vs_tcp_header_len(tcp) <= VS_MAX_TCP_HEADER);
	sent->packets[sent->count++] = *tcp;
}

struct vs_seg *vs_env_hold(struct vs_conn *conn, void *packet, u32 max_cost, bool copy)
{
	const struct vs_tcp *tcp = packet;
	u32 cost = tcp->len + FAKE_OVERHEAD;
	struct fake_seg *held;

	if (fake.hold_fails || cost > max_cost || cost > vs_env_memory(conn))
		return NULL;
	held = malloc(sizeof(*held));
	assert(held);
	held->seg.cost = cost;
	held->seq = tcp->seq;
	held->len = tcp->len;
	fake.segments++;
	fake.outbound_segments += conn->outbound;
	fake.cost += cost;
	return &held->seg;
}

void vs_env_free(struct vs_conn *conn, struct vs_seg *seg, bool delivered)
{
	fake.segments--;
	fake.outbound_segments -= conn->outbound;
	fake.cost -= seg->cost;
	free(seg);
}

u32 vs_env_memory(const struct vs_conn *conn)
{
	return fake.memory > fake.cost ? fake.memory - fake.cost : 0;
}

enum vs_given vs_env_give(struct vs_conn *conn, struct vs_seg *seg, struct vs_tcp *tcp,
			  enum vs_urgency urgency)
{
	const struct fake_seg *held = (struct fake_seg *)seg;
	u32 skip = tcp->seq - held->seq;

	assert(skip <= held->len && tcp->len <= held->len - skip);
	assert(tcp->len || tcp->flags & VS_FIN);
	if (fake.give_fails)
		return VS_GIVEN_NO_MEMORY;
	if (fake.ring_room)
		fake.ring_room--;
	else if (urgency == VS_GIVE_PACED || !fake.may_force)
		return VS_GIVEN_RING_FULL;
	if (tcp->len > fake.max_give) {
		tcp->len = fake.max_give;
		tcp->flags &= ~VS_FIN;
	}
	vs_env_to_guest(conn, tcp);
	return VS_GIVEN;
}

void vs_env_to_guest(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	record(conn->outbound ? &fake.to_sender : &fake.to_guest, tcp);
}

void vs_env_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	record(conn->outbound ? &fake.to_guest : &fake.to_sender, tcp);
}

bool vs_env_ring_busy(struct vs_conn *conn)
{
	return fake.ring_busy;
}

bool vs_env_shaper_busy(const struct vs_conn *conn)
{
	return fake.shaper_busy;
}

struct vs_lateness *vs_env_lateness(const struct vs_conn *conn)
{
	return &fake.lateness;
}

void vs_env_unanswered(struct vs_conn *conn)
{
	fake.unanswered++;
}

u32 vs_env_random(u32 limit)
{
	assert(limit);
	fake.random = fake.random * 1664525 + 1013904223;
	return (u64)fake.random * limit >> 32;
}

void vs_env_count(struct vs_conn *conn, enum vs_counter counter, u32 amount)
{
	assert(counter < VS_NR_COUNTERS);
	if (conn->outbound)
		counter = vs_outbound_counter(counter);
	if (counter != VS_OK)
		fake.counters[counter] += amount;
}

void vs_env_state_changed(struct vs_conn *conn, enum vs_state old)
{
	assert(conn->state != old && vs_state_name(conn->state));
}
