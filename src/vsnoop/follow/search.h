/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The host-wide table of flows whose guest is missing: orphans, and flows that get no
 * answer on their own port. Packets on other ports and a worker look for the guest.
 */
#ifndef VS_SEARCH_H
#define VS_SEARCH_H

#include "path/flow.h"
#include "path/packet.h"

extern unsigned int vs_search_count;

void vs_search_exit(void);
void vs_search_begin(struct vs_flow *flow);
void vs_search_end(struct vs_flow *flow);
void vs_search_heard(struct vs_flow *flow);
void vs_search_unanswered(struct vs_flow *flow);
void vs_search_look(struct vs_flow *flow);
void vs_search_match(struct vs_port *port, const struct vs_key *key,
		     const struct vs_packet *packet, bool from_guest);

static inline bool vs_search_is_on(const struct vs_flow *flow)
{
	return !hlist_unhashed_lockless(&flow->search.hashed);
}

/* A packet on @port that no served flow there accounts for. No flow may be locked. */
static inline void vs_search_packet(struct vs_port *port, const struct vs_key *key,
				    const struct vs_packet *packet, bool from_guest)
{
	if (unlikely(READ_ONCE(vs_search_count)))
		vs_search_match(port, key, packet, from_guest);
}

#endif
