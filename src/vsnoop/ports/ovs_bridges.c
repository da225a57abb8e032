// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel has one Open vSwitch datapath, whose device is the master of every port. Bridges
 * exist only in user space, and show here as one internal device each. So a port stays in the
 * datapath's group until its knob "bridge" names another, or only one bridge is possible.
 */
#include <linux/kobject.h>

#include "ports/ovs.h"

/* While the module loads, it has not seen all devices yet. */
static bool loaded;

static struct vs_group *datapath_of(const struct vs_port *port)
{
	return vs_group_of(port->device.master);
}

/* The group that a value of the knob "bridge" names, or NULL. */
struct vs_group *vs_ovs_group(const struct vs_port *port, unsigned long ifindex)
{
	struct vs_group *group = ifindex ? vs_group_find(port->group->net, ifindex) :
					   datapath_of(port);

	return group && group->attachment == &vs_ovs_attachment ? group : NULL;
}

/* Flows are not disturbed. The caller updates the port. */
void vs_ovs_assign(struct vs_port *port, struct vs_group *group)
{
	WRITE_ONCE(port->conf.bridge, group == datapath_of(port) ? 0 : group->device.dev->ifindex);
	WRITE_ONCE(port->group, group);
	list_move_tail(&port->node, &group->ports);
}

/* The one internal device besides the datapath's own, or NULL. */
static struct vs_group *only_bridge(const struct vs_port *port)
{
	struct vs_group *group, *found = NULL;

	list_for_each_entry(group, &vs_net_of(port->group->net)->ovs_groups, ovs_node) {
		if (group == datapath_of(port))
			continue;
		if (found)
			return NULL;
		found = group;
	}
	return found;
}

static void guess_bridge(struct vs_port *port)
{
	vs_ovs_assign(port, only_bridge(port) ?: datapath_of(port));
}

/*
 * The uevent makes udev run vsnoopctl, which asks Open vSwitch. That also corrects the guess
 * for a port that was added just ahead of its own new bridge.
 */
void vs_ovs_port_added(struct vs_port *port)
{
	char *environment[2] = {};

	if (!loaded)
		return;
	guess_bridge(port);
	environment[0] = "VSNOOP_EVENT=ovs_port";
	if (vs_ring_ops_of(port->dev) != &vs_qdisc_ring)
		kobject_uevent_env(&port->dev->dev.kobj, KOBJ_CHANGE, environment);
}

/* For the ports whose bridge is unknown. Nothing can be guessed among several bridges. */
static void guess_again(struct net *net)
{
	struct vs_device *device;
	unsigned int count = 0;
	struct vs_group *group;
	struct vs_port *port;

	list_for_each_entry(group, &vs_net_of(net)->ovs_groups, ovs_node)
		if (++count > 2)
			return;
	list_for_each_entry(group, &vs_net_of(net)->ovs_groups, ovs_node) {
		list_for_each_entry(device, &group->device.members, node) {
			port = vs_port_of(device);
			if (port->conf.bridge)
				continue;
			guess_bridge(port);
			vs_port_update(port);
		}
	}
}

void vs_ovs_group_added(struct vs_group *group)
{
	list_add_tail(&group->ovs_node, &vs_net_of(group->net)->ovs_groups);
	if (loaded)
		guess_again(group->net);
}

/* Its ports go back to the datapath's group, and its orphans to any other. */
void vs_ovs_group_removed(struct vs_group *group)
{
	struct vs_port *port, *next;
	struct vs_group *heir;

	list_for_each_entry_safe(port, next, &group->ports, node) {
		vs_ovs_assign(port, datapath_of(port));
		vs_port_update(port);
	}
	list_del(&group->ovs_node);
	heir = list_first_entry_or_null(&vs_net_of(group->net)->ovs_groups, struct vs_group,
					ovs_node);
	group->heir = heir ? heir->device.dev->ifindex : 0;
}

void vs_ovs_module_loaded(void)
{
	struct vs_group *group;

	loaded = true;
	list_for_each_entry(group, &vs_groups, node)
		if (group->attachment == &vs_ovs_attachment &&
		    !list_empty(&group->device.members))
			guess_again(group->net);
}
