// SPDX-License-Identifier: GPL-2.0
/* A tap's ptr_ring, read by the hypervisor or by vhost-net. */
#include "rings/ring.h"

/* The ring frees read slots this many at a time, if it has twice as many. */
#define BATCH (2 * SMP_CACHE_BYTES / sizeof(void *))

static u32 tap_size(struct net_device *dev)
{
	return READ_ONCE(dev->tx_queue_len);
}

static u32 tap_usable(u32 size)
{
	return size >= 2 * BATCH ? size - (BATCH - 1) : size;
}

/* The driver counts a packet when it has been read. */
static u32 tap_count(struct net_device *dev)
{
	struct rtnl_link_stats64 stats;

	dev_get_stats(dev, &stats);
	return stats.tx_packets + stats.tx_dropped;
}

const struct vs_ring_ops vs_tap_ring = {
	.name = "tap",
	.unit = VS_RING_PACKETS,
	.size = tap_size,
	.usable = tap_usable,
	.count = tap_count,
};
