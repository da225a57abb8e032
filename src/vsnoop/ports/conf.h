/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The values of the knobs, and how many leases drain the host, a group or a port. Each is
 * written under RTNL and read anywhere with READ_ONCE().
 */
#ifndef VS_CONF_H
#define VS_CONF_H

#include "common/knob.h"

enum vs_mode { VS_MODE_AUTO, VS_MODE_ON, VS_MODE_OFF };

struct vs_host_conf {
	unsigned long max_flows;
	unsigned long max_memory;
	unsigned long drain;
	unsigned long drain_timeout;
	unsigned long orphan_timeout;
	unsigned long idle_timeout;
	unsigned long give_up_timeout;
	unsigned long all_guests;
	unsigned int leases;
};

struct vs_group_conf {
	unsigned long enable;
	unsigned long buf_size;
	unsigned long observe;
	unsigned long eager;
	unsigned long send;
	unsigned long drain;
	unsigned int leases;
};

/* Read @buf_size, @observe, @eager and @send with vs_port_knob(): they may be VS_INHERIT. */
struct vs_port_conf {
	unsigned long mode;
	unsigned long drain;
	unsigned long forwarded;
	unsigned long buf_size;
	unsigned long observe;
	unsigned long eager;
	unsigned long send;
	unsigned long bridge;
	unsigned int leases;
};

extern struct vs_host_conf vs_host;

#endif
