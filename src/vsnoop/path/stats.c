// SPDX-License-Identifier: GPL-2.0
#include "follow/orphan.h"
#include "path/stats.h"
#include "ports/port.h"

#define COUNTER_NAME(id, name, meaning) #name,

struct vs_account vs_host_account;

const char *const vs_counter_names[VS_NR_COUNTERS] = { VS_COUNTERS(COUNTER_NAME) };

const char *const vs_gauge_names[VS_NR_GAUGES] = {
	[VS_GAUGE_FLOWS] = "flows",
	[VS_GAUGE_HELD_BYTES] = "held_bytes",
	[VS_GAUGE_HELD_MEMORY] = "held_memory",
	[VS_GAUGE_ORPHANS] = "orphans",
	[VS_GAUGE_PORTS] = "ports",
};

int vs_account_init(struct vs_account *account)
{
	account->counters = alloc_percpu(struct vs_counters);
	return account->counters ? 0 : -ENOMEM;
}

void vs_account_free(struct vs_account *account)
{
	WARN_ON(atomic_long_read(&account->memory) || atomic_long_read(&account->flows));
	free_percpu(account->counters);
}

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
		return account == &vs_host_account ? vs_orphan_count() : 0;
	default:
		return account == &vs_host_account ? vs_port_count() : 0;
	}
}
