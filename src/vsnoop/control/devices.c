// SPDX-License-Identifier: GPL-2.0
/* Makes a group or a port, with its sysctls, for each namespace and device that can have one. */
#include <linux/rtnetlink.h>

#include "control/devices.h"
#include "control/events.h"
#include "control/lease.h"
#include "control/sysctl.h"
#include "ports/ovs.h"
#include "ports/tc.h"

static struct vs_device *add_bridge(struct net_device *dev)
{
	struct vs_group *group = vs_group_add(dev);

	return group ? &group->device : NULL;
}

static struct vs_device *add_port(struct net_device *dev, struct vs_device *master)
{
	struct vs_port *port = vs_port_add(dev, vs_group_of(master));

	return port ? &port->device : NULL;
}

static struct vs_sysctl **sysctl_of(struct vs_device *device)
{
	return device->is_port ? &vs_port_of(device)->sysctl : &vs_group_of(device)->sysctl;
}

static struct vs_target target_of(struct vs_device *device)
{
	return (struct vs_target){
		.scope = device->is_port ? VSNOOP_SCOPE_PORT : VSNOOP_SCOPE_BRIDGE,
		.net = dev_net(device->dev),
		.device = device,
	};
}

static void remove(struct vs_device *device)
{
	const struct vs_target target = target_of(device);

	vs_sysctl_unregister(*sysctl_of(device));
	vs_announce_removal(&target);
	if (device->is_port)
		vs_port_remove(vs_port_of(device));
	else
		vs_group_remove(vs_group_of(device));
}

static void changed(struct vs_device *device, unsigned long event)
{
	struct vs_sysctl **sysctl = sysctl_of(device);
	const struct vs_target target = target_of(device);
	bool new_name = event == NETDEV_REGISTER || event == NETDEV_CHANGENAME;

	if (event == NETDEV_REGISTER)
		vs_leases_restore(&target);
	if (new_name) {
		vs_sysctl_unregister(*sysctl);
		*sysctl = vs_sysctl_register(&target, device->dev->name);
	}
	if (event == NETDEV_REGISTER && vs_target_attachment(&target) == &vs_ovs_attachment) {
		if (device->is_port)
			vs_ovs_port_added(vs_port_of(device));
		else
			vs_ovs_group_added(vs_group_of(device));
	}
	if (device->is_port)
		vs_port_link_changed(vs_port_of(device));
	if (device->is_port && new_name)
		vs_announce_port(&target);
}

static const struct vs_device_ops device_ops = {
	.add_bridge = add_bridge,
	.add_port = add_port,
	.wants_alone = vs_port_may_lead_to_guest,
	.remove = remove,
	.changed = changed,
};

static int __net_init net_init(struct net *net)
{
	const struct vs_target target = { .scope = VSNOOP_SCOPE_DEFAULTS, .net = net };
	struct vs_group *group = &vs_net_of(net)->bridgeless;

	vs_group_init_net(net);
	group->sysctl = vs_sysctl_register(&target, "default");
	return group->sysctl ? 0 : -ENOMEM;
}

static void __net_exit net_exit(struct net *net)
{
	vs_sysctl_unregister(vs_net_of(net)->bridgeless.sysctl);
	vs_group_exit_net(net);
}

static struct pernet_operations net_ops = {
	.init = net_init,
	.exit = net_exit,
	.id = &vs_net_id,
	.size = sizeof(struct vs_net),
};

int __init vs_follow_devices(void)
{
	int err = register_pernet_subsys(&net_ops);

	if (err)
		return err;
	err = vs_tc_filters_init();
	if (err)
		goto forget_nets;
	err = vs_devices_init(&device_ops);
	if (err)
		goto remove_filters;
	rtnl_lock();
	vs_ovs_module_loaded();
	rtnl_unlock();
	return 0;

remove_filters:
	vs_tc_filters_exit();
forget_nets:
	unregister_pernet_subsys(&net_ops);
	return err;
}

void vs_forget_devices(void)
{
	vs_devices_exit();
	vs_tc_filters_exit();
	unregister_pernet_subsys(&net_ops);
	vs_ports_exit();
}
