/* SPDX-License-Identifier: GPL-2.0 */
/* Delivery to a guest whose ACKs cannot be seen or trusted. Needs RTNL, RCU and the flow's lock. */
#ifndef VS_BLIND_H
#define VS_BLIND_H

#include "follow/follow.h"

/* The pause between rounds doubles this many times. */
enum vs_blind_pace { VS_BLIND_OFTEN = 5, VS_BLIND_RARELY = 9 };

bool vs_blind_queue(struct vs_flow *flow, const struct vs_place *place, struct sk_buff *skb);
bool vs_blind_send(struct vs_flow *flow, const struct vs_place *place, u32 *budget,
		   enum vs_blind_pace pace);
bool vs_blind_is_unsafe(const struct vs_flow *flow);
bool vs_blind_has_lasted(const struct vs_flow *flow);

static inline bool vs_blind_has_sent_all(const struct vs_flow *flow)
{
	return flow->search.blind.rounds > flow->search.blind.sending;
}

#endif
