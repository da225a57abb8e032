/* SPDX-License-Identifier: GPL-2.0 */
/* CPU caps of cgroup v2. */
#ifndef CTL_CGROUP_H
#define CTL_CGROUP_H

#include "util.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

/**
 * struct cpu_cap - a cpu.max that sets a limit
 * @cgroup: its path below CGROUP_ROOT, to be freed; NULL if there is no cap
 * @quota_us: CPU time in each period
 * @period_us: see above
 * @throttled_us: for how long the cgroup has been stopped by it, summed over CPUs
 */
struct cpu_cap {
	char *cgroup;
	__u64 quota_us;
	__u64 period_us;
	__u64 throttled_us;
};

/* Replaces @cap by any that has throttled more. @cgroups is the text of /proc/PID/cgroup. */
void cpu_cap_find(struct cpu_cap *cap, const char *cgroups);

#endif
