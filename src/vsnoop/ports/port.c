// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "follow/orphan.h"
#include "path/send.h"
#include "ports/port.h"

/* How often to look at ports that drain before they are unhooked. */
#define SETTLE_MS 20

struct vs_host_conf vs_host __read_mostly;
struct vs_share vs_share __read_mostly;
static unsigned int hooked_ports;
static LIST_HEAD(unsettled_ports);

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

bool vs_port_is_live(const struct vs_port *port)
{
	return netif_running(port->dev) && netif_carrier_ok(port->dev);
}

/* Has its guest just waited for a CPU? */
bool vs_port_is_late(const struct vs_port *port)
{
	return vs_lateness_is_late(&port->lateness, ktime_to_ms(ktime_get()));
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
	return port->attachment->hook(port);
}

/* @gone: the guest may turn up on another port. */
static void detach(struct vs_port *port, bool gone)
{
	WRITE_ONCE(port->hooked, false);
	/* Waits out the hooks, and the timers that saw the port hooked. */
	synchronize_net();
	vs_listen_stop(port);
	vs_send_release_port(port);
	WRITE_ONCE(port->serve, false);
	vs_orphans_take(port, gone);
	divide_shares(-1);
}

static void unhook(struct vs_port *port, bool gone)
{
	port->attachment->unhook(port);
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

/* Returns false if the port must be looked at again. */
static bool try_update(struct vs_port *port)
{
	const struct vs_group_conf *conf = &port->group->conf;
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

	draining = conf->drain || port->conf.drain || vs_host.drain ||
		   conf->leases || port->conf.leases || vs_host.leases;
	vs_send_prepare_port(port);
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

static void settle(struct work_struct *work)
{
	rtnl_lock();
	vs_ports_settle();
	rtnl_unlock();
}

static DECLARE_DELAYED_WORK(settle_work, settle);

/* Redirects may come and go at any time, and so may the default route. */
static void update_watch(struct vs_port *port, bool watched)
{
	struct vs_watch *watch = &vs_net_of(port->group->net)->watch;

	if (watched || vs_host.all_guests)
		vs_watch_start(watch);
	if (watched != port->tc.watched && dev_ingress_queue(port->dev))
		vs_watch_filters(watch);
	port->tc.watched = watched;
}

/* Brings the port in line with its knobs and link, now or as soon as it can be. */
void vs_port_update(struct vs_port *port)
{
	bool settled = try_update(port);

	if (!port->device.master)
		update_watch(port, vs_port_may_be_redirected(port));
	list_del_init(&port->unsettled);
	if (settled)
		return;
	list_add_tail(&port->unsettled, &unsettled_ports);
	schedule_delayed_work(&settle_work, msecs_to_jiffies(SETTLE_MS));
}

/* Unhooks the ports that have drained, and retries those that could not be hooked. */
void vs_ports_settle(void)
{
	LIST_HEAD(batch);

	ASSERT_RTNL();
	list_splice_init(&unsettled_ports, &batch);
	while (!list_empty(&batch))
		vs_port_update(list_first_entry(&batch, struct vs_port, unsettled));
}

/* Call when no port is left. */
void vs_ports_exit(void)
{
	cancel_delayed_work_sync(&settle_work);
}

/* Changes the attachment of a port on no bridge. Its flows find it again, as orphans. */
void vs_port_set_tc_uplink(struct vs_port *port, int uplink)
{
	if (port->tc.uplink == uplink)
		return;
	if (port->hooked)
		unhook(port, true);
	port->tc.uplink = uplink;
	port->attachment = uplink ? &vs_tc_attachment : &vs_routed_attachment;
	vs_port_update(port);
}

void vs_port_link_changed(struct vs_port *port)
{
	vs_port_examine(port);
	if (port->attachment == &vs_bridge_attachment && netif_is_bridge_port(port->dev))
		vs_bridge_note_links(port);
	vs_port_update(port);
	if (!port->hooked)
		return;
	rcu_read_lock_bh();
	vs_ring_resize(&port->ring);
	rcu_read_unlock_bh();
}

/* @group is NULL for a device on no bridge. */
struct vs_port *vs_port_add(struct net_device *dev, struct vs_group *group)
{
	struct vs_port *port = kzalloc(sizeof(*port), GFP_KERNEL);

	if (!port || vs_account_init(&port->account)) {
		kfree(port);
		return NULL;
	}
	port->dev = dev;
	port->group = group ?: vs_group_bridgeless(dev_net(dev));
	if (group)
		port->attachment = group->attachment;
	else if (vs_device_is_kind(dev, "macvtap"))
		port->attachment = &vs_macvtap_attachment;
	else
		port->attachment = &vs_routed_attachment;
	port->doubt = "unknown";
	port->conf = (struct vs_port_conf){
		.mode = VS_MODE_AUTO,
		.buf_size = VS_INHERIT,
		.observe = VS_INHERIT,
		.eager = VS_INHERIT,
		.send = VS_INHERIT,
	};
	INIT_LIST_HEAD(&port->orphans);
	INIT_LIST_HEAD(&port->unsettled);
	list_add_tail(&port->node, &port->group->ports);
	return port;
}

/* A timer follows flow->port only under the flow's lock, and no flow points here any more. */
void vs_port_remove(struct vs_port *port)
{
	if (port->hooked)
		unhook(port, true);
	if (port->tc.watched)
		update_watch(port, false);
	vs_orphans_forget_port(port);
	list_del(&port->unsettled);
	list_del(&port->node);
	vs_account_free(&port->account);
	kfree(port);
}
