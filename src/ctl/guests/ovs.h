/* SPDX-License-Identifier: GPL-2.0 */
/* Which Open vSwitch bridge each interface is on. Only its database knows, not the kernel. */
#ifndef CTL_OVS_H
#define CTL_OVS_H

#include "util.h"

struct ovs_port {
	char *interface;
	char *bridge;
};

struct ovs_ports {
	struct ovs_port *all;
	size_t count;
};

/* Returns NULL, or what went wrong, for the caller to free. */
char *ovs_ports_load(struct ovs_ports *ports);
void ovs_ports_free(struct ovs_ports *ports);
const char *ovs_bridge_of(const struct ovs_ports *ports, const char *interface);

#endif
