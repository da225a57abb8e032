// SPDX-License-Identifier: GPL-2.0
/*
 * Neither tun nor xen-netback exports its ring, and both drop when it is full.
 * Both count a packet only when it leaves, so what was offered less what was
 * counted is what waits. Reading those counters is slow, so the guest's ACKs
 * serve first: all that was offered before an acknowledged packet has left.
 * For any other port, what waits is in its qdiscs.
 */
#include <linux/sizes.h>
#include <net/rtnetlink.h>
#include <net/sch_generic.h>

#include "rings/ring.h"

/* XENVIF_RX_QUEUE_BYTES: half a ring of 256 slots, a page each. */
#define NETBACK_BYTES (128 * PAGE_SIZE)
/* The fewest packets to reckon with, since tx_queue_len may be zero. */
#define MIN_PACKETS 4
/* A tap's ptr_ring frees read slots this many at a time, if it has twice as many. */
#define TAP_BATCH (2 * SMP_CACHE_BYTES / sizeof(void *))
/* Least time between packets that are sent against the estimate. */
#define FORCE_MS 100

enum vs_ring_kind vs_ring_kind(const struct net_device *dev)
{
	const struct device *parent = dev->dev.parent;

	if (dev->rtnl_link_ops && !strcmp(dev->rtnl_link_ops->kind, "tun"))
		return VS_RING_TAP;
	if (parent && parent->bus && !strcmp(parent->bus->name, "xen-backend"))
		return VS_RING_NETBACK;
	return VS_RING_QDISC;
}

const char *vs_ring_name(enum vs_ring_kind kind)
{
	static const char *const names[] = {
		[VS_RING_QDISC] = "qdisc",
		[VS_RING_TAP] = "tap",
		[VS_RING_NETBACK] = "netback",
	};

	return names[kind];
}

/* A tap counts when QEMU or vhost-net has read a packet, netback when the guest has room. */
static u32 driver_count(const struct vs_ring *ring)
{
	struct rtnl_link_stats64 stats;

	dev_get_stats(ring->dev, &stats);
	if (ring->kind == VS_RING_NETBACK)
		return stats.tx_bytes;
	return stats.tx_packets + stats.tx_dropped;
}

void vs_ring_init(struct vs_ring *ring, struct net_device *dev)
{
	*ring = (struct vs_ring){ .dev = dev, .kind = vs_ring_kind(dev) };
	if (ring->kind != VS_RING_QDISC)
		ring->offset = driver_count(ring);
}

u32 vs_ring_size(const struct vs_ring *ring)
{
	u32 size = READ_ONCE(ring->dev->tx_queue_len);

	if (ring->kind == VS_RING_NETBACK)
		return NETBACK_BYTES;
	if (ring->kind == VS_RING_QDISC) {
		struct Qdisc *qdisc = rcu_dereference_bh(netdev_get_tx_queue(ring->dev, 0)->qdisc);

		size = min_not_zero(size, READ_ONCE(qdisc->limit));
	}
	return max_t(u32, size, MIN_PACKETS);
}

/* With @running, returns 0 if the driver has stopped a queue. */
static u32 qdisc_used(const struct net_device *dev, bool running)
{
	const struct Qdisc *last = NULL;
	u32 used = 0, i;

	for (i = 0; i < READ_ONCE(dev->real_num_tx_queues); i++) {
		const struct netdev_queue *queue = netdev_get_tx_queue(dev, i);
		const struct Qdisc *qdisc = rcu_dereference_bh(queue->qdisc);

		if (running && netif_xmit_stopped(queue))
			return 0;
		if (qdisc != last)
			used += max_t(int, qdisc_qlen_sum(qdisc), 0);
		last = qdisc;
	}
	return used;
}

/* Do packets wait in a qdisc although the driver would take them? */
bool vs_ring_is_shaping(const struct vs_ring *ring)
{
	return qdisc_used(ring->dev, true);
}

/* Needs bottom halves off, as vs_ring_size() does. */
u32 vs_ring_used(struct vs_ring *ring)
{
	u32 count, offered, gone;

	if (ring->kind == VS_RING_QDISC)
		return qdisc_used(ring->dev, false);

	/* Packets that one side saw and the other did not move the offset. */
	count = driver_count(ring);
	offered = atomic_read(&ring->offered);
	gone = vs_earlier(vs_later(count - READ_ONCE(ring->offset), READ_ONCE(ring->gone)),
			  offered);
	WRITE_ONCE(ring->offset, count - gone);
	WRITE_ONCE(ring->gone, gone);
	return offered - gone;
}

/* Will the kernel cut this GSO packet up before the driver sees it? */
static bool is_segmented(const struct vs_ring *ring, struct sk_buff *skb)
{
	return ring->kind == VS_RING_TAP && netif_needs_gso(skb, ring->dev->features);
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
	return vs_ring_used(ring) < vs_ring_size(ring) / 2 || may_force(&ring->forced_probe);
}

/* Does the packet with this ticket seem to wait still? */
bool vs_ring_has(struct vs_ring *ring, u32 ticket)
{
	u32 used = vs_ring_used(ring);

	if (ring->kind == VS_RING_QDISC)
		return used;
	return ticket - READ_ONCE(ring->gone) - 1 < used;
}

/* May @len bytes of @skb go now? Lowers @len if only a part ever fits. */
bool vs_ring_admit(struct vs_ring *ring, struct sk_buff *skb, u32 *len, enum vs_urgency urgency)
{
	u32 size = vs_ring_size(ring), need = 1, used, limit, free;
	u32 mss = skb_shinfo(skb)->gso_size;

	if (urgency == VS_GIVE_PROBE)
		return vs_ring_admit_probe(ring);
	if (ring->kind == VS_RING_TAP && size >= 2 * TAP_BATCH)
		size -= TAP_BATCH - 1;
	/* Leave room for packets that pass, and for flows with nothing in flight. */
	limit = size - (urgency == VS_GIVE_PACED ? size / 4 : size / 8);
	if (is_segmented(ring, skb))
		need = DIV_ROUND_UP(*len, mss);
	else if (ring->kind == VS_RING_NETBACK && urgency != VS_GIVE_PACED)
		need = *len;

	used = atomic_read(&ring->offered) - READ_ONCE(ring->gone);
	if (ring->kind == VS_RING_QDISC || used > limit || need > limit - used)
		used = vs_ring_used(ring);
	free = limit - min(used, limit);
	if (need <= free)
		return true;
	if (urgency == VS_GIVE_PACED && need <= limit)
		return false;
	if (!free && (urgency == VS_GIVE_PACED || !may_force(&ring->forced_data)))
		return false;
	/* Whole GSO packets would overflow the room that was left. */
	if (need > 1 && mss)
		*len = max(ring->kind == VS_RING_NETBACK ? free / mss : free, 1U) * mss;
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
	if (!vs_between(ticket, READ_ONCE(ring->gone), atomic_read(&ring->offered)))
		return;
	/* The estimate was far too high, and may be again at any time. */
	if (unlikely(ticket - READ_ONCE(ring->gone) > vs_ring_size(ring) / 2))
		WRITE_ONCE(ring->forced_data, jiffies - msecs_to_jiffies(FORCE_MS));
	WRITE_ONCE(ring->gone, ticket);
}
