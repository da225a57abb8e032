// SPDX-License-Identifier: GPL-2.0
/* Finds ports that are served as a guest's, but lead to the network. */
#include "commands/apply.h"
#include "commands/doctor.h"
#include "kernel/bandwidth.h"
#include "kernel/gateways.h"

static bool is_tunnel_or_trunk(const struct link *link)
{
	static const char *const kinds[] = {
		"bond", "team", "vlan", "macvlan", "vxlan", "geneve", "gretap", "ip6gretap",
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (same(link->kind, kinds[i]))
			return true;
	return false;
}

/* Is it served only by its mode=on, while all other ports of its bridge are taps or vifs? */
static bool is_only_way_out(const struct state *state, const struct object *port)
{
	size_t guests = 0;

	if (!port->bridge || object_is_ovs(port) || !same(port->backend, "qdisc"))
		return false;
	for_each_object(other, state) {
		if (other == port || other->netns || !same(other->bridge, port->bridge))
			continue;
		if (same(other->backend, "qdisc") || (!other->guest && !other->domain))
			return false;
		guests++;
	}
	return guests;
}

/* A mode=on under the port's plain name is taken for the operator's word against a guess. */
static bool is_vouched_for(const struct state *state, const struct config *config,
			   const struct object *port)
{
	const struct knob *mode = knob_find(VSNOOP_SCOPE_PORT, "mode");
	const struct entry *entry = config ? entry_for(config, state, port, mode) : NULL;

	return entry && same(entry->setting.word, "on") &&
	       section_is_exact(&config->sections[entry->section]);
}

/* Returns what shows that the port is an uplink, or NULL. */
static const char *sign_of_uplink(const struct state *state, const struct config *config,
				  const struct gateways *gateways, const struct object *port)
{
	const struct link *link = port->netns ? NULL : link_by_index(&state->links, port->ifindex);

	if (bandwidth_is_uplink(port))
		return "it has uplink=yes";
	/* The host's router may well be a guest. */
	if (port->domain || (link && link->xen_domid))
		return NULL;
	if (same(port->doubt, "uplink"))
		return "it carries the default route";
	if (!link)
		return NULL;
	if (!link->kind)
		return "it is a network card";
	if (is_tunnel_or_trunk(link))
		return "it is a bond, a VLAN or a tunnel";
	if (gateways_are_behind(gateways, port->ifindex))
		return "the host's default gateway is behind it";
	if (is_vouched_for(state, config, port))
		return NULL;
	if (link->lacks_virtio)
		return "it was opened without virtio headers, as a VPN's tap is";
	return is_only_way_out(state, port) ? "it is the only way out of its bridge" : NULL;
}

/* @config may be NULL. */
void check_served_uplinks(const struct state *state, const struct config *config)
{
	struct gateways gateways = {};

	gateways_load(&gateways);
	for_each_object(port, state) {
		scoped_char *disable = NULL;
		const char *sign;

		sign = port->tracked ? sign_of_uplink(state, config, &gateways, port) : NULL;
		if (!sign)
			continue;
		disable = command_for(port->netns ? "disable" : "disable --save", port->target);
		finding(WARNING, "served_uplink", port->target, disable,
			"%s is taken for a guest's port, but looks like an uplink: %s. The host may acknowledge data for machines beyond it that never get it.",
			port->target, sign);
	}
	gateways_free(&gateways);
}
