/* SPDX-License-Identifier: GPL-2.0 */
/* What vSnoop asks of bridge.ko. Each call needs a bridge that is still registered. */
#ifndef VS_BRIDGE_API_H
#define VS_BRIDGE_API_H

#include <linux/if_bridge.h>

struct vs_bridge_api {
	struct net_device *(*fdb_find_port)(const struct net_device *bridge,
					    const unsigned char *addr, u16 vid);
	bool (*vlan_enabled)(const struct net_device *bridge);
	int (*vlan_get_pvid_rcu)(const struct net_device *port, u16 *pvid);
	int (*vlan_get_info_rcu)(const struct net_device *port, u16 vid,
				 struct bridge_vlan_info *info);
	int (*vlan_get_proto)(const struct net_device *bridge, u16 *proto);
};

extern struct vs_bridge_api vs_br;

int vs_bridge_api_find(void);

#endif
