/* SPDX-License-Identifier: GPL-2.0 */
/* Which Open vSwitch bridge a port is on. Needs RTNL. */
#ifndef VS_OVS_H
#define VS_OVS_H

#include "ports/port.h"

struct vs_group *vs_ovs_group(const struct vs_port *port, unsigned long ifindex);
void vs_ovs_assign(struct vs_port *port, struct vs_group *group);
void vs_ovs_port_added(struct vs_port *port);
void vs_ovs_group_added(struct vs_group *group);
void vs_ovs_group_removed(struct vs_group *group);
void vs_ovs_module_loaded(void);

#endif
