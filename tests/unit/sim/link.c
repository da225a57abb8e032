// SPDX-License-Identifier: GPL-2.0
/* The four one-way paths, with their delays and faults. */
#include "sim.h"

#define SLOTS 4096

static struct packet slots[NR_LINKS][SLOTS];

static struct packet *slot(enum link_id id, u32 index)
{
	return &slots[id][(sim.links[id].first + index) % SLOTS];
}

static void enqueue(enum link_id id, const struct vs_tcp *tcp, u32 offset, u32 delay)
{
	struct link *link = &sim.links[id];
	u32 due = sim.now + delay, at;
	struct packet *packet;

	if (link->count >= min_t(u32, link->capacity, SLOTS)) {
		trace("  overflow", tcp, id <= RING ? &sim.sender : &sim.guest);
		return;
	}
	for (at = link->count++; at && slot(id, at - 1)->due > due; at--)
		*slot(id, at) = *slot(id, at - 1);
	packet = slot(id, at);
	*packet = (struct packet){ *tcp, offset, due };
	if (tcp->ecn && fault(link->marking))
		packet->tcp.ecn = VS_ECN_CE;
}

void link_send_after(enum link_id id, const struct vs_tcp *tcp, u32 offset, u32 ms)
{
	const struct link *link = &sim.links[id];
	u32 late = ms;

	if (fault(link->loss)) {
		meet(MET_LOSS);
		trace("  lost", tcp, id <= RING ? &sim.sender : &sim.guest);
		return;
	}
	if (fault(link->reordering)) {
		meet(MET_REORDERING);
		late += 1 + below(30);
	}
	enqueue(id, tcp, offset, link->delay + late);
	if (fault(link->duplication)) {
		meet(MET_DUPLICATION);
		enqueue(id, tcp, offset, link->delay + ms + (one_in(4) ? below(2000) : 0));
	}
}

void link_send(enum link_id id, const struct vs_tcp *tcp, u32 offset)
{
	link_send_after(id, tcp, offset, 0);
}

u32 link_due(enum link_id id)
{
	return sim.links[id].count ? slot(id, 0)->due : NEVER;
}

bool link_receive(enum link_id id, struct packet *packet)
{
	if (link_due(id) > sim.now)
		return false;
	*packet = *slot(id, 0);
	/* Starting over keeps the slots in use few, and so in the cache. */
	sim.links[id].first = --sim.links[id].count ? sim.links[id].first + 1 : 0;
	return true;
}
