// SPDX-License-Identifier: GPL-2.0
/* Why an interface is not taken for a guest's port, or not placed on its bridge. */
#include "commands/doctor.h"

static void check_link(const struct state *state, const struct link *link)
{
	const struct link *master = link_by_index(&state->links, link->master);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, 0, link->ifindex);
	const char *upgrade = "Load the module of this version: systemctl restart vsnoop";

	if (same(link->kind, "ipvtap"))
		finding(WARNING, "macvtap", link->name, "Give the guest a tap or a macvtap.",
			"%s is an ipvtap, which cannot be served.", link->name);
	if (!state->loaded[MODULE_VSNOOP] || (port && port->reported_by[MODULE_VSNOOP]))
		return;
	if (same(link->kind, "macvtap"))
		finding(WARNING, "macvtap", link->name, upgrade,
			"%s is a macvtap, which the loaded module does not serve.", link->name);
	else if (link_suits_guest(link) && master && same(master->kind, "openvswitch"))
		finding(WARNING, "openvswitch", link->name, upgrade,
			"%s is a port of Open vSwitch, which the loaded module does not serve.",
			link->name);
}

/* Is it a guest's port that would be served but for mode=off? */
bool is_left_out(const struct object *port)
{
	const struct value *mode = value_find(&port->knobs, "mode");

	return mode && same(mode->word, "off") &&
	       (port->domain || (!same(port->backend, "qdisc") && !port->doubt) ||
		same(port->attachment, "macvtap"));
}

void check_links(const struct state *state)
{
	bool any = state->all_guests;

	for (size_t i = 0; i < state->links.count; i++) {
		const struct link *link = &state->links.all[i];

		check_link(state, link);
		/* Without the module, the kinds of the interfaces are all that is known. */
		any |= !state->count && (link_is_switch(link) || link_suits_guest(link));
	}
	for_each_object(object, state)
		any |= object->guest || is_left_out(object) ||
		       (object->scope == VSNOOP_SCOPE_BRIDGE && !object->netns);
	if (!any)
		finding(PROBLEM, "no_bridge", NULL,
			"Start a guest. It needs a tap, a macvtap or a Xen vif in this host.",
			"There is no bridge in this network namespace, and no guest port.");
}

/* Leaving out a VPN or an uplink is right, unless a toolstack says that the tap is a guest's. */
void check_doubt(const struct object *port)
{
	scoped_char *enable = command_for("enable", port->target);
	scoped_char *fix = format("If a guest is behind it, run: %s", enable);
	scoped_char *label = object_label(port);
	const char *reason = port->doubt;

	if (same(reason, "vpn"))
		reason = "it was opened without virtio headers, as VPNs do and hypervisors do not";
	else if (same(reason, "uplink"))
		reason = "it carries the default route, as an uplink does";
	finding(port->domain ? WARNING : FINE, "doubted", port->target, fix,
		"%s is not taken for a guest's port: %s.", label, reason);
}

void check_ovs_bridge(const struct state *state, const struct object *port)
{
	scoped_char *label = object_label(port);

	finding(state->all_guests ? FINE : WARNING, "ovs_bridge_unknown", port->target,
		"Run 'vsnoopctl apply' in its namespace, which asks ovs-vsctl. The service does so for later ports.",
		"%s is a port of Open vSwitch whose bridge is unknown, so the settings of %s apply to it.",
		label, port->bridge);
}
