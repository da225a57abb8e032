// SPDX-License-Identifier: GPL-2.0
/* Tracepoints, and the counting that feeds them. */
#include "path/flow.h"

#ifndef __CHECKER__
#define CREATE_TRACE_POINTS
#endif
#include "path/trace.h"

void vs_count_port(struct vs_port *port, enum vs_counter counter)
{
	vs_count_add(port, counter, 1);
	/* The reasons to pass are the last counters. */
	if (counter >= VS_PASS_MD5 && port)
		trace_vsnoop_pass(port, counter);
}

void vs_env_count(struct vs_conn *conn, enum vs_counter counter, u32 amount)
{
	struct vs_flow *flow = vs_flow_of(conn);
	char sender[VS_ENDPOINT_LEN], guest[VS_ENDPOINT_LEN];

	if (counter >= VS_PASS_MD5) {
		vs_count_port(flow->port, counter);
		return;
	}
	vs_count_add(flow->port, counter, amount);
	if (unlikely(counter == VS_LOST_BYTES || counter == VS_UNCONFIRMED_BYTES) &&
	    net_ratelimit()) {
		vs_key_format(&flow->key, sender, guest);
		pr_warn("%s > %s (%pM): %u acknowledged bytes %s\n", sender, guest,
			flow->template.guest_mac, amount,
			counter == VS_LOST_BYTES ? "lost: the guest is gone or does not answer" :
						   "sent after the guest, unconfirmed");
	}
}

void vs_env_state_changed(struct vs_conn *conn, enum vs_state old)
{
	trace_vsnoop_state(vs_flow_of(conn), old);
}
