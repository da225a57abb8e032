/* SPDX-License-Identifier: GPL-2.0 */
/* The macroscheduler's arithmetic. It makes no kernel call, and also builds in user space. */
#ifndef MBFQ_ALLOCATE_H
#define MBFQ_ALLOCATE_H

#ifdef __KERNEL__
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/types.h>
#else
#include "common/userspace.h"
#endif

/* All rates are in bits per second, up to MBFQ_MAX_RATE. As a limit, that means none. */
#include "knob_limits.h"

#define MBFQ_PERIOD_MS		100
#define MBFQ_RECLAIM_PERIODS	5

/**
 * struct mbfq_share - one sender's part of a link; all zeros before its first period
 * @next: the link's next sender, or NULL
 * @min: in: its guarantee
 * @max: in: its limit, at least @min
 * @sent: in: its rate in the period that has ended
 * @waiting: in: whether it has packets queued
 * @allocation: out: what is set aside for it
 * @limit: out: what it may send, which adds a loan from what others leave unused
 * @history: @sent of the last periods, newest first
 * @ramp: the step of the ramp-up, 0 to 3
 * @slack_periods: for how long it has used under 85% of @allocation
 * @want: scratch
 */
struct mbfq_share {
	struct mbfq_share *next;
	u64 min;
	u64 max;
	u64 sent;
	bool waiting;
	u64 allocation;
	u64 limit;
	u64 history[MBFQ_RECLAIM_PERIODS];
	u8 ramp;
	u8 slack_periods;
	u64 want;
};

bool mbfq_allocate(struct mbfq_share *shares, u64 capacity, bool engaged);

#endif
