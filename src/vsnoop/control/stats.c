// SPDX-License-Identifier: GPL-2.0
#include "control/stats.h"
#include "follow/orphan.h"
#include "ports/port.h"

const char *const vs_gauge_names[VS_NR_GAUGES] = {
	[VS_GAUGE_FLOWS] = "flows",
	[VS_GAUGE_HELD_BYTES] = "held_bytes",
	[VS_GAUGE_HELD_MEMORY] = "held_memory",
	[VS_GAUGE_ORPHANS] = "orphans",
	[VS_GAUGE_PORTS] = "ports",
};

u64 vs_account_counter(const struct vs_account *account, enum vs_counter counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(account->counters, cpu)->value[counter]);
	return sum;
}

static u64 held_bytes(const struct vs_account *account)
{
	s64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(account->counters, cpu)->held_bytes);
	return max_t(s64, sum, 0);
}

u64 vs_account_gauge(const struct vs_account *account, enum vs_gauge gauge)
{
	switch (gauge) {
	case VS_GAUGE_FLOWS:
		return atomic_long_read(&account->flows);
	case VS_GAUGE_HELD_BYTES:
		return held_bytes(account);
	case VS_GAUGE_HELD_MEMORY:
		return atomic_long_read(&account->memory);
	case VS_GAUGE_ORPHANS:
		return vs_orphan_count();
	default:
		return vs_port_count();
	}
}
