/* SPDX-License-Identifier: GPL-2.0 */
/* What the hypervisor says of a vCPU. Any CPU may ask about any that is online. */
#ifndef PVTCP_STEAL_H
#define PVTCP_STEAL_H

#include <linux/types.h>

/* @ns is the total steal time. @away is set while the vCPU is runnable but not running. */
struct pvtcp_steal {
	u64 ns;
	bool away;
};

void pvtcp_steal_attach(void);
struct pvtcp_steal pvtcp_steal_read(unsigned int cpu);
const char *pvtcp_steal_source(void);

#endif
