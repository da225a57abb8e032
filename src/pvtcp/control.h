/* SPDX-License-Identifier: GPL-2.0 */
/* The knobs and counters, and the sysctls and netlink family that show them. */
#ifndef PVTCP_CONTROL_H
#define PVTCP_CONTROL_H

#include <linux/percpu.h>

enum pvtcp_counter {
	PVTCP_ABSENCES,
	PVTCP_ABSENT_US,
	PVTCP_POSTPONED_TIMEOUTS,
	PVTCP_POSTPONED_PROBES,
	PVTCP_FIRED_ANYWAY,
	PVTCP_CORRECTED_SAMPLES,
	PVTCP_NR_COUNTERS
};

/* Read with READ_ONCE(). docs/pvtcp.md describes them. */
struct pvtcp_settings {
	u32 enable;
	u32 min_absence_us;
};

extern struct pvtcp_settings pvtcp_settings;
DECLARE_PER_CPU(u64, pvtcp_counters[PVTCP_NR_COUNTERS]);

static inline void pvtcp_count(enum pvtcp_counter counter, u64 amount)
{
	this_cpu_add(pvtcp_counters[counter], amount);
}

int pvtcp_control_init(void);
void pvtcp_control_exit(void);

#endif
