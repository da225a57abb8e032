// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>
#include <linux/rtnetlink.h>
#include <linux/workqueue.h>
#include <net/netns/generic.h>

#include "bridge.h"
#include "bridge_api.h"
#include "orphan.h"
#include "port.h"
#include "sysctl.h"

/* How often to look at drains, while there are any. */
#define CHORES_MS 20
/* A bridge with more ports is not one guest's firewall bridge. */
#define FIREWALL_BRIDGE_PORTS 4

struct vs_net {
	struct vs_bridge_conf defaults;
	struct vs_sysctl *sysctl;
};

LIST_HEAD(vs_bridges);
static DEFINE_HASHTABLE(ports, 10);
static unsigned int net_id __read_mostly;

static void do_chores(struct work_struct *work);
static DECLARE_DELAYED_WORK(chores, do_chores);

static void do_chores(struct work_struct *work)
{
	rtnl_lock();
	vs_bridges_update();
	rtnl_unlock();
}

static void schedule_chores(void)
{
	schedule_delayed_work(&chores, msecs_to_jiffies(CHORES_MS));
}

/* Brings every port in line with the knobs. */
void vs_bridges_update(void)
{
	struct vs_bridge *bridge;
	struct vs_port *port;
	bool busy = false;

	ASSERT_RTNL();
	list_for_each_entry(bridge, &vs_bridges, node)
		list_for_each_entry(port, &bridge->ports, node)
			busy |= !vs_port_update(port);
	if (busy)
		schedule_chores();
	vs_orphans_check_timeouts();
}

struct vs_bridge_conf *vs_bridge_defaults(struct net *net)
{
	struct vs_net *vn = net_generic(net, net_id);

	return &vn->defaults;
}

struct vs_bridge *vs_bridge_find(const struct net_device *dev)
{
	struct vs_bridge *bridge;

	ASSERT_RTNL();
	list_for_each_entry(bridge, &vs_bridges, node)
		if (bridge->dev == dev)
			return bridge;
	return NULL;
}

struct vs_port *vs_bridge_find_port(const struct net_device *dev)
{
	struct vs_port *port;

	ASSERT_RTNL();
	hash_for_each_possible(ports, port, hashed, (unsigned long)dev)
		if (port->dev == dev)
			return port;
	return NULL;
}

/* The live port on which the bridge has learnt @mac, or NULL. */
struct vs_port *vs_bridge_port_to(const struct vs_bridge *bridge, const u8 *mac, u16 vid)
{
	struct net_device *dev = vs_br.fdb_find_port(bridge->dev, mac,
						     vs_br.vlan_enabled(bridge->dev) ? vid : 0);
	struct vs_port *port = dev ? vs_bridge_find_port(dev) : NULL;

	return port && vs_port_is_live(port) ? port : NULL;
}

/* Has the bridge of @port learnt @mac on another port? Needs RCU, but not RTNL. */
bool vs_bridge_learnt_elsewhere(const struct vs_port *port, const u8 *mac, u16 vid)
{
	struct net_device *dev = netdev_master_upper_dev_get_rcu(port->dev);
	struct net_device_path_ctx ctx = { .dev = dev };
	struct net_device_path path = {};
	u16 proto;

	if (!dev || !netif_is_bridge_master(dev))
		return false;
	memcpy(ctx.daddr, mac, ETH_ALEN);
	if (vs_br.vlan_enabled(dev) && !vs_br.vlan_get_proto(dev, &proto)) {
		ctx.vlan[0].id = vid;
		ctx.vlan[0].proto = htons(proto);
		ctx.num_vlans = 1;
	}
	return !dev->netdev_ops->ndo_fill_forward_path(&ctx, &path) && ctx.dev != port->dev;
}

/* The other end of a veth pair, if that is a bridge port in the same namespace. Needs RCU. */
struct vs_port *vs_bridge_veth_peer(const struct vs_port *port)
{
	const struct net_device_ops *ops = port->dev->netdev_ops;
	struct net_device *peer = ops->ndo_get_peer_dev ? ops->ndo_get_peer_dev(port->dev) : NULL;

	return peer && net_eq(dev_net(peer), dev_net(port->dev)) ? vs_bridge_find_port(peer) : NULL;
}

/* Proxmox deletes a guest's firewall bridge and its veth pair with the guest, so look early. */
static void find_heir(struct vs_bridge *bridge)
{
	struct vs_port *port, *peer, *link = NULL;
	unsigned int count = 0, links = 0;

	list_for_each_entry(port, &bridge->ports, node) {
		if (++count > FIREWALL_BRIDGE_PORTS)
			return;
		peer = vs_bridge_veth_peer(port);
		if (peer && peer->bridge != bridge) {
			link = peer;
			links++;
		}
	}
	if (links == 1 && netif_is_bridge_port(link->dev)) {
		bridge->heir = link->bridge->dev->ifindex;
		bridge->heir_pvid = vs_port_vid(link, 0) ?: bridge->heir_pvid;
	}
}

static void note_links(const struct vs_port *port)
{
	struct vs_port *peer;

	rcu_read_lock();
	find_heir(port->bridge);
	peer = vs_bridge_veth_peer(port);
	if (peer)
		find_heir(peer->bridge);
	rcu_read_unlock();
}

static void name_bridge(struct vs_bridge *bridge)
{
	struct vs_target target = { .scope = VS_SCOPE_BRIDGE, .bridge = bridge };

	vs_sysctl_unregister(bridge->sysctl);
	bridge->sysctl = vs_sysctl_register(dev_net(bridge->dev), &target, bridge->dev->name);
}

static struct vs_bridge *add_bridge(struct net_device *dev)
{
	struct vs_bridge *bridge = vs_bridge_find(dev);

	if (bridge)
		return bridge;
	if (vs_bridge_api_find())
		return NULL;
	bridge = kzalloc(sizeof(*bridge), GFP_KERNEL);
	if (!bridge)
		return NULL;
	bridge->dev = dev;
	bridge->conf = *vs_bridge_defaults(dev_net(dev));
	INIT_LIST_HEAD(&bridge->ports);
	INIT_LIST_HEAD(&bridge->orphans);
	list_add_tail(&bridge->node, &vs_bridges);
	name_bridge(bridge);
	return bridge;
}

static void remove_bridge(struct vs_bridge *bridge)
{
	struct net_device *heir = __dev_get_by_index(dev_net(bridge->dev), bridge->heir);
	struct vs_port *port, *next;

	list_for_each_entry_safe(port, next, &bridge->ports, node)
		vs_port_remove(port);
	vs_orphans_bequeath(bridge, heir ? vs_bridge_find(heir) : NULL, bridge->heir_pvid);
	vs_sysctl_unregister(bridge->sysctl);
	list_del(&bridge->node);
	kfree(bridge);
}

static void bridge_event(struct net_device *dev, unsigned long event)
{
	struct vs_bridge *bridge = vs_bridge_find(dev);

	if (event == NETDEV_REGISTER && !add_bridge(dev))
		pr_warn("%s: cannot follow the bridge; it is left alone\n", dev->name);
	else if (event == NETDEV_CHANGENAME && bridge)
		name_bridge(bridge);
	else if (event == NETDEV_UNREGISTER && bridge)
		remove_bridge(bridge);
}

/* When the module loads, a port may be announced before its bridge. */
static struct vs_port *follow_master(struct net_device *dev, struct vs_port *port)
{
	struct net_device *master = netdev_master_upper_dev_get(dev);
	struct vs_bridge *bridge;

	if (port && port->bridge->dev == master)
		return port;
	if (port)
		vs_port_remove(port);
	if (!master || !netif_is_bridge_master(master))
		return NULL;

	bridge = add_bridge(master);
	port = bridge ? vs_port_add(bridge, dev) : NULL;
	if (port)
		hash_add(ports, &port->hashed, (unsigned long)dev);
	else
		pr_warn("%s: cannot follow the port; it is left alone\n", dev->name);
	return port;
}

static void port_event(struct net_device *dev, unsigned long event)
{
	struct vs_port *port = vs_bridge_find_port(dev);

	if (event == NETDEV_REGISTER || event == NETDEV_CHANGEUPPER)
		port = follow_master(dev, port);
	if (!port)
		return;

	if (netif_is_bridge_port(dev))
		note_links(port);
	if (event == NETDEV_UNREGISTER)
		vs_port_remove(port);
	else if (event == NETDEV_CHANGENAME)
		vs_port_name(port);
	else if (!vs_port_update(port))
		schedule_chores();
}

static int device_event(struct notifier_block *block, unsigned long event, void *info)
{
	struct net_device *dev = netdev_notifier_info_to_dev(info);

	switch (event) {
	case NETDEV_REGISTER:
	case NETDEV_UNREGISTER:
	case NETDEV_CHANGENAME:
	case NETDEV_CHANGEUPPER:
	case NETDEV_UP:
	case NETDEV_DOWN:
	case NETDEV_CHANGE:
		if (netif_is_bridge_master(dev))
			bridge_event(dev, event);
		else
			port_event(dev, event);
	}
	return NOTIFY_DONE;
}

static struct notifier_block notifier = { .notifier_call = device_event };

static int __net_init net_init(struct net *net)
{
	struct vs_target target = { .scope = VS_SCOPE_DEFAULTS, .net = net };
	struct vs_net *vn = net_generic(net, net_id);

	vs_knob_bridge_defaults(&vn->defaults);
	vn->sysctl = vs_sysctl_register(net, &target, "default");
	return vn->sysctl ? 0 : -ENOMEM;
}

static void __net_exit net_exit(struct net *net)
{
	struct vs_net *vn = net_generic(net, net_id);

	vs_sysctl_unregister(vn->sysctl);
	if (vs_orphan_count()) {
		rtnl_lock();
		vs_orphans_give_up(net);
		rtnl_unlock();
	}
}

static struct pernet_operations net_ops = {
	.init = net_init,
	.exit = net_exit,
	.id = &net_id,
	.size = sizeof(struct vs_net),
};

int __init vs_bridges_init(void)
{
	int err = register_pernet_subsys(&net_ops);

	if (err)
		return err;
	err = register_netdevice_notifier(&notifier);
	if (err)
		unregister_pernet_subsys(&net_ops);
	return err;
}

void vs_bridges_exit(void)
{
	/* This replays NETDEV_UNREGISTER for every device. */
	unregister_netdevice_notifier(&notifier);
	unregister_pernet_subsys(&net_ops);
	cancel_delayed_work_sync(&chores);
}
