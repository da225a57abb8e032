/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ring shim: how full is the way into a guest? The answer is an estimate.
 * A wrong one costs a pause or a local resend, never data.
 */
#ifndef VS_RING_H
#define VS_RING_H

#include <linux/netdevice.h>

#include "rings/estimate.h"

enum vs_ring_unit {
	VS_RING_UNCOUNTED,	/* the back end knows what waits */
	VS_RING_PACKETS,	/* as the driver gets them, after segmentation */
	VS_RING_BYTES,
};

/**
 * struct vs_ring_ops - a back end; its functions need bottom halves off
 * @name: for the operator
 * @unit: of all its numbers
 * @size: its capacity
 * @usable: how much of a @size can be filled at all times, or NULL for all of it
 * @count: what has left the driver so far or, if uncounted, what waits now
 */
struct vs_ring_ops {
	const char *name;
	enum vs_ring_unit unit;
	u32 (*size)(struct net_device *dev);
	u32 (*usable)(u32 size);
	u32 (*count)(struct net_device *dev);
};

extern const struct vs_ring_ops vs_tap_ring, vs_netback_ring, vs_qdisc_ring;

/**
 * struct vs_ring - no lock: a race only blurs the estimate
 * @dev: the port
 * @ops: its back end
 * @unit: a copy of @ops->unit, for the packet path
 * @size: as of the last vs_ring_resize()
 * @usable: likewise
 * @offered: units sent towards the guest
 * @estimate: how many of them have left
 * @forced_data: jiffies of the last data sent against the estimate
 * @forced_probe: likewise for probes
 */
struct vs_ring {
	struct net_device *dev;
	const struct vs_ring_ops *ops;
	enum vs_ring_unit unit;
	u32 size;
	u32 usable;
	atomic_t offered;
	struct vs_estimate estimate;
	unsigned long forced_data;
	unsigned long forced_probe;
};

const struct vs_ring_ops *vs_ring_ops_of(const struct net_device *dev);
void vs_ring_init(struct vs_ring *ring, struct net_device *dev);
void vs_ring_resize(struct vs_ring *ring);
u32 vs_ring_used(struct vs_ring *ring);
bool vs_ring_admit(struct vs_ring *ring, struct sk_buff *skb, u32 *len, enum vs_urgency urgency);
bool vs_ring_admit_probe(struct vs_ring *ring);
bool vs_ring_has(struct vs_ring *ring, u32 ticket);
u32 vs_ring_gso_slots(const struct vs_ring *ring, struct sk_buff *skb);
void vs_ring_passed(struct vs_ring *ring, u32 ticket);
bool vs_qdisc_is_shaping(const struct net_device *dev);

static inline u32 vs_ring_size(const struct vs_ring *ring)
{
	return READ_ONCE(ring->size);
}

/* Counts a packet on its way to the guest. Returns a ticket for vs_ring_passed(). */
static inline u32 vs_ring_offer(struct vs_ring *ring, struct sk_buff *skb)
{
	u32 units = 1;

	if (ring->unit == VS_RING_UNCOUNTED)
		return 0;
	if (ring->unit == VS_RING_BYTES)
		units = skb->len;
	else if (skb_is_gso(skb))
		units = vs_ring_gso_slots(ring, skb);
	return atomic_add_return(units, &ring->offered);
}

#endif
