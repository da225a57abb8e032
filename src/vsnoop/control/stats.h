/* SPDX-License-Identifier: GPL-2.0 */
/* The names and sums of the counters and gauges. */
#ifndef VS_STATS_H
#define VS_STATS_H

#include "path/account.h"

enum vs_gauge {
	VS_GAUGE_FLOWS,
	VS_GAUGE_HELD_BYTES,
	VS_GAUGE_HELD_MEMORY,
	VS_GAUGE_ORPHANS,
	VS_GAUGE_PORTS,
	VS_NR_GAUGES
};

extern const char *const vs_gauge_names[VS_NR_GAUGES];

u64 vs_account_counter(const struct vs_account *account, enum vs_counter counter);
u64 vs_account_gauge(const struct vs_account *account, enum vs_gauge gauge);

static inline bool vs_account_has_gauge(const struct vs_account *account, enum vs_gauge gauge)
{
	return account == &vs_host_account ||
	       (gauge != VS_GAUGE_ORPHANS && gauge != VS_GAUGE_PORTS);
}

#endif
