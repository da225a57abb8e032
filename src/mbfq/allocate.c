// SPDX-License-Identifier: GPL-2.0
#include "allocate.h"

#define ENGAGE_PERCENT	80
#define SLACK_PERCENT	85
#define FULL_PERCENT	95
#define ROOM_PERCENT	110
#define LAST_STEP	3

#define for_each_share(share, shares) for ((share) = (shares); (share); (share) = (share)->next)

static u64 percent(u64 rate, unsigned int part)
{
	return mul_u64_u64_div_u64(rate, part, 100);
}

/* The paper's 10 Mbit/s on its 10 Gbit/s link, and the least weight. */
static u64 min_target(u64 capacity)
{
	return mul_u64_u64_div_u64(capacity, 1, 1000) + 1;
}

static u64 ramp_up(struct mbfq_share *share, u64 capacity)
{
	u64 rate = share->allocation;

	if (share->ramp < LAST_STEP)
		share->ramp++;
	if (share->ramp == LAST_STEP)
		return max_t(u64, 2 * rate, share->min);
	return min_t(u64, percent(rate, share->ramp == 1 ? 120 : 150),
		     rate + percent(capacity, 10));
}

/*
 * Phase 1. A backlog also counts as demand: a sender that wakes late in a
 * period, or whose packets are large beside its allocation, measures too low.
 */
static u64 target(struct mbfq_share *share, u64 capacity)
{
	if (share->waiting || share->sent > percent(share->allocation, FULL_PERCENT)) {
		share->slack_periods = 0;
		return ramp_up(share, capacity);
	}
	if (share->ramp)
		share->ramp--;
	if (share->sent >= percent(share->allocation, SLACK_PERCENT))
		share->slack_periods = 0;
	else if (share->slack_periods < MBFQ_RECLAIM_PERIODS)
		share->slack_periods++;
	if (share->slack_periods == MBFQ_RECLAIM_PERIODS)
		return percent(share->sent, ROOM_PERCENT);
	return share->allocation;
}

/*
 * Phase 2: raises each @limit toward @want out of @spare, by weight. Every round
 * but the last satisfies a sender, whose excess the next round shares out.
 */
static void share_out(struct mbfq_share *shares, u64 spare, u64 least_weight)
{
	struct mbfq_share *share;
	bool again;

	do {
		u64 pool = spare, weights = 0, part;

		again = false;
		for_each_share(share, shares)
			if (share->limit < share->want)
				weights += max_t(u64, share->min, least_weight);
		for_each_share(share, shares) {
			if (share->limit >= share->want)
				continue;
			part = mul_u64_u64_div_u64(pool, max_t(u64, share->min, least_weight),
						   weights);
			part = min_t(u64, part, share->want - share->limit);
			share->limit += part;
			spare -= part;
			again |= share->limit == share->want;
		}
	} while (again);
}

/* A link that has slowed down may no longer cover the guarantees. Then all shrink alike. */
static void allocate(struct mbfq_share *shares, u64 capacity, bool engaged)
{
	u64 spare = capacity, owed = 0;
	struct mbfq_share *share;

	for_each_share(share, shares) {
		u64 rate = engaged ? target(share, capacity) : percent(share->sent, ROOM_PERCENT);

		share->want = min_t(u64, max_t(u64, rate, min_target(capacity)), share->max);
		share->limit = min_t(u64, share->want, share->min);
		owed += share->limit;
	}
	for_each_share(share, shares) {
		if (owed > capacity)
			share->limit = mul_u64_u64_div_u64(share->limit, capacity, owed);
		spare -= share->limit;
	}
	share_out(shares, spare, min_target(capacity));
	for_each_share(share, shares)
		share->allocation = share->limit;
}

static u64 recent_peak(const struct mbfq_share *share)
{
	u64 peak = 0;

	for (int i = 0; i < MBFQ_RECLAIM_PERIODS; i++)
		peak = max_t(u64, peak, share->history[i]);
	return peak;
}

/*
 * Phase 1 leaves a steady sender up to 15% of room and an idle one a floor, which
 * would waste as much of the link. What its owner has not touched for as long as
 * a reclaim takes is lent for one period. The owner may still use it.
 */
static void lend(struct mbfq_share *shares, u64 capacity)
{
	struct mbfq_share *share;
	u64 spare = capacity;

	for_each_share(share, shares) {
		if (share->waiting) {
			spare -= share->allocation;
			share->want = share->max;
		} else {
			spare -= min_t(u64, share->allocation, recent_peak(share));
			share->want = min_t(u64, percent(share->sent, ROOM_PERCENT), share->max);
		}
	}
	share_out(shares, spare, min_target(capacity));
}

/* A throttled sender with a backlog means contention, even if the link looks idle. */
static bool is_contended(const struct mbfq_share *shares, u64 capacity, bool engaged)
{
	const struct mbfq_share *share;
	u64 used = 0;

	for_each_share(share, shares) {
		if (engaged && share->waiting && share->limit < share->max)
			return true;
		used += share->sent;
	}
	return used >= percent(capacity, ENGAGE_PERCENT);
}

/**
 * mbfq_allocate() - decides the rates of the next period
 * @shares: the first of the link's senders
 * @capacity: of the link, or 0 if unknown
 * @engaged: what the last call returned
 *
 * Return: false if the link is uncontended. Then nothing is allocated, and each limit is
 * the maximum.
 */
bool mbfq_allocate(struct mbfq_share *shares, u64 capacity, bool engaged)
{
	bool contended = capacity && is_contended(shares, capacity, engaged);
	struct mbfq_share *share;

	for_each_share(share, shares) {
		for (int i = MBFQ_RECLAIM_PERIODS - 1; i; i--)
			share->history[i] = share->history[i - 1];
		share->history[0] = share->sent;
		if (contended)
			continue;
		share->allocation = 0;
		share->limit = share->max;
		share->ramp = 0;
		share->slack_periods = 0;
	}
	if (contended) {
		allocate(shares, capacity, engaged);
		lend(shares, capacity);
	}
	return contended;
}
