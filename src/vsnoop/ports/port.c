// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "control/sysctl.h"
#include "follow/orphan.h"
#include "path/flow.h"
#include "path/hook.h"
#include "ports/bridge.h"
#include "ports/bridge_api.h"
#include "ports/port.h"

struct vs_share vs_share __read_mostly;
static unsigned int hooked_ports;

unsigned int vs_port_count(void)
{
	return READ_ONCE(hooked_ports);
}

static void divide_shares(int change)
{
	unsigned int ports = hooked_ports + change;

	WRITE_ONCE(hooked_ports, ports);
	ports = max(ports, 1U);
	WRITE_ONCE(vs_share.flows, max(vs_host.max_flows / ports, 1UL));
	WRITE_ONCE(vs_share.memory, vs_host.max_memory / ports);
}

bool vs_port_is_guest(const struct vs_port *port)
{
	if (port->conf.mode == VS_MODE_AUTO)
		return vs_ring_kind(port->dev) != VS_RING_QDISC;
	return port->conf.mode == VS_MODE_ON;
}

/* Do the knobs ask for the port to be hooked? */
bool vs_port_is_wanted(const struct vs_port *port)
{
	return port->bridge->conf.enable && vs_port_is_guest(port);
}

bool vs_port_is_live(const struct vs_port *port)
{
	return netif_running(port->dev) && netif_carrier_ok(port->dev);
}

/* Has its guest just waited for a CPU? */
bool vs_port_is_late(const struct vs_port *port)
{
	return vs_lateness_is_late(&port->lateness, ktime_to_ms(ktime_get()));
}

/* The bridge's VLAN for frames that have @tag, or 0, on this port. Needs RCU. */
u16 vs_port_vid(const struct vs_port *port, u16 tag)
{
	if (!tag)
		vs_br.vlan_get_pvid_rcu(port->dev, &tag);
	return tag;
}

static int attach(struct vs_port *port)
{
	int err = vs_flows_init(port);

	if (err)
		return err;
	vs_ring_init(&port->ring, port->dev);
	vs_listen_init(port);
	divide_shares(1);
	WRITE_ONCE(port->hooked, true);
	/* Nothing is held before @serve is set, so a failure here loses nothing. */
	return vs_hooks_register(port);
}

/* @gone: the guest may turn up on another port. */
static void detach(struct vs_port *port, bool gone)
{
	WRITE_ONCE(port->hooked, false);
	/* Waits out the hooks, and the timers that saw the port hooked. */
	synchronize_net();
	vs_listen_stop(port);
	WRITE_ONCE(port->serve, false);
	vs_orphans_take(port, gone);
	divide_shares(-1);
}

static void unhook(struct vs_port *port, bool gone)
{
	vs_hooks_unregister(port);
	detach(port, gone);
}

static void tick(struct vs_flow *flow, void *unused)
{
	vs_flow_tick(flow);
}

/* Tells the flows of a change that they would otherwise notice only at their next event. */
static void set_policy(struct vs_port *port, bool serve)
{
	bool stops = port->serve && !serve;

	if (port->serve == serve && port->idle_timeout == vs_host.idle_timeout)
		return;
	port->idle_timeout = vs_host.idle_timeout;
	WRITE_ONCE(port->serve, serve);
	/* After this no early ACK is being decided on, so an empty queue means drained. */
	if (stops)
		synchronize_net();
	vs_flows_walk(port, tick, NULL);
}

/* Brings the port in line with its knobs and link. Returns false if that takes longer. */
bool vs_port_update(struct vs_port *port)
{
	const struct vs_bridge_conf *conf = &port->bridge->conf;
	bool live = vs_port_is_live(port), wanted = vs_port_is_wanted(port);
	bool was_hooked = port->hooked, draining;

	ASSERT_RTNL();
	divide_shares(0);
	if (port->hooked && !live)
		unhook(port, true);
	if (!port->hooked && live && wanted && attach(port)) {
		if (port->hooked)
			detach(port, false);
		pr_warn_ratelimited("%s: cannot hook the port; trying again\n", port->dev->name);
		return false;
	}
	if (!port->hooked)
		return true;

	draining = conf->drain || port->conf.drain || vs_host.drain;
	set_policy(port, wanted && !vs_port_knob(port, observe) && !draining);
	if (!was_hooked)
		vs_orphans_port_is_back(port);
	if (wanted)
		return true;
	if (atomic_long_read(&port->account.memory))
		return false;
	unhook(port, false);
	return true;
}

void vs_port_name(struct vs_port *port)
{
	struct vs_target target = { .scope = VS_SCOPE_PORT, .port = port };

	vs_sysctl_unregister(port->sysctl);
	port->sysctl = vs_sysctl_register(dev_net(port->dev), &target, port->dev->name);
}

struct vs_port *vs_port_add(struct vs_bridge *bridge, struct net_device *dev)
{
	struct vs_port *port = kzalloc(sizeof(*port), GFP_KERNEL);

	if (!port || vs_account_init(&port->account)) {
		kfree(port);
		return NULL;
	}
	port->dev = dev;
	port->bridge = bridge;
	vs_knob_port_defaults(&port->conf);
	INIT_LIST_HEAD(&port->orphans);
	list_add_tail(&port->node, &bridge->ports);
	vs_port_name(port);
	return port;
}

/* A timer follows flow->port only under the flow's lock, and no flow points here any more. */
void vs_port_remove(struct vs_port *port)
{
	if (port->hooked)
		unhook(port, true);
	vs_orphans_forget_port(port);
	vs_sysctl_unregister(port->sysctl);
	hlist_del(&port->hashed);
	list_del(&port->node);
	vs_account_free(&port->account);
	kfree(port);
}
