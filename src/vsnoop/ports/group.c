// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <linux/sizes.h>

#include "follow/orphan.h"
#include "ports/bridge_api.h"
#include "ports/ovs.h"

LIST_HEAD(vs_groups);
unsigned int vs_net_id __read_mostly;

static void init_group(struct vs_group *group, struct net *net)
{
	group->net = net;
	INIT_LIST_HEAD(&group->node);
	INIT_LIST_HEAD(&group->ports);
	INIT_LIST_HEAD(&group->orphans);
}

void vs_group_init_net(struct net *net)
{
	struct vs_net *vn = vs_net_of(net);

	init_group(&vn->bridgeless, net);
	INIT_LIST_HEAD(&vn->ovs_groups);
	vs_watch_init(&vn->watch);
	/* At 1 Gbit/s, this covers a wait for four other guests' slices of 30 ms. */
	vn->bridgeless.conf.buf_size = SZ_16M;
}

/* The namespace's devices have gone. One that never had a guest does not wait for RTNL. */
void vs_group_exit_net(struct net *net)
{
	struct vs_group *group = &vs_net_of(net)->bridgeless;

	vs_watch_stop(&vs_net_of(net)->watch);
	if (list_empty(&group->node))
		return;
	rtnl_lock();
	vs_orphans_give_up(group);
	list_del(&group->node);
	rtnl_unlock();
}

/* For adding ports or orphans to. */
struct vs_group *vs_group_bridgeless(const struct net *net)
{
	struct vs_group *group = &vs_net_of(net)->bridgeless;

	ASSERT_RTNL();
	if (list_empty(&group->node))
		list_add(&group->node, &vs_groups);
	return group;
}

struct vs_group *vs_group_add(struct net_device *dev)
{
	struct vs_group *group;

	if (netif_is_bridge_master(dev) && vs_bridge_api_find())
		return NULL;
	group = kzalloc(sizeof(*group), GFP_KERNEL);
	if (!group)
		return NULL;
	init_group(group, dev_net(dev));
	group->attachment = netif_is_bridge_master(dev) ? &vs_bridge_attachment :
							  &vs_ovs_attachment;
	group->conf = vs_net_of(group->net)->bridgeless.conf;
	list_add_tail(&group->node, &vs_groups);
	return group;
}

/* Its device is the master of no port any more. */
void vs_group_remove(struct vs_group *group)
{
	if (group->attachment == &vs_ovs_attachment)
		vs_ovs_group_removed(group);
	vs_orphans_bequeath(group, vs_group_find(group->net, group->heir), group->heir_pvid);
	list_del(&group->node);
	kfree_rcu(group, rcu);
}

/* Brings its ports in line with the knobs. */
void vs_group_update(struct vs_group *group)
{
	struct vs_port *port;

	list_for_each_entry(port, &group->ports, node) {
		vs_port_reexamine(port);
		vs_port_update(port);
	}
}

void vs_groups_update(void)
{
	struct vs_group *group;

	ASSERT_RTNL();
	list_for_each_entry(group, &vs_groups, node)
		vs_group_update(group);
	vs_orphans_check_timeouts();
}
