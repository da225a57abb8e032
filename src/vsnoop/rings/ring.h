/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ring shim: how full is the way into a guest? The answer is an estimate.
 * A wrong one costs a pause or a local resend, never data.
 */
#ifndef VS_RING_H
#define VS_RING_H

#include <linux/netdevice.h>

#include "core/env.h"

enum vs_ring_kind { VS_RING_QDISC, VS_RING_TAP, VS_RING_NETBACK };

/**
 * struct vs_ring - no lock: a race only blurs the estimate
 * @dev: the port
 * @kind: its back end
 * @offered: units sent towards the guest, bytes for netback and else packets
 * @gone: how many of them are known to have left
 * @offset: what the driver's counter is ahead of that count
 * @forced_data: jiffies of the last data sent against the estimate
 * @forced_probe: likewise for probes
 */
struct vs_ring {
	struct net_device *dev;
	enum vs_ring_kind kind;
	atomic_t offered;
	u32 gone;
	u32 offset;
	unsigned long forced_data;
	unsigned long forced_probe;
};

enum vs_ring_kind vs_ring_kind(const struct net_device *dev);
const char *vs_ring_name(enum vs_ring_kind kind);
void vs_ring_init(struct vs_ring *ring, struct net_device *dev);
u32 vs_ring_size(const struct vs_ring *ring);
u32 vs_ring_used(struct vs_ring *ring);
bool vs_ring_is_shaping(const struct vs_ring *ring);
bool vs_ring_admit(struct vs_ring *ring, struct sk_buff *skb, u32 *len, enum vs_urgency urgency);
bool vs_ring_admit_probe(struct vs_ring *ring);
bool vs_ring_has(struct vs_ring *ring, u32 ticket);
u32 vs_ring_gso_slots(const struct vs_ring *ring, struct sk_buff *skb);
void vs_ring_passed(struct vs_ring *ring, u32 ticket);

/* Counts a packet on its way to the guest. Returns a ticket for vs_ring_passed(). */
static inline u32 vs_ring_offer(struct vs_ring *ring, struct sk_buff *skb)
{
	u32 units = 1;

	if (ring->kind == VS_RING_QDISC)
		return 0;
	if (ring->kind == VS_RING_NETBACK)
		units = skb->len;
	else if (skb_is_gso(skb))
		units = vs_ring_gso_slots(ring, skb);
	return atomic_add_return(units, &ring->offered);
}

#endif
