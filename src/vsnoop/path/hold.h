/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_HOLD_H
#define VS_HOLD_H

#include "path/flow.h"

struct vs_seg *vs_hold_take(struct vs_flow *flow, const struct vs_packet *packet, u32 max_cost,
			    bool copy);
struct vs_seg *vs_hold_take_from_guest(struct vs_flow *flow, const struct vs_packet *packet,
				       u32 max_cost);
void vs_hold_free(struct vs_port *port, struct vs_seg *seg, bool delivered);
enum vs_given vs_hold_give(struct vs_flow *flow, struct vs_seg *seg, struct vs_tcp *tcp,
			   enum vs_urgency urgency);
enum vs_given vs_hold_give_to_peer(struct vs_flow *flow, struct vs_seg *seg, struct vs_tcp *tcp,
				   enum vs_urgency urgency);
struct sk_buff *vs_hold_slice(const struct vs_flow *flow, struct vs_seg *seg,
			      struct vs_tcp *tcp, struct net_device *dev);
void vs_hold_forget_tickets(struct vs_flow *flow);

static inline unsigned long vs_room_in(const struct vs_account *account, unsigned long limit,
				       long promised)
{
	return limit - min_t(unsigned long, atomic_long_read(&account->memory) + promised, limit);
}

/* The memory that a flow could still take, less what the port's other flows were promised. */
static inline u32 vs_hold_room(const struct vs_flow *flow)
{
	const struct vs_port *port = flow->port;

	return min3(vs_room_in(&port->account, READ_ONCE(vs_share.memory),
			       atomic_long_read(&port->promised) - flow->promised),
		    vs_room_in(&vs_host_account, READ_ONCE(vs_host.max_memory), 0),
		    (unsigned long)U32_MAX);
}

#endif
