// SPDX-License-Identifier: GPL-2.0
#include <linux/netlink.h>

#include "assign.h"
#include "settings.h"
#include "uplink.h"

#define KNOB(field, high) { VS_KNOB(struct mbfq_knobs, field, BIT(VSNOOP_SCOPE_PORT), 0, high) }

const struct vs_knob mbfq_knob_table[] = {
	KNOB(uplink, 1),
	KNOB(capacity, MBFQ_MAX_RATE),
	KNOB(host_rate, MBFQ_MAX_RATE),
	KNOB(min_rate, MBFQ_MAX_RATE),
	KNOB(max_rate, MBFQ_MAX_RATE),
	KNOB(via, INT_MAX),
	{}
};

/* The namespaces that the present request changes. */
static LIST_HEAD(request_nets);

int mbfq_settings_propose(const struct vs_setting *setting, struct netlink_ext_ack *extack)
{
	struct mbfq_port *port = mbfq_port_of(setting->target.device);

	vs_knob_write(setting->knob, &port->proposed, setting->value);
	list_move_tail(&port->net->request_node, &request_nets);
	return 0;
}

static int check_port(const struct mbfq_port *port, struct netlink_ext_ack *extack)
{
	const struct vs_device *bridge = mbfq_linux_bridge_of(port);
	const struct mbfq_knobs *knobs = &port->proposed;

	if (knobs->uplink && bridge && mbfq_uplink_on(bridge) != port) {
		NL_SET_ERR_MSG(extack, "a bridge can have only one uplink; bond several");
		return -EINVAL;
	}
	if (knobs->max_rate && knobs->min_rate > knobs->max_rate) {
		NL_SET_ERR_MSG(extack, "a port's min_rate is above its max_rate");
		return -EINVAL;
	}
	return 0;
}

/* A link that has slowed down must not block the requests that make things no worse. */
static void begin_sum(struct mbfq_port *uplink)
{
	const struct mbfq_knobs *old = &uplink->knobs, *new = &uplink->proposed;

	mbfq_uplink_read_speed(uplink);
	uplink->promised = 0;
	uplink->tightened = !old->uplink || new->capacity != old->capacity ||
			    mbfq_uplink_host_rate(uplink, new) > mbfq_uplink_host_rate(uplink, old);
}

/*
 * A second Linux bridge beside the uplink's may have a network card of its own, and never
 * use the uplink. So its guarantees are added up only if they name the uplink.
 */
static bool is_on_unrelated_bridge(const struct mbfq_port *port, const struct mbfq_port *uplink)
{
	return mbfq_linux_bridge_of(port) && mbfq_linux_bridge_of(uplink) &&
	       port->device.master != uplink->device.master && !port->proposed.via;
}

static void add_to_sum(const struct mbfq_port *port)
{
	const struct mbfq_knobs *old = &port->knobs, *new = &port->proposed;
	struct mbfq_port *uplink = new->min_rate ? mbfq_choose_uplink(port) : NULL;

	if (!uplink || is_on_unrelated_bridge(port, uplink))
		return;
	uplink->promised += new->min_rate;
	uplink->tightened |= new->min_rate > old->min_rate || new->via != old->via;
}

static int check_sum(const struct mbfq_port *uplink, struct mbfq_sums *sums,
		     struct netlink_ext_ack *extack)
{
	const struct net_device *dev = uplink->device.dev;

	sums->guests = uplink->promised;
	sums->capacity = mbfq_uplink_capacity(uplink, &uplink->proposed);
	sums->host = mbfq_uplink_host_rate(uplink, &uplink->proposed);
	/* A link that is down may report its speed later. */
	if (!sums->capacity && netif_running(dev) && netif_carrier_ok(dev)) {
		NL_SET_ERR_MSG(extack, "the uplink does not tell its speed; set its capacity");
		return -EINVAL;
	}
	if (!sums->capacity || sums->guests + sums->host <= sums->capacity)
		return 0;
	sums->uplink = uplink;
	NL_SET_ERR_MSG(extack, "the guarantees add up to more than the capacity");
	return -ENOSPC;
}

static int check_namespace(struct mbfq_net *net, struct mbfq_sums *sums,
			   struct netlink_ext_ack *extack)
{
	struct mbfq_port *port;
	unsigned long index;
	int err;

	mbfq_list_uplinks(net);
	list_for_each_entry(port, &net->uplink_ports, uplink_node)
		begin_sum(port);
	xa_for_each(&net->ports, index, port) {
		err = check_port(port, extack);
		if (err)
			return err;
		add_to_sum(port);
	}
	list_for_each_entry(port, &net->uplink_ports, uplink_node) {
		err = port->tightened ? check_sum(port, sums, extack) : 0;
		if (err)
			return err;
	}
	return 0;
}

/* A new uplink limits nothing yet, so mbfq_settings_end() can stop it again after an error. */
static int start_new_uplinks(struct mbfq_net *net)
{
	struct mbfq_port *port;
	int err;

	list_for_each_entry(port, &net->uplink_ports, uplink_node) {
		err = port->as_uplink ? 0 : mbfq_uplink_start(port);
		if (err)
			return err;
	}
	return 0;
}

/* New rates take effect with the next period. */
int mbfq_settings_commit(struct mbfq_sums *sums, struct netlink_ext_ack *extack)
{
	struct mbfq_port *port;
	struct mbfq_net *net;
	unsigned long index;
	int err = 0;

	list_for_each_entry(net, &request_nets, request_node)
		err = err ?: check_namespace(net, sums, extack);
	list_for_each_entry(net, &request_nets, request_node)
		err = err ?: start_new_uplinks(net);
	if (err)
		return err;
	mutex_lock(&mbfq_lock);
	list_for_each_entry(net, &request_nets, request_node)
		xa_for_each(&net->ports, index, port)
			port->knobs = port->proposed;
	mutex_unlock(&mbfq_lock);
	return 0;
}

/* Discards what was not committed, and makes uplinks and senders match the knobs. */
void mbfq_settings_end(void)
{
	struct mbfq_net *net, *next;
	struct mbfq_port *port;
	unsigned long index;

	list_for_each_entry_safe(net, next, &request_nets, request_node) {
		xa_for_each(&net->ports, index, port) {
			port->proposed = port->knobs;
			if (port->as_uplink && !port->knobs.uplink)
				mbfq_uplink_stop(port);
		}
		mbfq_list_uplinks(net);
		mbfq_assign_all(net);
		list_del_init(&net->request_node);
	}
}
