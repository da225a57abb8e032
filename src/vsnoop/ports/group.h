/* SPDX-License-Identifier: GPL-2.0 */
/* A group owns ports, the knobs that they share, and the flows that have lost their port. */
#ifndef VS_GROUP_H
#define VS_GROUP_H

#include <net/netns/generic.h>

#include "common/devices.h"
#include "ports/attachment.h"
#include "ports/conf.h"
#include "ports/watch.h"

/**
 * struct vs_group - a bridge, enabled or not, or what is on no bridge; guarded by RTNL
 * @device: the bridge; all zero for what is on none
 * @net: its namespace
 * @attachment: of a bridge's ports
 * @node: in vs_groups
 * @ovs_node: in its namespace's list, if it is an Open vSwitch device
 * @conf: its knobs
 * @sysctl: their files
 * @ports: its struct vs_port
 * @orphans: its struct vs_flow that have lost their port
 * @orphan_memory: what they hold
 * @heir: ifindex of the bridge that gets @orphans when this one is deleted, or 0
 * @heir_pvid: the VLAN of its untagged frames there
 * @rcu: the packet path may still read the knobs of a group that a port has left
 */
struct vs_group {
	struct vs_device device;
	struct net *net;
	const struct vs_attachment *attachment;
	struct list_head node;
	struct list_head ovs_node;
	struct vs_group_conf conf;
	struct vs_sysctl *sysctl;
	struct list_head ports;
	struct list_head orphans;
	unsigned long orphan_memory;
	int heir;
	u16 heir_pvid;
	struct rcu_head rcu;
};

/**
 * struct vs_net - a network namespace
 * @bridgeless: what is on no bridge. Its knobs are also the defaults for new bridges.
 * @ovs_groups: its Open vSwitch devices
 * @watch: for the ports of @bridgeless
 */
struct vs_net {
	struct vs_group bridgeless;
	struct list_head ovs_groups;
	struct vs_watch watch;
};

/* Every bridge, and each bridgeless group that has been used. */
extern struct list_head vs_groups;
extern unsigned int vs_net_id;

void vs_group_init_net(struct net *net);
void vs_group_exit_net(struct net *net);
struct vs_group *vs_group_bridgeless(const struct net *net);
struct vs_group *vs_group_add(struct net_device *dev);
void vs_group_remove(struct vs_group *group);
void vs_group_update(struct vs_group *group);
void vs_groups_update(void);

static inline struct vs_net *vs_net_of(const struct net *net)
{
	return net_generic(net, vs_net_id);
}

static inline struct vs_group *vs_group_of(const struct vs_device *device)
{
	return device ? container_of(device, struct vs_group, device) : NULL;
}

/* The bridge with this index, or NULL. Needs RTNL. */
static inline struct vs_group *vs_group_find(struct net *net, int ifindex)
{
	return vs_group_of(vs_device_find(__dev_get_by_index(net, ifindex), false));
}

static inline const char *vs_group_name(const struct vs_group *group)
{
	return group->device.dev ? group->device.dev->name : VSNOOP_NO_BRIDGE;
}

#endif
