// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "commands/target.h"

#define GUEST_PREFIX "guest:"

static void choose_link(struct state *state, const struct link *link)
{
	const struct link *master = link_by_index(&state->links, link->master);

	for_each_object(object, state) {
		if (object->ifindex == link->ifindex) {
			object->chosen = true;
			return;
		}
	}
	if (same(link->kind, "openvswitch") || (master && same(master->kind, "openvswitch")))
		fail(EXIT_NOT_FOUND, "%s belongs to Open vSwitch; vSnoop needs a Linux bridge",
		     link->name);
	fail(EXIT_NOT_FOUND, "%s is not a bridge, nor a port of one; see 'vsnoopctl status'",
	     link->name);
}

static noreturn void not_found(const struct state *state, const char *what, const char *name)
{
	int error = state->domains.error;

	if (error == EACCES || error == EPERM)
		fail(EXIT_DENIED, "no permission to look for a guest '%s'; run this as root", name);
	if (error)
		warn("some guests' names could not be read: %s", strerror(error));
	fail(EXIT_NOT_FOUND, "there is no %s '%s'; 'vsnoopctl status' lists them", what, name);
}

/*
 * Marks the objects that @name stands for. Returns the name of the domain if it
 * is one, which may have no port, and NULL for an interface.
 */
const char *target_choose(struct state *state, const char *name)
{
	bool guest_only = starts_with(name, GUEST_PREFIX);
	const struct link *link = link_by_name(&state->links, name);

	if (link && !guest_only) {
		choose_link(state, link);
		return NULL;
	}
	if (guest_only)
		name += strlen(GUEST_PREFIX);
	if (!domain_exists(&state->domains, name))
		not_found(state, guest_only ? "running guest" : "bridge, port or running guest",
			  name);
	for_each_object(object, state)
		object->chosen |= same(object->domain, name);
	return name;
}

/* Does @name stand for the port, its bridge or its guest? */
bool target_names(const char *name, const struct object *port)
{
	if (starts_with(name, GUEST_PREFIX))
		return same(name + strlen(GUEST_PREFIX), port->domain);
	return same(name, port->name) || same(name, port->bridge) || same(name, port->domain);
}

/* @names ends with NULL. */
void targets_choose(struct state *state, char **names)
{
	for (; *names; names++)
		target_choose(state, *names);
}

/* For commands that show things: a bridge brings its ports, and no name means all. */
void targets_choose_with_ports(struct state *state, char **names)
{
	targets_choose(state, names);
	for_each_object(object, state)
		object->chosen |= !*names || (object->scope == VSNOOP_SCOPE_PORT &&
					      state_bridge_of(state, object)->chosen);
}
