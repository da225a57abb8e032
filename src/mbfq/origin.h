/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds the port by which a packet entered the namespace.
 *
 * The kernel records it in skb->skb_iif, but replaces that when a bridge passes the packet
 * up to be routed, and clears it in a tunnel. Hooks ahead of those places therefore write
 * the port's tag to skb->tc_index, which survives routing, NAT, fragmentation and
 * encapsulation. Neither field is part of the frame, so a guest cannot set them.
 */
#ifndef MBFQ_ORIGIN_H
#define MBFQ_ORIGIN_H

#include <linux/pkt_sched.h>

#include "port.h"

/* The fields of skb->tc_index. The low four bits stay as they are, since GRED reads them. */
#define MBFQ_ORIGIN_URGENT	BIT(4)
#define MBFQ_ORIGIN_TAG		GENMASK(15, 5)

/* Did a sender's packet enter with control priority? ip_forward() overwrites that. */
static inline bool mbfq_origin_was_urgent(const struct sk_buff *skb)
{
	return skb->tc_index & MBFQ_ORIGIN_URGENT;
}

struct mbfq_port *mbfq_origin_by_tag(const struct sk_buff *skb, const struct mbfq_port *last);

/* Returns the port that sent @skb if it sends through @uplink, and else NULL. Needs RCU. */
static inline struct mbfq_port *mbfq_origin(struct mbfq_net *net, const struct sk_buff *skb,
					    const struct mbfq_uplink *uplink)
{
	struct mbfq_port *port = xa_load(&net->ports, skb->skb_iif);

	if (port && READ_ONCE(port->uplink) == uplink)
		return port;
	port = mbfq_origin_by_tag(skb, port);
	return port && READ_ONCE(port->uplink) == uplink ? port : NULL;
}

/* These need RTNL. The first two count a namespace's uplinks. */
int mbfq_origin_get(struct net *net);
void mbfq_origin_put(struct net *net);
void mbfq_origin_update_port(struct mbfq_port *port);
void mbfq_origin_remove_port(struct mbfq_port *port);

#endif
