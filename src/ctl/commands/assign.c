// SPDX-License-Identifier: GPL-2.0
#include "commands/assign.h"
#include "commands/changes.h"
#include "guests/ovs.h"

static bool is_own_ovs_port(const struct object *port)
{
	return !port->netns && value_find(&port->knobs, ovs_bridge_knob.name);
}

static void assign(const struct state *state, struct object *port, const char *bridge_name)
{
	const struct link *link = link_by_name(&state->links, bridge_name);
	struct change change = { port, { &ovs_bridge_knob, link ? link->ifindex : 0 } };

	if (!link || !same(link->kind, "openvswitch") || same(port->bridge, bridge_name))
		return;
	/* One request for each port, so that one that has just gone does not stop the others. */
	if (!changes_try(&(struct changes){ &change, 1 }, NULL))
		return;
	free(port->bridge);
	port->bridge = copy(bridge_name);
	value_find(&port->knobs, ovs_bridge_knob.name)->number = link->ifindex;
}

/*
 * Assigns the ports of the tool's own namespace, in the module and in @state. A failure is
 * reported only if it leaves a guest's port without its bridge.
 */
void assign_ovs_ports(struct state *state)
{
	bool any = false, needed = false;
	struct ovs_ports ports = {};
	scoped_char *error = NULL;

	for_each_object(port, state) {
		any |= is_own_ovs_port(port);
		needed |= is_own_ovs_port(port) && lacks_ovs_bridge(port);
	}
	if (!any)
		return;
	error = ovs_ports_load(&ports);
	if (error && needed)
		warn("cannot learn which Open vSwitch bridge some guests are on: %s", error);
	for_each_object(port, state)
		if (is_own_ovs_port(port))
			assign(state, port, ovs_bridge_of(&ports, port->name));
	ovs_ports_free(&ports);
}
