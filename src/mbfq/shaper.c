// SPDX-License-Identifier: GPL-2.0
#include <linux/if_vlan.h>
#include <linux/netfilter_netdev.h>
#include <linux/sizes.h>
#include <net/dst.h>
#include <net/sch_generic.h>

#include "ack_filter.h"
#include "allocate.h"
#include "shaper.h"

/* The header's functions are static, and we do not need them all. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-function"
#include <net/fq_impl.h>
#pragma GCC diagnostic pop

/* Preamble, checksum and the gap between frames. */
#define FRAME_OVERHEAD	24
#define FULL_FRAME	(ETH_FRAME_LEN + FRAME_OVERHEAD)
/* Bytes a second. Even a sender that is allocated nothing keeps its connections alive. */
#define MIN_RATE	8000

/* For ordinary packets. As many again are for control packets, so none waits behind bulk data. */
#define FLOW_QUEUES	64
#define QUEUE_MS	100
#define MIN_QUEUE	SZ_256K
#define MAX_QUEUE	SZ_16M
#define BURST_MS	5
/* A backlogged sender may save up more tokens, to make up for a late timer. */
#define CATCH_UP_MS	50
/* A guest chooses the segment size, and must not make us allocate thousands of packets. */
#define MAX_SEGMENTS	128

/* The minimum batches packets. The maximum lets a new rate take effect soon. */
#define MIN_SLEEP_NS	(500 * NSEC_PER_USEC)
#define MAX_SLEEP_NS	(10 * NSEC_PER_MSEC)
#define BATCH		256

static u64 bytes_in(u64 rate, unsigned int ms)
{
	return div_u64(rate * ms, MSEC_PER_SEC);
}

static unsigned int segments(const struct sk_buff *skb)
{
	const struct skb_shared_info *info = skb_shinfo(skb);

	if (!skb_is_gso(skb))
		return 1;
	if (info->gso_segs && !(info->gso_type & SKB_GSO_DODGY))
		return info->gso_segs;
	return DIV_ROUND_UP(skb->len, info->gso_size);
}

/* dev_queue_xmit() has put the length with each segment's headers into the skb. */
static unsigned int wire_size(const struct sk_buff *skb)
{
	unsigned int overhead = FRAME_OVERHEAD + (skb_vlan_tag_present(skb) ? VLAN_HLEN : 0);

	return max_t(unsigned int, qdisc_pkt_len(skb), ETH_ZLEN) + segments(skb) * overhead;
}

static void refill(struct mbfq_shaper *shaper, s64 depth)
{
	u64 now = ktime_get_ns();
	u32 elapsed = min_t(u64, now - shaper->filled, NSEC_PER_SEC);

	shaper->filled = now;
	shaper->tokens += mul_u64_u32_div(shaper->rate, elapsed, NSEC_PER_SEC);
	shaper->tokens = min(shaper->tokens, depth);
}

static bool has_tokens(const struct mbfq_shaper *shaper)
{
	return shaper->tokens > 0 || !shaper->rate;
}

static void charge(struct mbfq_shaper *shaper, unsigned int size)
{
	if (shaper->rate)
		shaper->tokens -= size;
	shaper->tally.sent_bytes += size;
}

static void wake_later(struct mbfq_shaper *shaper)
{
	u64 ns = 0;

	if (!has_tokens(shaper)) {
		ns = div64_u64(-shaper->tokens * NSEC_PER_SEC, shaper->rate);
		ns = clamp_t(u64, ns, MIN_SLEEP_NS, MAX_SLEEP_NS);
	}
	hrtimer_start_range_ns(&shaper->timer, ns, ns / 2, HRTIMER_MODE_REL_SOFT);
}

static struct sk_buff *take_from_flow(struct fq *fq, struct fq_tin *tin, struct fq_flow *flow)
{
	return fq_flow_dequeue(fq, flow);
}

static void drop(struct fq *fq, struct sk_buff *skb, enum skb_drop_reason reason)
{
	container_of(fq, struct mbfq_shaper, fq)->tally.dropped_packets++;
	kfree_skb_reason(skb, reason);
}

static void drop_excess(struct fq *fq, struct fq_tin *tin, struct fq_flow *flow,
			struct sk_buff *skb)
{
	drop(fq, skb, SKB_DROP_REASON_QDISC_DROP);
}

static void purge(struct fq *fq, struct fq_tin *tin, struct fq_flow *flow, struct sk_buff *skb)
{
	drop(fq, skb, SKB_DROP_REASON_QUEUE_PURGE);
}

/* Was it made by this host? A tunnel clears the skb_iif of a guest's packet too. */
static bool is_local(const struct mbfq_shaper *shaper, const struct sk_buff *skb)
{
	return shaper->is_host && !skb->skb_iif;
}

/* The only sender of queued packets. It drops the lock before it transmits. */
static enum hrtimer_restart release(struct hrtimer *timer)
{
	struct mbfq_shaper *shaper = container_of(timer, struct mbfq_shaper, timer);
	struct sk_buff_head batch;
	struct sk_buff *skb;

	__skb_queue_head_init(&batch);
	spin_lock(&shaper->fq.lock);
	refill(shaper, shaper->burst + bytes_in(shaper->rate, CATCH_UP_MS));
	while (has_tokens(shaper) && skb_queue_len(&batch) < BATCH &&
	       (skb = fq_tin_dequeue(&shaper->fq, &shaper->tin, take_from_flow))) {
		charge(shaper, wire_size(skb));
		__skb_queue_tail(&batch, skb);
	}
	spin_unlock(&shaper->fq.lock);

	while ((skb = __skb_dequeue(&batch))) {
		nf_skip_egress(skb, true);
		dev_queue_xmit(skb);
	}

	spin_lock(&shaper->fq.lock);
	shaper->busy = shaper->fq.backlog;
	if (shaper->busy)
		wake_later(shaper);
	spin_unlock(&shaper->fq.lock);
	return HRTIMER_NORESTART;
}

/*
 * A guest's packet must not pin its ring slot or send buffer while it waits: that
 * would also stop what the guest sends to its neighbours. The host's own sockets
 * keep theirs, which is how they learn to slow down.
 */
static bool detach(const struct mbfq_shaper *shaper, struct sk_buff *skb)
{
	if (skb->dev->priv_flags & IFF_XMIT_DST_RELEASE)
		skb_dst_drop(skb);
	else
		skb_dst_force(skb);
	if (skb_orphan_frags(skb, GFP_ATOMIC))
		return false;
	if (!is_local(shaper, skb))
		skb_orphan(skb);
	return true;
}

/* At a low rate one GSO packet would be a long burst, and blur the measurement. */
static struct sk_buff *split(const struct mbfq_shaper *shaper, struct sk_buff *skb)
{
	struct sk_buff *list, *next;

	if (!skb_is_gso(skb) || skb->len <= READ_ONCE(shaper->largest) ||
	    segments(skb) > MAX_SEGMENTS)
		return skb;
	list = skb_gso_segment(skb, netif_skb_features(skb) & ~NETIF_F_GSO_MASK);
	if (IS_ERR_OR_NULL(list))
		return skb;
	consume_skb(skb);
	skb_list_walk_safe(list, skb, next)
		qdisc_skb_cb(skb)->pkt_len = skb->len;
	return list;
}

/*
 * Lets a new ACK take the place of a queued one that it covers. Moving it to the
 * tail instead would let other connections in that queue overtake it for ever.
 */
static bool replace_ack(struct fq *fq, struct fq_flow *flow, struct sk_buff *skb)
{
	struct sk_buff *old = mbfq_redundant_ack(&flow->queue, skb);

	if (!old)
		return false;
	__skb_queue_after(&flow->queue, old, skb);
	__skb_unlink(old, &flow->queue);
	fq->memory_usage += skb->truesize - old->truesize;
	consume_skb(old);
	return true;
}

static void enqueue(struct mbfq_shaper *shaper, struct sk_buff *skb, bool urgent)
{
	u32 flow = reciprocal_scale(skb_get_hash(skb), FLOW_QUEUES) + (urgent ? FLOW_QUEUES : 0);
	bool detached = detach(shaper, skb);
	struct fq *fq = &shaper->fq;
	struct sk_buff *next;

	if (detached)
		skb = split(shaper, skb);
	spin_lock(&fq->lock);
	skb_list_walk_safe(skb, skb, next) {
		skb_mark_not_on_list(skb);
		/* The shaper may have been stopped, and its queues freed, since it was chosen. */
		if (!detached || skb->dev != shaper->dev) {
			drop(fq, skb,
			     detached ? SKB_DROP_REASON_QUEUE_PURGE : SKB_DROP_REASON_NOMEM);
			continue;
		}
		if (urgent && replace_ack(fq, &fq->flows[flow], skb))
			shaper->tally.thinned_packets++;
		else
			fq_tin_enqueue(fq, &shaper->tin, flow, skb, drop_excess);
		shaper->tally.delayed_packets++;
	}
	if (!shaper->busy && fq->backlog) {
		shaper->busy = true;
		wake_later(shaper);
	}
	spin_unlock(&fq->lock);
}

/* Returns true if @skb may leave now, and else takes it over. Bottom halves are off. */
bool mbfq_shaper_admit(struct mbfq_shaper *shaper, struct sk_buff *skb, bool urgent)
{
	unsigned int size = wire_size(skb);
	bool pass = true;

	spin_lock(&shaper->fq.lock);
	if (urgent)
		shaper->tally.urgent_bytes += size;
	/* Only the host's own control packets are free. */
	if (!urgent || !is_local(shaper, skb)) {
		/* Read the clock only when the tokens have run out. */
		if (!shaper->busy && !has_tokens(shaper))
			refill(shaper, shaper->burst);
		pass = !shaper->busy && has_tokens(shaper) &&
		       (size <= shaper->largest || !skb_is_gso(skb));
		if (pass)
			charge(shaper, size);
	}
	spin_unlock(&shaper->fq.lock);
	if (!pass)
		enqueue(shaper, skb, urgent);
	return pass;
}

/* Both are in bits a second. The guarantee gives a quiet sender a burst to start with. */
void mbfq_shaper_set(struct mbfq_shaper *shaper, u64 limit, u64 guarantee)
{
	u64 rate = max_t(u64, limit / BITS_PER_BYTE, MIN_RATE);
	u64 burst = bytes_in(max(rate, guarantee / BITS_PER_BYTE), BURST_MS);
	u32 queue = clamp_t(u64, bytes_in(rate, QUEUE_MS), MIN_QUEUE, MAX_QUEUE);
	struct fq *fq = &shaper->fq;

	spin_lock_bh(&fq->lock);
	shaper->rate = limit < MBFQ_MAX_RATE ? rate : 0;
	shaper->burst = max_t(u64, burst, 2 * FULL_FRAME);
	WRITE_ONCE(shaper->largest, min_t(u64, shaper->burst, U32_MAX));
	if (!shaper->rate)
		shaper->tokens = 0;
	else if (!shaper->busy)
		shaper->tokens = min(shaper->tokens, shaper->burst);
	fq->quantum = clamp_t(u64, bytes_in(rate, 1), ETH_FRAME_LEN, SZ_64K);
	/* When the rate falls, what is queued has a few periods to leave. */
	fq->memory_limit = max(queue, min(fq->memory_limit, fq->memory_usage) / 8 * 7);
	spin_unlock_bh(&fq->lock);
}

struct mbfq_tally mbfq_shaper_tally(struct mbfq_shaper *shaper)
{
	struct mbfq_tally tally;

	spin_lock_bh(&shaper->fq.lock);
	tally = shaper->tally;
	tally.queued_bytes = shaper->tin.backlog_bytes;
	spin_unlock_bh(&shaper->fq.lock);
	return tally;
}

/* It begins stopped, and without a limit. */
int mbfq_shaper_init(struct mbfq_shaper *shaper, bool is_host)
{
	int err = fq_init(&shaper->fq, 2 * FLOW_QUEUES);

	if (err)
		return err;
	shaper->is_host = is_host;
	shaper->fq.limit = U32_MAX;
	fq_tin_init(&shaper->tin);
	hrtimer_setup(&shaper->timer, release, CLOCK_MONOTONIC, HRTIMER_MODE_REL_SOFT);
	mbfq_shaper_set(shaper, MBFQ_MAX_RATE, 0);
	return 0;
}

void mbfq_shaper_start(struct mbfq_shaper *shaper, const struct net_device *dev)
{
	spin_lock_bh(&shaper->fq.lock);
	shaper->dev = dev;
	spin_unlock_bh(&shaper->fq.lock);
}

/* Drops what is queued, as removing a qdisc does. Afterwards it holds and sends no packet. */
void mbfq_shaper_stop(struct mbfq_shaper *shaper)
{
	spin_lock_bh(&shaper->fq.lock);
	shaper->dev = NULL;
	fq_tin_reset(&shaper->fq, &shaper->tin, purge);
	spin_unlock_bh(&shaper->fq.lock);
	hrtimer_cancel(&shaper->timer);
	spin_lock_bh(&shaper->fq.lock);
	shaper->busy = false;
	spin_unlock_bh(&shaper->fq.lock);
	mbfq_shaper_set(shaper, MBFQ_MAX_RATE, 0);
}

/* mbfq_shaper_admit() stays safe for as long as the structure itself exists. */
void mbfq_shaper_free(struct mbfq_shaper *shaper)
{
	mbfq_shaper_stop(shaper);
	spin_lock_bh(&shaper->fq.lock);
	fq_reset(&shaper->fq, purge);
	spin_unlock_bh(&shaper->fq.lock);
}
