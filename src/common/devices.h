/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Follows the bridges and ports of all network namespaces for a module, which embeds a
 * struct vs_device in its record of each. Everything here needs RTNL.
 */
#ifndef VS_COMMON_DEVICES_H
#define VS_COMMON_DEVICES_H

#include <linux/netdevice.h>

/**
 * struct vs_device - a device in the role of a bridge or of a port; it may have both
 * @dev: not referenced: the record is removed before the device goes
 * @is_port: the role
 * @master: a port's bridge, or NULL if it is on none
 * @members: a bridge's ports
 * @node: in @master's list
 */
struct vs_device {
	struct net_device *dev;
	bool is_port;
	struct vs_device *master;
	struct list_head members;
	struct list_head node;
};

/**
 * struct vs_device_ops - a module's side
 * @add_bridge: returns a new record for a Linux bridge or any Open vSwitch device, or NULL if
 *	that fails. The master of all Open vSwitch ports is the datapath's device.
 * @add_port: likewise for a port of @master, or for a device on no bridge if that is NULL
 * @wants_alone: is this Ethernet device a port although it is on no bridge?
 * @remove: frees a record. A bridge has no members by then. A port that changes its master is
 *	removed and added again.
 * @changed: after a record was added, and when its device goes up or down, or has a new
 *	carrier, name, queue length or upper device. @event is the notifier's.
 */
struct vs_device_ops {
	struct vs_device *(*add_bridge)(struct net_device *dev);
	struct vs_device *(*add_port)(struct net_device *dev, struct vs_device *master);
	bool (*wants_alone)(const struct net_device *dev);
	void (*remove)(struct vs_device *device);
	void (*changed)(struct vs_device *device, unsigned long event);
};

int vs_devices_init(const struct vs_device_ops *module_ops);
void vs_devices_exit(void);
struct vs_device *vs_device_find(const struct net_device *dev, bool is_port);
struct vs_device *vs_device_next(const struct net *net, unsigned long *position);
struct net *vs_device_next_net(unsigned long *inode);
bool vs_device_is_kind(const struct net_device *dev, const char *kind);
bool vs_device_is_tap(const struct net_device *dev);
bool vs_device_is_vif(const struct net_device *dev);

#endif
