/* SPDX-License-Identifier: GPL-2.0 */
/* The microscheduler: a token bucket in front of one sender's flow queues. */
#ifndef MBFQ_SHAPER_H
#define MBFQ_SHAPER_H

#include <linux/hrtimer.h>
#include <net/fq.h>

/**
 * struct mbfq_tally - what a shaper has done and holds; bytes are as on the wire
 * @sent_bytes: within its rate
 * @urgent_bytes: of control packets as they came; only the host's own pass at once
 * @delayed_packets: had to wait
 * @dropped_packets: found the queue full, or no memory
 * @thinned_packets: ACKs whose place a newer one took
 * @queued_bytes: of frames that wait now
 */
struct mbfq_tally {
	u64 sent_bytes;
	u64 urgent_bytes;
	u64 delayed_packets;
	u64 dropped_packets;
	u64 thinned_packets;
	u32 queued_bytes;
};

/**
 * struct mbfq_shaper - all guarded by the lock in @fq, with bottom halves off
 * @dev: the uplink, or NULL while it is stopped. It queues no packet for another device.
 * @is_host: it shapes the host's packets; constant
 * @fq: the flow queues
 * @tin: the single traffic class of @fq
 * @timer: releases what is queued
 * @busy: from the first packet queued until the timer has sent the last; no packet
 *	may pass meanwhile, or it would overtake
 * @rate: bytes a second, or 0 for no limit
 * @burst: the limit of @tokens while idle
 * @largest: a larger GSO packet is split. Also read without the lock.
 * @tokens: bytes; a packet leaves if there are any, and may run up a debt
 * @filled: when @tokens were last added
 * @tally: the counters; mbfq_shaper_tally() fills in queued_bytes
 */
struct mbfq_shaper {
	const struct net_device *dev;
	bool is_host;
	struct fq fq;
	struct fq_tin tin;
	struct hrtimer timer;
	bool busy;
	u64 rate;
	s64 burst;
	u32 largest;
	s64 tokens;
	u64 filled;
	struct mbfq_tally tally;
};

int mbfq_shaper_init(struct mbfq_shaper *shaper, bool is_host);
void mbfq_shaper_start(struct mbfq_shaper *shaper, const struct net_device *dev);
void mbfq_shaper_stop(struct mbfq_shaper *shaper);
void mbfq_shaper_free(struct mbfq_shaper *shaper);
void mbfq_shaper_set(struct mbfq_shaper *shaper, u64 limit, u64 guarantee);
struct mbfq_tally mbfq_shaper_tally(struct mbfq_shaper *shaper);
bool mbfq_shaper_admit(struct mbfq_shaper *shaper, struct sk_buff *skb, bool urgent);

#endif
