// SPDX-License-Identifier: GPL-2.0
/* The internal queue of xen-netback, in front of the guest's ring. */
#include "rings/ring.h"

/* XENVIF_RX_QUEUE_BYTES: half a ring of 256 slots, a page each. */
static u32 netback_size(struct net_device *dev)
{
	return 128 * PAGE_SIZE;
}

/* The driver counts a packet when the guest has room for it. */
static u32 netback_count(struct net_device *dev)
{
	struct rtnl_link_stats64 stats;

	dev_get_stats(dev, &stats);
	return stats.tx_bytes;
}

const struct vs_ring_ops vs_netback_ring = {
	.name = "netback",
	.unit = VS_RING_BYTES,
	.size = netback_size,
	.count = netback_count,
};
