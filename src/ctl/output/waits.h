/* SPDX-License-Identifier: GPL-2.0 */
/* How long a guest waits for its CPU, and what early ACKs save it. */
#ifndef CTL_WAITS_H
#define CTL_WAITS_H

#include "kernel/state.h"
#include "output/table.h"

#define NR_WAIT_BUCKETS 7

/* @limit_ms is 0 for the last, which has no bound. */
struct wait_bucket {
	const char *counter;
	unsigned int limit_ms;
};

extern const struct wait_bucket wait_buckets[NR_WAIT_BUCKETS];

enum gain {
	GAIN_UNKNOWN,	/* there were no transfers */
	GAIN_NONE,
	GAIN_SAVED,
	GAIN_POSSIBLE,	/* if the port were served */
};

/**
 * struct waits - a figure is NAN if there was nothing to measure
 * @buckets: how many waits were in each of wait_buckets
 * @count: of all
 * @mean_ms: of all
 * @steal_share: of the time that the guest wanted a CPU, the part without one
 * @throttled_ms: time for which a cap stopped it
 * @gain: the verdict, on the time served or else on the time observed
 * @gain_ms: the transfer time that was saved, or could have been
 * @gain_share: its part of what the transfers take without early ACKs
 */
struct waits {
	double buckets[NR_WAIT_BUCKETS];
	double count;
	double mean_ms;
	double steal_share;
	double throttled_ms;
	enum gain gain;
	double gain_ms;
	double gain_share;
};

/* Since @earlier, or since the port appeared if that is NULL. */
struct waits waits_of(const struct object *port, const struct object *earlier);

#define WAIT_HEADINGS ">5MS", ">10MS", ">20MS", ">50MS", ">100MS", ">200MS", ">LONGER"
#define GAIN_HEADINGS ">STEAL", ">THROTTLED", "SAVED"

void table_add_wait_counts(struct table *table, const struct waits *waits);
void table_add_wait_profile(struct table *table, const struct waits *waits);
void table_add_gain(struct table *table, const struct waits *waits);
void json_waits(const struct waits *waits);

#endif
