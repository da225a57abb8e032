// SPDX-License-Identifier: GPL-2.0
#include "lateness.h"

/* One wait of this length makes a guest late, and so do several shorter ones. */
#define LATE_SCORE 10
#define MAX_SCORE 200
/* The score falls by one for each so many milliseconds. */
#define LEAK_MS 64
/* A guest counts as late for this long after a wait. */
#define LATE_MS 1000
/* And for this long no flow needs to measure another. */
#define FRESH_MS 250

static u32 age(const struct vs_lateness *lateness, u32 now)
{
	u32 ms = now - READ_ONCE(lateness->last);

	/* Another CPU may have read the clock later. */
	return ms > -LATE_MS ? 0 : ms;
}

static u32 score(const struct vs_lateness *lateness, u32 now)
{
	u32 old = READ_ONCE(lateness->score);

	return old - min_t(u32, old, age(lateness, now) / LEAK_MS);
}

void vs_lateness_note(struct vs_lateness *lateness, u32 now, u32 wait)
{
	u32 longest = vs_lateness_wait(lateness, now), old = score(lateness, now);

	/* Flows that saw the same wait add it only once. */
	wait = min_t(u32, wait, MAX_SCORE);
	WRITE_ONCE(lateness->score,
		   min_t(u32, max_t(u32, old + min_t(u32, wait, age(lateness, now)), wait),
			 MAX_SCORE));
	WRITE_ONCE(lateness->longest, max_t(u32, wait, longest - longest / 8));
	WRITE_ONCE(lateness->last, now);
}

bool vs_lateness_is_late(const struct vs_lateness *lateness, u32 now)
{
	return READ_ONCE(lateness->score) >= LATE_SCORE && age(lateness, now) < LATE_MS;
}

/* How long a probe may stay unanswered. A guest with a record of waits gets less time. */
u32 vs_lateness_patience(const struct vs_lateness *lateness, u32 now)
{
	return score(lateness, now) >= LATE_SCORE ? VS_MIN_WAIT_MS : LATE_SCORE;
}

/* How long a silence the guest's waits explain. */
u32 vs_lateness_wait(const struct vs_lateness *lateness, u32 now)
{
	return vs_lateness_is_late(lateness, now) ? READ_ONCE(lateness->longest) : 0;
}

/* For how much longer the last measurement is recent enough, or 0. */
u32 vs_lateness_fresh_for(const struct vs_lateness *lateness, u32 now)
{
	if (!vs_lateness_is_late(lateness, now))
		return 0;
	return FRESH_MS - min_t(u32, age(lateness, now), FRESH_MS);
}
