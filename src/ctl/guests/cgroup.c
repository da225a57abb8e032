// SPDX-License-Identifier: GPL-2.0
#include "guests/cgroup.h"

#define UNIFIED "0::"
#define THROTTLED "throttled_usec "

static void consider(struct cpu_cap *best, const char *cgroup)
{
	scoped_char *directory = format(ROOT CGROUP_ROOT "%s", cgroup);
	scoped_char *limit = read_file_in(directory, "cpu.max"), *statistics = NULL;
	struct cpu_cap cap = {};
	const char *line;

	if (!limit || sscanf(limit, "%llu %llu", &cap.quota_us, &cap.period_us) != 2 ||
	    !cap.quota_us || !cap.period_us)
		return;
	statistics = read_file_in(directory, "cpu.stat");
	line = statistics ? strstr(statistics, THROTTLED) : NULL;
	if (line)
		cap.throttled_us = strtoull(line + strlen(THROTTLED), NULL, 10);
	if (best->cgroup && best->throttled_us >= cap.throttled_us)
		return;
	free(best->cgroup);
	*best = cap;
	best->cgroup = copy(cgroup);
}

void cpu_cap_find(struct cpu_cap *cap, const char *cgroups)
{
	const char *line = strstr(cgroups, "\n" UNIFIED);
	scoped_char *cgroup = NULL;

	if (!line && !starts_with(cgroups, UNIFIED))
		return;
	line = (line ? line + 1 : cgroups) + strlen(UNIFIED);
	cgroup = need(strndup(line, strcspn(line, "\n")));
	/* The limits of all ancestors apply too. */
	for (char *slash; (slash = strrchr(cgroup, '/')); *slash = '\0')
		consider(cap, cgroup);
}
