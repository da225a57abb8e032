// SPDX-License-Identifier: GPL-2.0
/* For a port without a known ring, what waits is what its qdiscs hold. */
#include <net/sch_generic.h>

#include "rings/ring.h"

static u32 qdisc_size(struct net_device *dev)
{
	struct Qdisc *qdisc = rcu_dereference_bh(netdev_get_tx_queue(dev, 0)->qdisc);

	return min_not_zero(READ_ONCE(dev->tx_queue_len), READ_ONCE(qdisc->limit));
}

/* With @running, returns 0 if the driver has stopped a queue. */
static u32 queued(const struct net_device *dev, bool running)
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

static u32 qdisc_count(struct net_device *dev)
{
	return queued(dev, false);
}

/* Do packets wait in a qdisc of this port, of any kind, although the driver would take them? */
bool vs_qdisc_is_shaping(const struct net_device *dev)
{
	return queued(dev, true);
}

const struct vs_ring_ops vs_qdisc_ring = {
	.name = "qdisc",
	.unit = VS_RING_UNCOUNTED,
	.size = qdisc_size,
	.count = qdisc_count,
};
