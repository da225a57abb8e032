// SPDX-License-Identifier: GPL-2.0
#include "assign.h"
#include "origin.h"
#include "uplink.h"

/* Call this after proposed knobs have changed, and before the other functions here. */
void mbfq_list_uplinks(struct mbfq_net *net)
{
	struct mbfq_port *port;
	unsigned long index;

	xa_for_each(&net->ports, index, port) {
		list_del_init(&port->uplink_node);
		if (port->proposed.uplink)
			list_add_tail(&port->uplink_node, &net->uplink_ports);
	}
}

/* The first uplink among the ports of @bridge, or NULL. */
struct mbfq_port *mbfq_uplink_on(const struct vs_device *bridge)
{
	struct mbfq_port *port;

	list_for_each_entry(port, &mbfq_net_of(dev_net(bridge->dev))->uplink_ports, uplink_node)
		if (port->device.master == bridge)
			return port;
	return NULL;
}

/* Returns NULL if @port is an uplink itself, or counts as the host. */
struct mbfq_port *mbfq_choose_uplink(const struct mbfq_port *port)
{
	const struct net_device *dev = port->device.dev;
	struct mbfq_port *uplink;

	if (port->proposed.uplink)
		return NULL;
	if (port->proposed.via) {
		uplink = xa_load(&port->net->ports, port->proposed.via);
		return uplink && uplink->proposed.uplink ? uplink : NULL;
	}
	uplink = port->device.master ? mbfq_uplink_on(port->device.master) : NULL;
	if (uplink && mbfq_linux_bridge_of(port))
		return uplink;
	/* Anything else may be a second network card, a tunnel or a link between bridges. */
	if (!vs_device_is_tap(dev) && !vs_device_is_vif(dev) && !mbfq_has_sender_knobs(port))
		return NULL;
	return uplink ?: list_first_entry_or_null(&port->net->uplink_ports, struct mbfq_port,
						  uplink_node);
}

/* No request may be pending. A port that changes its uplink loses its queued packets. */
void mbfq_assign(struct mbfq_port *port)
{
	struct mbfq_port *chosen = mbfq_choose_uplink(port);
	struct mbfq_uplink *uplink = chosen ? chosen->as_uplink : NULL;

	if (port->uplink && port->uplink != uplink)
		mbfq_uplink_remove_sender(port);
	if (uplink && !port->uplink)
		mbfq_uplink_add_sender(uplink, port);
	mbfq_origin_update_port(port);
}

void mbfq_assign_all(struct mbfq_net *net)
{
	struct mbfq_port *port;
	unsigned long index;

	xa_for_each(&net->ports, index, port)
		mbfq_assign(port);
}
