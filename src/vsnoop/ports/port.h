/* SPDX-License-Identifier: GPL-2.0 */
/* A port: whether it is hooked and served, and its share of the limits. */
#ifndef VS_PORT_H
#define VS_PORT_H

#include <linux/netfilter.h>
#include <linux/rhashtable-types.h>

#include "core/saving.h"
#include "path/listen.h"
#include "path/account.h"
#include "ports/group.h"
#include "rings/ring.h"

/**
 * struct vs_tc_link - a port's tc redirects
 * @by_device: in a table of ports/tc.c while the port is hooked with that attachment
 * @by_uplink: likewise
 * @uplink: ifindex of the device at their other end, once the classifiers are in place, or 0
 * @watched: the last answer of vs_port_may_be_redirected()
 */
struct vs_tc_link {
	struct hlist_node by_device;
	struct hlist_node by_uplink;
	int uplink;
	bool watched;
};

/**
 * struct vs_port - written under RTNL unless said otherwise
 * @dev: valid until it goes or changes its master, which frees this
 * @group: changes only among Open vSwitch bridges; the packet path reads it with READ_ONCE()
 * @attachment: changes only while the port is not hooked
 * @hooked: packets come through @hooks, and @flows and @ring exist
 * @serve: acknowledge early
 * @last_mac: the source of the guest's last frame; written on the packet path, only a hint
 * @lateness: written on the packet path
 * @waits: likewise
 * @promised: memory set aside for the windows of its flows; atomic
 * @solicited_at: jiffies when the guest was last asked for its MAC address
 * @idle_timeout: the value that the timers of its flows are set for
 * @flows: its struct vs_flow, read under RCU; a table each keeps guests apart
 * @syns: for path/send.c, once the hooked port has had send=1; entries need no lock
 * @account: atomic and per CPU
 * @ring: the way into the guest
 * @hooks: egress and ingress
 * @listener: exists while @hooked
 * @orphans: the struct vs_flow that had this port
 * @orphan_memory: what they hold
 * @tc: for a port on no bridge
 * @doubt: why it may be no guest's, or NULL; see vs_port_doubt()
 * @conf: its knobs
 * @sysctl: their files
 * @node: in the group's list
 * @unsettled: in the list of ports to update again soon, or empty
 * @device: for the device tracker
 */
struct vs_port {
	struct net_device *dev;
	struct vs_group *group;
	const struct vs_attachment *attachment;
	bool hooked;
	bool serve;
	u8 last_mac[ETH_ALEN] __aligned(2);
	struct vs_lateness lateness;
	struct vs_waits waits;
	atomic_long_t promised;
	unsigned long solicited_at;
	unsigned long idle_timeout;
	struct rhashtable flows;
	u64 *syns;
	struct vs_account account;
	struct vs_ring ring;
	struct nf_hook_ops hooks[2];
	struct vs_listener listener;
	struct list_head orphans;
	unsigned long orphan_memory;
	struct vs_tc_link tc;
	const char *doubt;
	struct vs_port_conf conf;
	struct vs_sysctl *sysctl;
	struct list_head node;
	struct list_head unsettled;
	struct vs_device device;
};

/* What each hooked port may use. Equal shares keep one guest from taking another's. */
struct vs_share {
	unsigned long flows;
	unsigned long memory;
};

extern struct vs_share vs_share;

struct vs_port *vs_port_add(struct net_device *dev, struct vs_group *group);
void vs_port_remove(struct vs_port *port);
void vs_port_link_changed(struct vs_port *port);
void vs_port_update(struct vs_port *port);
void vs_ports_settle(void);
void vs_ports_exit(void);
void vs_port_set_tc_uplink(struct vs_port *port, int uplink);
bool vs_port_is_live(const struct vs_port *port);
bool vs_port_is_late(const struct vs_port *port);
unsigned int vs_port_count(void);

/* guest.c */
bool vs_port_may_lead_to_guest(const struct net_device *dev);
void vs_port_examine(struct vs_port *port);
void vs_port_reexamine(struct vs_port *port);
const char *vs_port_doubt(const struct vs_port *port);
bool vs_port_is_guest(const struct vs_port *port);
bool vs_port_is_wanted(const struct vs_port *port);
bool vs_port_may_be_redirected(const struct vs_port *port);

/* The value in force on a port: its own, or else its group's. */
#define vs_port_knob(port, name) ({ \
	const struct vs_port *__port = (port); \
	unsigned long __own = READ_ONCE(__port->conf.name); \
	\
	__own != VS_INHERIT ? __own : READ_ONCE(READ_ONCE(__port->group)->conf.name); \
})

static inline struct vs_port *vs_port_of(const struct vs_device *device)
{
	return device ? container_of(device, struct vs_port, device) : NULL;
}

static inline u32 vs_port_network(const struct vs_port *port, const struct vs_key *key)
{
	return port->attachment->network ? port->attachment->network(port, key) : 0;
}

/* @dev may be NULL. Needs RTNL. */
static inline struct vs_port *vs_port_find(const struct net_device *dev)
{
	return vs_port_of(vs_device_find(dev, true));
}

/* Counts one event, and traces it if it is a reason to pass a packet. */
void vs_count_port(struct vs_port *port, enum vs_counter counter);

/* Counts for the host, and for @port unless it is NULL. */
static inline void vs_count_add(struct vs_port *port, enum vs_counter counter, u64 amount)
{
	this_cpu_add(vs_host_account.counters->value[counter], amount);
	if (port)
		this_cpu_add(port->account.counters->value[counter], amount);
}

#endif
