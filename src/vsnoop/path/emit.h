/* SPDX-License-Identifier: GPL-2.0 */
/* Builds packets from a flow's template and sends them. */
#ifndef VS_EMIT_H
#define VS_EMIT_H

#include <linux/netfilter_netdev.h>

#include "path/flow.h"
#include "path/packet.h"

/* Where a new packet's payload is copied from, and the size of its segments. */
struct vs_payload {
	const struct sk_buff *skb;
	unsigned int offset;
	unsigned int mss;
};

void vs_emit_learn_sender(struct vs_template *template, const struct vs_packet *packet);
void vs_emit_learn_steering(struct vs_steering *steering, const struct sk_buff *skb);
void vs_emit_steer(struct sk_buff *skb, const struct vs_steering *steering);
void vs_emit_learn_guest(struct vs_template *template, const struct vs_packet *packet);
struct sk_buff *vs_emit_for_guest(const struct vs_flow *flow, const struct vs_tcp *tcp,
				  const struct vs_payload *payload, struct net_device *dev);
struct sk_buff *vs_emit_for_peer(const struct vs_flow *flow, const struct vs_tcp *tcp,
				 const struct vs_payload *payload, struct net_device *dev);
struct sk_buff *vs_emit_for_sender(const struct vs_flow *flow, const struct vs_tcp *tcp);
u32 vs_emit_queue_at(struct vs_flow *flow, struct sk_buff *skb, struct vs_port *port);
void vs_emit_through_hooks(struct sk_buff *skb);
void vs_emit_by_network_device(struct vs_flow *flow, const struct vs_group *group,
			       struct sk_buff *skb);

/* A queued packet's control block is zero, or starts with a function that is to send it. */
static inline void (**vs_emit_sender_of(struct sk_buff *skb))(struct sk_buff *)
{
	return (void *)skb->cb;
}

/* The packet has been through the firewall and the egress hook once. */
static inline void vs_emit_xmit(struct sk_buff *skb)
{
	void (*send)(struct sk_buff *skb) = *vs_emit_sender_of(skb);

	nf_skip_egress(skb, true);
	if (likely(!send)) {
		dev_queue_xmit(skb);
		return;
	}
	*vs_emit_sender_of(skb) = NULL;
	send(skb);
}

static inline u32 vs_emit_queue(struct vs_flow *flow, struct sk_buff *skb)
{
	return vs_emit_queue_at(flow, skb, flow->port);
}

#endif
