/* SPDX-License-Identifier: GPL-2.0 */
/* The settings of Xen's credit and credit2 schedulers, as xl prints them. */
#ifndef CTL_XEN_SCHEDULER_H
#define CTL_XEN_SCHEDULER_H

#include "util.h"

/**
 * struct xen_share - how one domain is scheduled
 * @domid: the domain
 * @pool: the name of its CPU pool
 * @credit2: the pool's scheduler; else it is credit
 * @slice_ms: of credit
 * @ratelimit_us: the least time for which a vCPU runs before it is preempted
 * @cap: in percent of one CPU, or 0
 */
struct xen_share {
	unsigned int domid;
	char pool[64];
	bool credit2;
	unsigned int slice_ms;
	unsigned int ratelimit_us;
	unsigned int cap;
};

/* Starts zeroed. xl is asked when the first domain is looked up. */
struct xen_shares {
	bool loaded;
	struct xen_share *all;
	size_t count;
};

/* Returns NULL if xl does not answer, or the domain has another scheduler. */
const struct xen_share *xen_share_of(struct xen_shares *shares, unsigned int domid);

#endif
