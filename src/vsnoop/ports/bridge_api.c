// SPDX-License-Identifier: GPL-2.0
/*
 * Linking against bridge.ko would make "modprobe -r vsnoop" unload it too, and
 * that deletes every bridge of the host. So its functions are looked up for
 * each new bridge. No reference is kept: it unregisters its bridges first.
 */
#include <linux/module.h>
#include <linux/rtnetlink.h>

#include "ports/bridge_api.h"

struct vs_bridge_api vs_br __read_mostly;

#define EXPORTED(name) ({			\
	typeof(name) *__found = symbol_get(name); \
						\
	if (__found)				\
		symbol_put(name);		\
	__found;				\
})

#ifdef CONFIG_BRIDGE_VLAN_FILTERING
#define VLAN(name) EXPORTED(name)
#else
#define VLAN(name) name
#endif

int vs_bridge_api_find(void)
{
	const struct vs_bridge_api api = {
		.fdb_find_port = EXPORTED(br_fdb_find_port),
		.vlan_enabled = VLAN(br_vlan_enabled),
		.vlan_get_pvid_rcu = VLAN(br_vlan_get_pvid_rcu),
		.vlan_get_info_rcu = VLAN(br_vlan_get_info_rcu),
		.vlan_get_proto = VLAN(br_vlan_get_proto),
	};

	ASSERT_RTNL();
	if (!api.fdb_find_port || !api.vlan_enabled || !api.vlan_get_pvid_rcu ||
	    !api.vlan_get_info_rcu || !api.vlan_get_proto)
		return -ENOENT;
	/* They differ only if bridge.ko was loaded anew, and then nobody is calling. */
	if (memcmp(&vs_br, &api, sizeof(api)))
		vs_br = api;
	return 0;
}
