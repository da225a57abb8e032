// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "bridge.h"
#include "uplink.h"

LIST_HEAD(mbfq_bridges);
/* Nests inside RTNL. bridge.h says what it guards. */
DEFINE_MUTEX(mbfq_lock);

struct mbfq_bridge *mbfq_bridge_find(const struct net_device *dev)
{
	struct mbfq_bridge *bridge;

	ASSERT_RTNL();
	list_for_each_entry(bridge, &mbfq_bridges, node)
		if (bridge->dev == dev)
			return bridge;
	return NULL;
}

struct mbfq_port *mbfq_port_find(const struct net_device *dev)
{
	struct mbfq_bridge *bridge;
	struct mbfq_port *port;

	ASSERT_RTNL();
	list_for_each_entry(bridge, &mbfq_bridges, node) {
		port = xa_load(&bridge->ports, dev->ifindex);
		if (port && port->dev == dev)
			return port;
	}
	return NULL;
}

static struct mbfq_bridge *add_bridge(struct net_device *dev)
{
	struct mbfq_bridge *bridge = kzalloc(sizeof(*bridge), GFP_KERNEL);

	if (!bridge || mbfq_shaper_init(&bridge->host.shaper)) {
		kfree(bridge);
		return NULL;
	}
	bridge->dev = dev;
	xa_init(&bridge->ports);
	INIT_DELAYED_WORK(&bridge->period, mbfq_uplink_period);
	mutex_lock(&mbfq_lock);
	list_add_tail(&bridge->node, &mbfq_bridges);
	mutex_unlock(&mbfq_lock);
	return bridge;
}

static bool add_port(struct net_device *master, struct net_device *dev)
{
	struct mbfq_bridge *bridge = mbfq_bridge_find(master) ?: add_bridge(master);
	struct mbfq_port *port = bridge ? kzalloc(sizeof(*port), GFP_KERNEL) : NULL;
	int err;

	if (!port || mbfq_shaper_init(&port->sender.shaper)) {
		kfree(port);
		return false;
	}
	port->dev = dev;
	port->bridge = bridge;
	mutex_lock(&mbfq_lock);
	/* A newcomer to a full link starts low, like any sender that wakes. */
	if (bridge->engaged)
		mbfq_shaper_set(&port->sender.shaper, 0, 0);
	err = xa_insert(&bridge->ports, dev->ifindex, port, GFP_KERNEL);
	mutex_unlock(&mbfq_lock);
	if (err) {
		mbfq_shaper_free(&port->sender.shaper);
		kfree(port);
	}
	return !err;
}

static void remove_port(struct mbfq_port *port)
{
	struct mbfq_bridge *bridge = port->bridge;

	if (bridge->uplink == port)
		mbfq_uplink_stop(bridge);
	mutex_lock(&mbfq_lock);
	xa_erase(&bridge->ports, port->dev->ifindex);
	mutex_unlock(&mbfq_lock);
	if (bridge->uplink)
		synchronize_net();
	mbfq_shaper_free(&port->sender.shaper);
	kfree(port);
}

static void remove_bridge(struct mbfq_bridge *bridge)
{
	struct mbfq_port *port;
	unsigned long index;

	if (bridge->uplink)
		mbfq_uplink_stop(bridge);
	xa_for_each(&bridge->ports, index, port)
		remove_port(port);
	mutex_lock(&mbfq_lock);
	list_del(&bridge->node);
	mutex_unlock(&mbfq_lock);
	mbfq_shaper_free(&bridge->host.shaper);
	kfree(bridge);
}

static void follow_master(struct net_device *dev, struct mbfq_port *port)
{
	struct net_device *master = netdev_master_upper_dev_get(dev);

	if (port && port->bridge->dev == master)
		return;
	if (port)
		remove_port(port);
	if (master && netif_is_bridge_master(master) && !add_port(master, dev))
		pr_warn("%s: no memory to follow the port; it counts as the host\n", dev->name);
}

static void read_speeds(struct work_struct *work)
{
	struct mbfq_bridge *bridge;

	rtnl_lock();
	list_for_each_entry(bridge, &mbfq_bridges, node)
		if (bridge->uplink)
			mbfq_uplink_read_speed(bridge->uplink);
	rtnl_unlock();
}

/*
 * Asking for the speed takes the lock of the device, or of one below it. A notifier's
 * caller may hold either.
 */
static DECLARE_WORK(speed_work, read_speeds);

static int device_event(struct notifier_block *block, unsigned long event, void *info)
{
	struct net_device *dev = netdev_notifier_info_to_dev(info);
	struct mbfq_bridge *bridge = mbfq_bridge_find(dev);
	struct mbfq_port *port = mbfq_port_find(dev);

	if (event == NETDEV_REGISTER || event == NETDEV_CHANGEUPPER)
		follow_master(dev, port);
	else if (event == NETDEV_UNREGISTER && bridge)
		remove_bridge(bridge);
	else if (event == NETDEV_UNREGISTER && port)
		remove_port(port);
	else if ((event == NETDEV_UP || event == NETDEV_CHANGE) && port &&
		 port == port->bridge->uplink)
		schedule_work(&speed_work);
	return NOTIFY_DONE;
}

static struct notifier_block notifier = { .notifier_call = device_event };

int __init mbfq_bridges_init(void)
{
	return register_netdevice_notifier(&notifier);
}

/* This replays NETDEV_UNREGISTER for every device. */
void mbfq_bridges_exit(void)
{
	unregister_netdevice_notifier(&notifier);
	cancel_work_sync(&speed_work);
}
