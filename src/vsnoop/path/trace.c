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
	if (trace_vsnoop_pass_enabled() && port && vs_counter_is_reason(counter))
		trace_vsnoop_pass(port, counter);
}
