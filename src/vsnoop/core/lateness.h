/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Does a guest wait for its CPU? All flows of a port share the answer, so that a
 * new connection gains at once. Times are milliseconds.
 */
#ifndef VS_CORE_LATENESS_H
#define VS_CORE_LATENESS_H

#include "base.h"

/* A shorter silence is taken for the guest's ordinary latency. */
#define VS_MIN_WAIT_MS 3

/**
 * struct vs_lateness - no lock: a race loses one sample
 * @last: when the newest wait ended
 * @score: the sum of recent waits, as of @last
 * @longest: the longest of the last few waits
 */
struct vs_lateness {
	u32 last;
	u32 score;
	u32 longest;
};

void vs_lateness_note(struct vs_lateness *lateness, u32 now, u32 wait);
bool vs_lateness_is_late(const struct vs_lateness *lateness, u32 now);
u32 vs_lateness_patience(const struct vs_lateness *lateness, u32 now);
u32 vs_lateness_wait(const struct vs_lateness *lateness, u32 now);
u32 vs_lateness_fresh_for(const struct vs_lateness *lateness, u32 now);

#endif
