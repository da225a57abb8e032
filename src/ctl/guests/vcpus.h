/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What Linux's scheduler knows of the guests behind taps and macvtaps. Xen's guests are no
 * processes, and only root can see whose tap is whose.
 */
#ifndef CTL_VCPUS_H
#define CTL_VCPUS_H

#include "guests/cgroup.h"

/**
 * struct vcpus - sums over a guest's vCPU threads
 * @known: its process was found
 * @run_us: time on a CPU
 * @steal_us: time runnable but not on a CPU
 * @cap: of the threads' cgroups, the limit that has throttled them most
 */
struct vcpus {
	bool known;
	__u64 run_us;
	__u64 steal_us;
	struct cpu_cap cap;
};

struct state;

/* Fills in the vcpus of each port. */
void vcpus_load(struct state *state);

#endif
