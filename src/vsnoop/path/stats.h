/* SPDX-License-Identifier: GPL-2.0 */
/* Counters and the use of the limits, for each port and for the host. */
#ifndef VS_STATS_H
#define VS_STATS_H

#include <linux/atomic.h>
#include <linux/percpu.h>

#include "vsnoop_counters.h"

struct vs_counters {
	u64 value[VS_NR_COUNTERS];
	s64 held_bytes;		/* this CPU's part of the sum; may be negative */
};

/**
 * struct vs_account - what a port, or the whole host, has used
 * @counters: per CPU
 * @memory: what held packets pin
 * @flows: tracked flows
 */
struct vs_account {
	struct vs_counters __percpu *counters;
	atomic_long_t memory;
	atomic_long_t flows;
};

extern struct vs_account vs_host_account;
extern const char *const vs_counter_names[VS_NR_COUNTERS];

enum vs_gauge {
	VS_GAUGE_FLOWS,
	VS_GAUGE_HELD_BYTES,
	VS_GAUGE_HELD_MEMORY,
	/* The host alone has the rest. */
	VS_GAUGE_ORPHANS,
	VS_GAUGE_PORTS,
	VS_NR_GAUGES
};

extern const char *const vs_gauge_names[VS_NR_GAUGES];

int vs_account_init(struct vs_account *account);
void vs_account_free(struct vs_account *account);
u64 vs_account_counter(const struct vs_account *account, enum vs_counter counter);
u64 vs_account_gauge(const struct vs_account *account, enum vs_gauge gauge);

#endif
