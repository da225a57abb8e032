// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "commands/commands.h"
#include "commands/target.h"
#include "guests/defined.h"

#define MAX_CHOICES_SHOWN 10

/* Moves @argument past "bridge:", "guest:" or "port:". Returns that kind, or ANY_KIND. */
enum section_kind target_strip_prefix(const char **argument)
{
	for (enum section_kind kind = SECTION_BRIDGE; kind <= SECTION_PORT; kind++) {
		scoped_char *prefix = format("%s:", section_kind_name(kind));

		if (starts_with(*argument, prefix)) {
			*argument += strlen(prefix);
			return kind;
		}
	}
	return ANY_KIND;
}

static bool is_defined_guest(const struct state *state, const char *name)
{
	struct names guests = {};
	bool found;

	guest_names_load(&guests, &state->domains);
	found = names_have(&guests, name);
	names_free(&guests);
	return found;
}

/* Returns the end of a message about a name that matches nothing. It may be empty. */
char *target_hint(const struct state *state, enum section_kind kind, const char *name)
{
	struct names names = {};
	const char *nearest;
	char *hint;

	if (kind == ANY_KIND || kind == SECTION_GUEST)
		guest_names_load(&names, &state->domains);
	for_each_object(object, state)
		if (object->target && kind != SECTION_GUEST &&
		    (kind == ANY_KIND || object->scope == section_scope(kind)))
			names_add(&names, object->target);
	nearest = names_nearest(&names, name);
	hint = nearest && !names_match(&names, name) ?
	       format("; the nearest name is '%s'", nearest) : copy("");
	names_free(&names);
	return hint;
}

static noreturn void not_found(const struct state *state, enum section_kind kind, const char *name)
{
	static const char *const words[] = {
		[ANY_KIND] = "bridge, port or running guest",
		[SECTION_BRIDGE] = "bridge",
		[SECTION_GUEST] = "running guest",
		[SECTION_PORT] = "port",
	};
	bool may_be_guest = kind == ANY_KIND || kind == SECTION_GUEST;
	char *hint = target_hint(state, kind, name);
	int error = may_be_guest ? state->domains.error : 0;

	if (error == EACCES || error == EPERM)
		fail(EXIT_DENIED, "no permission to look for a guest '%s'; run this as root", name);
	if (error)
		warn("some guests' names could not be read: %s", strerror(error));
	else if (may_be_guest && is_defined_guest(state, name))
		fail(EXIT_NOT_FOUND, "there is no running guest '%s'; %s", name,
		     "while it is stopped, only --save can change its settings");
	fail(EXIT_NOT_FOUND, "there is no %s '%s'%s; %s", words[kind], name, hint,
	     options.save && kind == ANY_KIND ?
	     "to save for one that comes later, put guest:, port: or bridge: before its name" :
	     "'vsnoopctl status' lists them");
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
static __u32 only_netns_with(const struct state *state, enum section_kind kind, const char *name)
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
		not_found(state, kind, name);
	if (count > 1)
		fail(EXIT_USAGE, "'%s' is in %zu network namespaces; write one of %s%s", name,
		     count, choices, count > MAX_CHOICES_SHOWN ? ", ..." : "");
	return netns;
}

/* A name that is found nowhere can be saved if its kind is given, or a toolstack defines it. */
static bool can_be_saved(const struct state *state, struct target *target)
{
	if (!options.save || !*target->name)
		return false;
	if (target->kind == ANY_KIND && is_defined_guest(state, target->name))
		target->kind = SECTION_GUEST;
	/* A guest whose name cannot be read may be running, and would miss the change. */
	if (target->kind == SECTION_GUEST)
		return !state->domains.error;
	return target->kind != ANY_KIND && !strchr(target->name, NETNS_SEPARATOR);
}

static bool matches_anything(const struct state *state, const struct target *target)
{
	return target_matches_kind(target, state, SECTION_BRIDGE) ||
	       target_matches_kind(target, state, SECTION_GUEST) ||
	       target_matches_kind(target, state, SECTION_PORT);
}

/* A drain of guest:web* must not succeed while one of those guests may have been missed. */
static void check_names_are_whole(const struct state *state, const struct target *pattern)
{
	int error = state->domains.error;

	if (error && pattern->kind == SECTION_GUEST)
		fail(error == EACCES || error == EPERM ? EXIT_DENIED : EXIT_FAILURE,
		     "'%s' may match guests whose names cannot be read: %s", pattern->name,
		     strerror(error));
	if (error && pattern->kind == ANY_KIND)
		warn("some guests' names could not be read: %s", strerror(error));
}

/* @target names an interface, whose kind is filled in or checked. */
static struct target settle_kind(const struct state *state, struct target target)
{
	const struct object *object = state_find_name(state, target.netns, target.name);

	if (target.kind == ANY_KIND)
		target.kind = object->scope == VSNOOP_SCOPE_BRIDGE ? SECTION_BRIDGE : SECTION_PORT;
	else if (!matches_anything(state, &target))
		fail(EXIT_NOT_FOUND, "%s is a %s, not a %s", object->target,
		     scope_name(object->scope), section_kind_name(target.kind));
	return target;
}

/*
 * A plain name means an interface here, else a guest, else a pattern, else an interface in
 * another namespace.
 */
static struct target resolve(struct state *state, const char *argument)
{
	struct target target = { argument }, elsewhere;
	const struct link *link;

	if (starts_with(argument, GUEST_PREFIX) || !domain_exists(&state->domains, argument))
		target.kind = target_strip_prefix(&target.name);
	link = target.kind == SECTION_GUEST ? NULL : link_by_name(&state->links, target.name);
	if (link && !state_find_name(state, 0, target.name))
		explain_link(state, link);
	if (link)
		return settle_kind(state, target);
	if (target_matches_kind(&target, state, SECTION_GUEST))
		return (struct target){ target.name, .kind = SECTION_GUEST };
	target.is_pattern = is_pattern(target.name) && !is_defined_guest(state, target.name);
	if (target.is_pattern && matches_anything(state, &target)) {
		check_names_are_whole(state, &target);
		return target;
	}
	target.is_absent = can_be_saved(state, &target);
	if (target.is_absent)
		return target;
	if (target.kind == SECTION_GUEST || target.is_pattern)
		not_found(state, target.kind, target.name);
	if (strchr(target.name, NETNS_SEPARATOR))
		elsewhere = parse_qualified(state, target.name);
	else
		elsewhere = (struct target){ target.name,
					     only_netns_with(state, target.kind, target.name) };
	elsewhere.kind = target.kind;
	return settle_kind(state, elsewhere);
}

/* Marks the objects that @argument stands for. A guest may have none. */
struct target target_choose(struct state *state, const char *argument)
{
	struct target target = resolve(state, argument);

	for_each_object(object, state)
		object->chosen |= target_is_guest(&target, object->domain) ||
				  target_is_interface(&target, state, object);
	return target;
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
