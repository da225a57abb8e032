/* SPDX-License-Identifier: GPL-2.0 */
/* What the operator is told about flows. All of it needs RTNL. */
#ifndef VS_REPORT_H
#define VS_REPORT_H

#include "control/knobs.h"
#include "path/flow.h"

/* The guest's own data. Without an outbound half, only @reason is set. */
struct vs_send_info {
	enum vs_state state;
	enum vs_counter reason;
	u32 held;
	u32 cwnd;
	u32 rtt_us;
	bool exists;
};

/* A copy of what is worth showing. An orphan has an empty @port and no @backend. */
struct vs_flow_info {
	struct vs_key key;
	char bridge[IFNAMSIZ];
	char port[IFNAMSIZ];
	const char *backend;
	u32 netns;		/* the inode number */
	enum vs_state state;
	enum vs_counter reason;	/* why it is not acknowledged early, or VS_OK */
	u32 next_seq;
	u32 vm_seq;
	u32 rcv_win;
	u32 held;
	u32 ring_used;
	u32 ring_size;
	struct vs_send_info send;
};

struct vs_report {
	size_t count;
	size_t capacity;
	struct vs_flow_info flows[];
};

struct vs_report *vs_report_flows(const struct vs_target *target, const struct net *net);
void vs_report_blockers(const struct vs_target *target);

#endif
