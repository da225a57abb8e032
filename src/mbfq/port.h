/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ports of all namespaces. Any Ethernet device is a port, unless it is a bridge or
 * the slave of a bond or the like. It can be an uplink, or send through one.
 *
 * Fields need RTNL unless they say otherwise. The macroscheduler takes only mbfq_lock,
 * since RTNL may be held for seconds. The packet path uses RCU.
 */
#ifndef MBFQ_PORT_H
#define MBFQ_PORT_H

#include <linux/netfilter.h>
#include <linux/xarray.h>

#include "common/devices.h"
#include "allocate.h"
#include "shaper.h"

/* docs/bandwidth.md describes them. Rates are in bits a second. 0 means none or automatic. */
struct mbfq_knobs {
	u64 uplink;
	u64 capacity;
	u64 host_rate;
	u64 min_rate;
	u64 max_rate;
	u64 via;
};

/**
 * struct mbfq_sender - a port, or the host, as a user of one uplink
 * @shaper: has its own lock
 * @share: mbfq_lock
 * @before: the tally at the end of the last period; mbfq_lock
 */
struct mbfq_sender {
	struct mbfq_shaper shaper;
	struct mbfq_share share;
	struct mbfq_tally before;
};

/**
 * struct mbfq_net - a network namespace
 * @ports: by ifindex; also read under RCU
 * @uplink_ports: the ports whose proposed knobs make them uplinks, by ifindex
 * @nr_uplinks: that are running. Origins are recorded while there are any.
 * @request_node: among the namespaces that the present request changes
 */
struct mbfq_net {
	struct xarray ports;
	struct list_head uplink_ports;
	unsigned int nr_uplinks;
	struct list_head request_node;
};

/**
 * struct mbfq_port - a device that packets enter or leave by
 * @device: the tracker's part; constant
 * @net: constant
 * @knobs: in force; written under mbfq_lock too
 * @proposed: equal to @knobs, except while a request is being checked
 * @speed: of the link when it was last known, or 0; written under mbfq_lock too
 * @as_uplink: its state as an uplink, or NULL
 * @uplink_node: in @net's uplink_ports
 * @promised: scratch of a request: the guarantees on this uplink
 * @tightened: scratch of a request: it leaves this uplink less spare capacity
 * @uplink: that it sends through, or NULL if it counts as the host; also read under RCU
 * @sender_node: in @uplink's senders; mbfq_lock
 * @sender: what enters the host here and leaves by @uplink
 * @tag: stands for it in packets, or 0; also read under RCU
 * @origin_hook: records the origin of packets that pass this device
 * @origin_hooked: @origin_hook is registered
 * @rcu: to free it
 */
struct mbfq_port {
	struct vs_device device;
	struct mbfq_net *net;
	struct mbfq_knobs knobs;
	struct mbfq_knobs proposed;
	u64 speed;
	struct mbfq_uplink *as_uplink;
	struct list_head uplink_node;
	u64 promised;
	bool tightened;
	struct mbfq_uplink *uplink;
	struct list_head sender_node;
	struct mbfq_sender sender;
	u32 tag;
	struct nf_hook_ops origin_hook;
	bool origin_hooked;
	struct rcu_head rcu;
};

/* Nests inside RTNL. */
extern struct mutex mbfq_lock;

static inline struct mbfq_port *mbfq_port_of(struct vs_device *device)
{
	return container_of(device, struct mbfq_port, device);
}

/* Returns NULL for a port of Open vSwitch too. */
static inline struct vs_device *mbfq_linux_bridge_of(const struct mbfq_port *port)
{
	struct vs_device *master = port->device.master;

	return master && netif_is_bridge_master(master->dev) ? master : NULL;
}

struct mbfq_net *mbfq_net_of(const struct net *net);
int mbfq_ports_init(void);
void mbfq_ports_exit(void);

#endif
