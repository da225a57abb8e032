// SPDX-License-Identifier: GPL-2.0
#include "commands/assign.h"
#include "guests/ovs.h"

static bool is_own_ovs_port(const struct object *port)
{
	return !port->netns && value_find(&port->knobs, ovs_bridge_knob.name);
}

/* Adds a change unless the port is on that bridge already. @bridge_name may be NULL. */
static void plan_port(struct changes *changes, const struct state *state,
		      const struct object *port, const char *bridge_name)
{
	const struct link *link = link_by_name(&state->links, bridge_name);
	struct change *change;

	if (!link || !same(link->kind, "openvswitch") || same(port->bridge, bridge_name) ||
	    !state_find(state, VSNOOP_SCOPE_BRIDGE, 0, link->ifindex))
		return;
	change = append(&changes->all, &changes->count, sizeof(*change));
	*change = (struct change){ port, { &ovs_bridge_knob, link->ifindex } };
	snprintf(change->setting.device, sizeof(change->setting.device), "%s", bridge_name);
}

/*
 * Adds the changes that assign the ports of the tool's own namespace. A failure is reported only
 * if it leaves a guest's port without its bridge.
 */
void assign_plan(struct changes *changes, const struct state *state)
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
			plan_port(changes, state, port, ovs_bridge_of(&ports, port->name));
	ovs_ports_free(&ports);
}

/* Assigns them at once, in the module and in @state. */
void assign_ovs_ports(struct state *state)
{
	struct changes changes = {};

	assign_plan(&changes, state);
	for (size_t i = 0; i < changes.count; i++) {
		struct change *change = &changes.all[i];
		struct object *port = state_find_same(state, change->object);

		/* A request for each port, so that one that has just gone stops no other. */
		if (!changes_try(&(struct changes){ change, 1 }, NULL))
			continue;
		free(port->bridge);
		port->bridge = copy(change->setting.device);
		value_find(&port->knobs, ovs_bridge_knob.name)->number = change->setting.number;
	}
	changes_free(&changes);
}
