// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "commands/target.h"

#define GUEST_PREFIX "guest:"
#define MAX_CHOICES_SHOWN 10

static noreturn void not_found(const struct state *state, const char *what, const char *name)
{
	int error = state->domains.error;

	if (error == EACCES || error == EPERM)
		fail(EXIT_DENIED, "no permission to look for a guest '%s'; run this as root", name);
	if (error)
		warn("some guests' names could not be read: %s", strerror(error));
	fail(EXIT_NOT_FOUND, "there is no %s '%s'; 'vsnoopctl status' lists them", what, name);
}

static noreturn void explain_link(const struct state *state, const struct link *link)
{
	const struct link *master = link_by_index(&state->links, link->master);

	if (same(link->kind, "openvswitch") || (master && same(master->kind, "openvswitch")))
		fail(EXIT_NOT_FOUND, "%s belongs to Open vSwitch, which the loaded module %s",
		     link->name, "does not serve; run 'vsnoopctl doctor'");
	fail(EXIT_NOT_FOUND, "%s is not a bridge, nor a port of one, nor a guest's %s", link->name,
	     "tap, vif or macvtap; see 'vsnoopctl status'");
}

/* @argument is NETNS/NAME. */
static struct target parse_qualified(struct state *state, const char *argument)
{
	const char *separator = strchr(argument, NETNS_SEPARATOR);
	char *netns = need(strndup(argument, separator - argument));
	struct target target = { separator + 1 };

	if (!netns_parse(&state->namespaces, netns, &target.netns))
		fail(EXIT_NOT_FOUND, "there is no network namespace '%s'; %s", netns,
		     "give a name in /run/netns, or an inode number");
	free(netns);
	if (state_find_name(state, target.netns, target.name))
		return target;
	if (target.netns && !state_host(state)->knobs.count)
		fail(EXIT_NOT_FOUND, "%s can be reached only from the initial network namespace",
		     argument);
	if (target.netns && geteuid())
		fail(EXIT_DENIED, "no permission to look for %s; run this as root", argument);
	fail(EXIT_NOT_FOUND, "there is no bridge or port '%s'; 'vsnoopctl status' lists them",
	     argument);
}

/* Returns the one other namespace that has a device of this name. */
static __u32 only_netns_with(const struct state *state, const char *name)
{
	scoped_char *choices = NULL;
	size_t count = 0;
	__u32 netns = 0;

	for_each_object(object, state) {
		char *start = choices;

		if (!same(object->name, name) ||
		    object != state_find_name(state, object->netns, name))
			continue;
		netns = object->netns;
		if (++count > MAX_CHOICES_SHOWN)
			continue;
		choices = format("%s%s%s", start ?: "", start ? ", " : "", object->target);
		free(start);
	}
	if (!count)
		not_found(state, "bridge, port or running guest", name);
	if (count > 1)
		fail(EXIT_USAGE, "'%s' is in %zu network namespaces; write one of %s%s", name,
		     count, choices, count > MAX_CHOICES_SHOWN ? ", ..." : "");
	return netns;
}

/* A plain name means an interface here, else a guest, else an interface in another namespace. */
static struct target resolve(struct state *state, const char *argument)
{
	const struct link *link = link_by_name(&state->links, argument);

	if (starts_with(argument, GUEST_PREFIX)) {
		argument += strlen(GUEST_PREFIX);
		if (!domain_exists(&state->domains, argument))
			not_found(state, "running guest", argument);
		return (struct target){ argument, .is_guest = true };
	}
	if (link && !state_find_name(state, 0, argument))
		explain_link(state, link);
	if (link || domain_exists(&state->domains, argument))
		return (struct target){ argument, .is_guest = !link };
	if (strchr(argument, NETNS_SEPARATOR))
		return parse_qualified(state, argument);
	return (struct target){ argument, only_netns_with(state, argument) };
}

/* Marks the objects that @argument stands for. A guest may have none. */
struct target target_choose(struct state *state, const char *argument)
{
	struct target target = resolve(state, argument);

	if (!target.is_guest) {
		state_find_name(state, target.netns, target.name)->chosen = true;
		return target;
	}
	for_each_object(object, state)
		object->chosen |= same(object->domain, target.name);
	return target;
}

/* Is the target this port, its bridge or its guest? */
bool target_covers(const struct target *target, const struct object *port)
{
	if (target->is_guest)
		return same(target->name, port->domain ?: port->rate_domain);
	return target->netns == port->netns &&
	       (same(target->name, port->name) || same(target->name, port->bridge));
}

/* @arguments ends with NULL. */
void targets_choose(struct state *state, char **arguments)
{
	for (; *arguments; arguments++)
		target_choose(state, *arguments);
}

/* For commands that show things: a bridge brings its ports, and no argument means all. */
void targets_choose_with_ports(struct state *state, char **arguments)
{
	targets_choose(state, arguments);
	for_each_object(object, state)
		object->chosen |= !*arguments ||
				  (object->bridge && parent_of(state, object)->chosen);
}

/* Also chooses the ports that carry the rates of the chosen guests' ports in their place. */
void targets_add_rate_ports(struct state *state)
{
	for_each_object(port, state) {
		if (!port->chosen || !port->domain || port->rate_domain)
			continue;
		for_each_object(other, state)
			other->chosen |= !other->domain && same(other->rate_domain, port->domain);
	}
}
