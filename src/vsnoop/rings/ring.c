// SPDX-License-Identifier: GPL-2.0
/*
 * Neither tun nor xen-netback exports its ring, and both drop when it is full. Both count
 * a packet only when it leaves. Reading those counters is slow, so the guest's ACKs serve
 * first: all that was offered before an acknowledged packet has left.
 */
#include "common/devices.h"
#include "rings/ring.h"

/* The fewest packets to reckon with, since tx_queue_len may be zero. */
#define MIN_PACKETS 4
/* Least time between packets that are sent against the estimate. */
#define FORCE_MS 100

const struct vs_ring_ops *vs_ring_ops_of(const struct net_device *dev)
{
	if (vs_device_is_tap(dev))
		return &vs_tap_ring;
	return vs_device_is_vif(dev) ? &vs_netback_ring : &vs_qdisc_ring;
}

/* Needs bottom halves off. */
void vs_ring_resize(struct vs_ring *ring)
{
	u32 size = max_t(u32, ring->ops->size(ring->dev), MIN_PACKETS);

	WRITE_ONCE(ring->size, size);
	WRITE_ONCE(ring->usable, ring->ops->usable ? ring->ops->usable(size) : size);
}

void vs_ring_init(struct vs_ring *ring, struct net_device *dev)
{
	const struct vs_ring_ops *ops = vs_ring_ops_of(dev);

	*ring = (struct vs_ring){ .dev = dev, .ops = ops, .unit = ops->unit };
	rcu_read_lock_bh();
	vs_ring_resize(ring);
	ring->estimate.offset = ops->count(dev);
	rcu_read_unlock_bh();
}

/* Needs bottom halves off. */
u32 vs_ring_used(struct vs_ring *ring)
{
	u32 count = ring->ops->count(ring->dev);

	if (ring->unit != VS_RING_UNCOUNTED)
		return vs_estimate_sync(&ring->estimate, atomic_read(&ring->offered), count);
	/* No notifier reports a new qdisc. */
	vs_ring_resize(ring);
	return count;
}

/* Will the kernel cut this GSO packet up before the driver sees it? */
static bool is_segmented(const struct vs_ring *ring, struct sk_buff *skb)
{
	return ring->unit == VS_RING_PACKETS && netif_needs_gso(skb, ring->dev->features);
}

/*
 * A few packets must get past a wrong estimate. If every waiting flow sent its
 * own, they would fill the ring of a slow guest and keep its data out.
 */
static bool may_force(unsigned long *last)
{
	unsigned long now = jiffies;

	if (now - READ_ONCE(*last) < msecs_to_jiffies(FORCE_MS))
		return false;
	WRITE_ONCE(*last, now);
	return true;
}

bool vs_ring_admit_probe(struct vs_ring *ring)
{
	u32 used = vs_ring_used(ring);

	return used < vs_ring_size(ring) / 2 || may_force(&ring->forced_probe);
}

/* Does the packet with this ticket seem to wait still? */
bool vs_ring_has(struct vs_ring *ring, u32 ticket)
{
	u32 used = vs_ring_used(ring);

	if (ring->unit == VS_RING_UNCOUNTED)
		return used;
	return vs_estimate_has(&ring->estimate, used, ticket);
}

/* May @len bytes of @skb go now? Lowers @len if only a part ever fits. */
bool vs_ring_admit(struct vs_ring *ring, struct sk_buff *skb, u32 *len, enum vs_urgency urgency)
{
	u32 mss = skb_shinfo(skb)->gso_size, need = 1, used, limit, free;
	enum vs_admission admission;

	if (urgency == VS_GIVE_PROBE)
		return vs_ring_admit_probe(ring);
	if (is_segmented(ring, skb))
		need = DIV_ROUND_UP(*len, mss);
	else if (ring->unit == VS_RING_BYTES && urgency != VS_GIVE_PACED)
		need = *len;

	used = atomic_read(&ring->offered) - READ_ONCE(ring->estimate.gone);
	limit = vs_estimate_limit(READ_ONCE(ring->usable), urgency);
	if (ring->unit != VS_RING_UNCOUNTED && used <= limit && need <= limit - used)
		return true;

	used = vs_ring_used(ring);
	limit = vs_estimate_limit(READ_ONCE(ring->usable), urgency);
	free = limit - min(used, limit);
	admission = vs_estimate_admit(need, free, limit, urgency);
	if (admission == VS_ADMIT_NONE ||
	    (admission == VS_ADMIT_FORCED && !may_force(&ring->forced_data)))
		return false;
	/* Whole GSO packets would overflow the room that was left. */
	if (admission != VS_ADMIT_ALL && need > 1 && mss)
		*len = max(ring->unit == VS_RING_BYTES ? free / mss : free, 1U) * mss;
	return true;
}

u32 vs_ring_gso_slots(const struct vs_ring *ring, struct sk_buff *skb)
{
	if (!is_segmented(ring, skb))
		return 1;
	return skb_shinfo(skb)->gso_segs ?: skb->len / skb_shinfo(skb)->gso_size;
}

void vs_ring_passed(struct vs_ring *ring, u32 ticket)
{
	u32 news = vs_estimate_passed(&ring->estimate, atomic_read(&ring->offered), ticket);

	/* The estimate was far too high, and may be again at any time. */
	if (unlikely(news > vs_ring_size(ring) / 2))
		WRITE_ONCE(ring->forced_data, jiffies - msecs_to_jiffies(FORCE_MS));
}
