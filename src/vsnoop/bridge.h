/* SPDX-License-Identifier: GPL-2.0 */
/* Follows the bridges of all namespaces and their ports. */
#ifndef VS_BRIDGE_H
#define VS_BRIDGE_H

#include <linux/netdevice.h>

#include "knob.h"

/**
 * struct vs_bridge - a bridge, enabled or not; all guarded by RTNL
 * @node: in vs_bridges
 * @dev: valid until its NETDEV_UNREGISTER, which frees this
 * @conf: its knobs
 * @sysctl: their files
 * @ports: its struct vs_port
 * @orphans: its struct vs_flow that have lost their port
 * @orphan_memory: what they hold
 * @heir: ifindex of the bridge that it hangs from by a veth pair, or 0; gets @orphans
 * @heir_pvid: the VLAN of its untagged frames there
 */
struct vs_bridge {
	struct list_head node;
	struct net_device *dev;
	struct vs_bridge_conf conf;
	struct vs_sysctl *sysctl;
	struct list_head ports;
	struct list_head orphans;
	unsigned long orphan_memory;
	int heir;
	u16 heir_pvid;
};

extern struct list_head vs_bridges;

int vs_bridges_init(void);
void vs_bridges_exit(void);
void vs_bridges_update(void);
struct vs_bridge_conf *vs_bridge_defaults(struct net *net);
struct vs_bridge *vs_bridge_find(const struct net_device *dev);
struct vs_port *vs_bridge_find_port(const struct net_device *dev);
struct vs_port *vs_bridge_port_to(const struct vs_bridge *bridge, const u8 *mac, u16 vid);
bool vs_bridge_learnt_elsewhere(const struct vs_port *port, const u8 *mac, u16 vid);
struct vs_port *vs_bridge_veth_peer(const struct vs_port *port);

#endif
