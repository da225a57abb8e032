// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <net/netns/generic.h>

#include "assign.h"
#include "origin.h"
#include "port.h"
#include "uplink.h"

/* Guards what the macroscheduler reads and writes: knobs, speeds, senders and shares. */
DEFINE_MUTEX(mbfq_lock);
static unsigned int net_id __read_mostly;

struct mbfq_net *mbfq_net_of(const struct net *net)
{
	return net_generic(net, net_id);
}

static struct vs_device *add_bridge(struct net_device *dev)
{
	return kzalloc(sizeof(struct vs_device), GFP_KERNEL);
}

/* The packet path sees the port only after the tracker has filled in its part. */
static struct vs_device *add_port(struct net_device *dev, struct vs_device *master)
{
	struct mbfq_port *port = kzalloc(sizeof(*port), GFP_KERNEL);

	if (!port)
		return NULL;
	port->net = mbfq_net_of(dev_net(dev));
	INIT_LIST_HEAD(&port->uplink_node);
	if (mbfq_shaper_init(&port->sender.shaper, false))
		goto free_port;
	if (xa_reserve(&port->net->ports, dev->ifindex, GFP_KERNEL))
		goto free_shaper;
	return &port->device;

free_shaper:
	mbfq_shaper_free(&port->sender.shaper);
free_port:
	kfree(port);
	return NULL;
}

static bool wants_alone(const struct net_device *dev)
{
	return !netif_is_bridge_master(dev) && !netif_is_ovs_master(dev) &&
	       !netif_is_l3_master(dev);
}

/* Only the removal of an uplink visits other ports or waits for a grace period. */
static void remove_port(struct mbfq_port *port)
{
	xa_erase(&port->net->ports, port->device.dev->ifindex);
	list_del(&port->uplink_node);
	if (port->uplink)
		mbfq_uplink_remove_sender(port);
	mbfq_origin_remove_port(port);
	if (port->as_uplink) {
		mbfq_uplink_stop(port);
		mbfq_assign_all(port->net);
	}
	mbfq_shaper_free(&port->sender.shaper);
	kfree_rcu(port, rcu);
}

static void remove_record(struct vs_device *device)
{
	if (device->is_port)
		remove_port(mbfq_port_of(device));
	else
		kfree(device);
}

static void read_speeds(struct work_struct *work)
{
	struct mbfq_port *port;
	unsigned long inode;
	struct net *net;

	rtnl_lock();
	for (inode = 0; (net = vs_device_next_net(&inode)); inode++)
		list_for_each_entry(port, &mbfq_net_of(net)->uplink_ports, uplink_node)
			mbfq_uplink_read_speed(port);
	rtnl_unlock();
}

/*
 * Asking for the speed takes the lock of the device, or of one below it. A notifier's
 * caller may hold either.
 */
static DECLARE_WORK(speed_work, read_speeds);

static void device_changed(struct vs_device *device, unsigned long event)
{
	struct mbfq_port *port;

	if (!device->is_port)
		return;
	port = mbfq_port_of(device);
	if (event == NETDEV_REGISTER) {
		xa_store(&port->net->ports, device->dev->ifindex, port, GFP_KERNEL);
		mbfq_assign(port);
	} else if ((event == NETDEV_UP || event == NETDEV_CHANGE) && port->as_uplink) {
		schedule_work(&speed_work);
	}
}

static const struct vs_device_ops port_ops = {
	.add_bridge = add_bridge,
	.add_port = add_port,
	.wants_alone = wants_alone,
	.remove = remove_record,
	.changed = device_changed,
};

static int __net_init init_namespace(struct net *net)
{
	struct mbfq_net *state = mbfq_net_of(net);

	xa_init(&state->ports);
	INIT_LIST_HEAD(&state->uplink_ports);
	INIT_LIST_HEAD(&state->request_node);
	return 0;
}

/* A namespace has lost all its ports before its state is freed, so it needs no exit(). */
static struct pernet_operations net_ops = {
	.init = init_namespace,
	.id = &net_id,
	.size = sizeof(struct mbfq_net),
};

int __init mbfq_ports_init(void)
{
	int err = register_pernet_subsys(&net_ops);

	if (err)
		return err;
	err = vs_devices_init(&port_ops);
	if (err)
		unregister_pernet_subsys(&net_ops);
	return err;
}

void mbfq_ports_exit(void)
{
	vs_devices_exit();
	cancel_work_sync(&speed_work);
	unregister_pernet_subsys(&net_ops);
}
