// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "output/json.h"
#include "output/summary.h"
#include "output/waits.h"
#include "vsnoop_counters.h"

/* A smaller share of the transfer time is within the estimate's error. */
#define NEGLIGIBLE 0.05

#define BUCKET(id, name, ms) { #name, ms },

const struct wait_bucket wait_buckets[] = { VS_WAIT_BUCKETS(BUCKET) { "waits_longer" } };

static void judge_gain(struct waits *waits, const struct object *port, const struct object *earlier)
{
	double observed_us = counter_growth(port, earlier, "observed_us");
	double served_us = counter_growth(port, earlier, "transfer_us") - observed_us;
	bool predicts = served_us <= 0 || (!port->served && observed_us > served_us);
	double gain_us = counter_growth(port, earlier, predicts ? "savable_us" : "saved_us");

	waits->gain_share = ratio(gain_us, predicts ? observed_us : served_us + gain_us);
	waits->gain_ms = isnan(waits->gain_share) ? NAN : gain_us / 1000;
	/* A stall is counted at its end, which may be in a later interval than its time. */
	if (waits->gain_share > 1)
		waits->gain_share = 1;
	if (isnan(waits->gain_share))
		waits->gain = GAIN_UNKNOWN;
	else if (waits->gain_share < NEGLIGIBLE)
		waits->gain = GAIN_NONE;
	else
		waits->gain = predicts ? GAIN_POSSIBLE : GAIN_SAVED;
}

struct waits waits_of(const struct object *port, const struct object *earlier)
{
	const struct vcpus *now = &port->vcpus, none = {};
	const struct vcpus *then = earlier ? &earlier->vcpus : &none;
	double steal_us = growth(now->steal_us, then->steal_us);
	struct waits waits = { .throttled_ms = NAN };

	for (size_t i = 0; i < NR_WAIT_BUCKETS; i++) {
		waits.buckets[i] = counter_growth(port, earlier, wait_buckets[i].counter);
		waits.count += waits.buckets[i];
	}
	waits.mean_ms = ratio(counter_growth(port, earlier, "wait_us"), waits.count) / 1000;
	waits.steal_share = ratio(steal_us, steal_us + growth(now->run_us, then->run_us));
	if (now->cap.cgroup)
		waits.throttled_ms = growth(now->cap.throttled_us, then->cap.throttled_us) / 1000;
	judge_gain(&waits, port, earlier);
	return waits;
}

/* Adds the cells of WAIT_HEADINGS. */
void table_add_wait_counts(struct table *table, const struct waits *waits)
{
	for (size_t i = 0; i < NR_WAIT_BUCKETS; i++)
		table_take(table, format("%.0f", waits->buckets[i]));
}

/* Adds one cell, with a character for each bucket: its tenths of all waits, or a dot. */
void table_add_wait_profile(struct table *table, const struct waits *waits)
{
	char profile[NR_WAIT_BUCKETS + 1] = "";

	for (size_t i = 0; i < NR_WAIT_BUCKETS && waits->count; i++) {
		int tenths = waits->buckets[i] / waits->count * 10 + 0.5;

		profile[i] = waits->buckets[i] ? "11234567899"[tenths] : '.';
	}
	table_add(table, *profile ? profile : NULL);
}

static char *gain_text(const struct waits *waits)
{
	scoped_char *time = unit_rounded(UNIT_MILLISECONDS, waits->gain_ms);

	if (waits->gain == GAIN_UNKNOWN)
		return NULL;
	if (waits->gain == GAIN_NONE)
		return copy("nothing to gain");
	return format("%s%s (%.0f%%)", waits->gain == GAIN_POSSIBLE ? "would save " : "", time,
		      waits->gain_share * 100);
}

/* Adds the cells of GAIN_HEADINGS. */
void table_add_gain(struct table *table, const struct waits *waits)
{
	table_take(table, percent(waits->steal_share));
	table_take(table, unit_rounded(UNIT_MILLISECONDS, waits->throttled_ms));
	table_take(table, gain_text(waits));
}

void json_waits(const struct waits *waits)
{
	static const char *const verdicts[] = {
		[GAIN_NONE] = "nothing to gain",
		[GAIN_SAVED] = "saved",
		[GAIN_POSSIBLE] = "would save",
	};

	json_object("waits");
	json_number("count", waits->count);
	json_real("mean_ms", waits->mean_ms);
	json_array("histogram");
	for (size_t i = 0; i < NR_WAIT_BUCKETS; i++) {
		json_object(NULL);
		if (wait_buckets[i].limit_ms)
			json_number("up_to_ms", wait_buckets[i].limit_ms);
		else
			json_string("up_to_ms", NULL);
		json_number("count", waits->buckets[i]);
		json_end();
	}
	json_end();
	json_real("steal_share", waits->steal_share);
	json_real("throttled_ms", waits->throttled_ms);
	json_end();
	json_object("saving");
	json_string("verdict", verdicts[waits->gain]);
	json_real("ms", waits->gain_ms);
	json_real("share", waits->gain_share);
	json_end();
}
