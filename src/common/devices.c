// SPDX-License-Identifier: GPL-2.0
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>
#include <linux/slab.h>
#include <linux/xarray.h>
#include <net/rtnetlink.h>

#include "common/devices.h"

/* A namespace that has records. @devices holds them by position_of(). */
struct device_table {
	struct net *net;
	struct xarray devices;
};

/* By the inode number of the namespace. */
static DEFINE_XARRAY(device_tables);
static const struct vs_device_ops *device_ops;

bool vs_device_is_kind(const struct net_device *dev, const char *kind)
{
	return dev->rtnl_link_ops && !strcmp(dev->rtnl_link_ops->kind, kind);
}

bool vs_device_is_tap(const struct net_device *dev)
{
	return dev->type == ARPHRD_ETHER && vs_device_is_kind(dev, "tun");
}

bool vs_device_is_vif(const struct net_device *dev)
{
	const struct device *parent = dev->dev.parent;

	return parent && parent->bus && !strcmp(parent->bus->name, "xen-backend");
}

static bool is_bridge(const struct net_device *dev)
{
	return netif_is_bridge_master(dev) || netif_is_ovs_master(dev);
}

static unsigned long position_of(const struct net_device *dev, bool is_port)
{
	return 2UL * dev->ifindex + is_port;
}

static struct device_table *table_of(const struct net *net)
{
	ASSERT_RTNL();
	return xa_load(&device_tables, net->ns.inum);
}

/* @dev may be NULL. */
struct vs_device *vs_device_find(const struct net_device *dev, bool is_port)
{
	struct device_table *table = dev ? table_of(dev_net(dev)) : NULL;
	struct vs_device *device;

	device = table ? xa_load(&table->devices, position_of(dev, is_port)) : NULL;
	/* NETDEV_UNREGISTER is repeated, even after another device has taken the ifindex. */
	return device && device->dev == dev ? device : NULL;
}

/*
 * The first record of @net at or after @position, which is set to the record's. The order
 * is by ifindex, so a walk that drops RTNL misses no device that stays.
 */
struct vs_device *vs_device_next(const struct net *net, unsigned long *position)
{
	struct device_table *table = table_of(net);

	return table ? xa_find(&table->devices, position, ULONG_MAX, XA_PRESENT) : NULL;
}

/* Likewise the first namespace that has records, by its inode number. */
struct net *vs_device_next_net(unsigned long *inode)
{
	struct device_table *table;

	ASSERT_RTNL();
	table = xa_find(&device_tables, inode, ULONG_MAX, XA_PRESENT);
	return table ? table->net : NULL;
}

static struct device_table *get_table(struct net *net)
{
	struct device_table *table = table_of(net);

	if (table)
		return table;
	table = kzalloc(sizeof(*table), GFP_KERNEL);
	if (!table || xa_insert(&device_tables, net->ns.inum, table, GFP_KERNEL)) {
		kfree(table);
		return NULL;
	}
	table->net = net;
	xa_init(&table->devices);
	return table;
}

static void free_table_if_empty(struct device_table *table)
{
	if (!table || !xa_empty(&table->devices))
		return;
	xa_erase(&device_tables, table->net->ns.inum);
	kfree(table);
}

static void remove_device(struct vs_device *device)
{
	struct device_table *table = table_of(dev_net(device->dev));
	struct vs_device *member, *next;

	list_for_each_entry_safe(member, next, &device->members, node)
		remove_device(member);
	list_del(&device->node);
	xa_erase(&table->devices, position_of(device->dev, device->is_port));
	device_ops->remove(device);
	free_table_if_empty(table);
}

static struct vs_device *add_device(struct net_device *dev, bool is_port, struct vs_device *master)
{
	struct device_table *table = get_table(dev_net(dev));
	unsigned long position = position_of(dev, is_port);
	struct vs_device *device = NULL;

	if (table && !xa_reserve(&table->devices, position, GFP_KERNEL)) {
		device = is_port ? device_ops->add_port(dev, master) : device_ops->add_bridge(dev);
		xa_store(&table->devices, position, device, GFP_KERNEL);
	}
	if (!device) {
		free_table_if_empty(table);
		pr_warn("%s: cannot follow the device; it is left alone\n", dev->name);
		return NULL;
	}
	*device = (struct vs_device){ .dev = dev, .is_port = is_port, .master = master };
	INIT_LIST_HEAD(&device->members);
	INIT_LIST_HEAD(&device->node);
	if (master)
		list_add_tail(&device->node, &master->members);
	device_ops->changed(device, NETDEV_REGISTER);
	return device;
}

/* When the module loads, a port may be announced before its bridge. */
static struct vs_device *get_bridge(struct net_device *dev)
{
	return vs_device_find(dev, false) ?: add_device(dev, false, NULL);
}

/* Returns the port's record if that has stayed the same. A VRF is no master in this sense. */
static struct vs_device *follow_master(struct net_device *dev, struct vs_device *port)
{
	struct net_device *master = netdev_master_upper_dev_get(dev);
	struct vs_device *bridge;

	if (master && netif_is_l3_master(master))
		master = NULL;
	if (port && (port->master ? port->master->dev : NULL) == master)
		return port;
	if (port)
		remove_device(port);
	/* A device that is deleted, or leaves the namespace, is unlinked after it is unlisted. */
	if (__dev_get_by_index(dev_net(dev), dev->ifindex) != dev)
		return NULL;
	if (!master && dev->type == ARPHRD_ETHER && device_ops->wants_alone(dev))
		add_device(dev, true, NULL);
	bridge = master && is_bridge(master) ? get_bridge(master) : NULL;
	if (bridge)
		add_device(dev, true, bridge);
	return NULL;
}

static bool is_followed(unsigned long event)
{
	return event == NETDEV_REGISTER || event == NETDEV_UNREGISTER || event == NETDEV_UP ||
	       event == NETDEV_DOWN || event == NETDEV_CHANGE || event == NETDEV_CHANGENAME ||
	       event == NETDEV_CHANGEUPPER || event == NETDEV_CHANGE_TX_QUEUE_LEN;
}

static int device_event(struct notifier_block *block, unsigned long event, void *info)
{
	struct net_device *dev = netdev_notifier_info_to_dev(info);
	struct vs_device *bridge, *port;

	/* Some other events come without RTNL. */
	if (!is_followed(event))
		return NOTIFY_DONE;
	bridge = vs_device_find(dev, false);
	port = vs_device_find(dev, true);
	switch (event) {
	case NETDEV_UNREGISTER:
		if (port)
			remove_device(port);
		if (bridge)
			remove_device(bridge);
		break;
	case NETDEV_REGISTER:
		if (is_bridge(dev))
			get_bridge(dev);
		follow_master(dev, port);
		break;
	case NETDEV_CHANGEUPPER:
		port = follow_master(dev, port);
		fallthrough;
	default:
		if (bridge)
			device_ops->changed(bridge, event);
		if (port)
			device_ops->changed(port, event);
	}
	return NOTIFY_DONE;
}

static struct notifier_block device_notifier = { .notifier_call = device_event };

/* Adds the devices that exist already. Takes RTNL itself, as vs_devices_exit() does. */
int vs_devices_init(const struct vs_device_ops *module_ops)
{
	device_ops = module_ops;
	return register_netdevice_notifier(&device_notifier);
}

/* Removes every record: the kernel replays NETDEV_UNREGISTER. */
void vs_devices_exit(void)
{
	unregister_netdevice_notifier(&device_notifier);
}
