// SPDX-License-Identifier: GPL-2.0
/* Which guests and interfaces a target matches. A pattern means what it does in the file. */
#include <fnmatch.h>

#include "commands/target.h"

static bool allows(const struct target *target, enum section_kind kind)
{
	return target->kind == ANY_KIND || target->kind == kind;
}

/* mbfq.ko lists every Ethernet device. Patterns reach only guests' and bridges' ports. */
bool needs_exact_name(const struct state *state, const struct object *object)
{
	const struct link *link;

	if (object->scope != VSNOOP_SCOPE_PORT || object->bridge || object->rate_domain)
		return false;
	if (object->netns)
		return !object->reported_by[MODULE_VSNOOP];
	link = link_by_index(&state->links, object->ifindex);
	return !link || !link_suits_guest(link);
}

/* @domain may be NULL. */
bool target_is_guest(const struct target *target, const char *domain)
{
	if (!domain || !allows(target, SECTION_GUEST))
		return false;
	return target->is_pattern ? !fnmatch(target->name, domain, 0) : same(target->name, domain);
}

/* @name is that of @object or of its bridge. Only a pattern with a slash leaves this namespace. */
static bool has_name(const struct target *target, const struct object *object, const char *name)
{
	scoped_char *qualified = NULL;

	if (!name || !target->is_pattern)
		return target->netns == object->netns && same(target->name, name);
	qualified = netns_qualify(object->netns_name, name);
	return !fnmatch(target->name, qualified, FNM_PATHNAME);
}

bool target_is_interface(const struct target *target, const struct state *state,
			 const struct object *object)
{
	if (!allows(target, object->scope == VSNOOP_SCOPE_BRIDGE ? SECTION_BRIDGE : SECTION_PORT))
		return false;
	return has_name(target, object, object->name) &&
	       !(target->is_pattern && needs_exact_name(state, object));
}

/* Does it match at least one bridge, one running guest or one port? */
bool target_matches_kind(const struct target *target, const struct state *state,
			 enum section_kind kind)
{
	if (kind == SECTION_GUEST) {
		for (size_t i = 0; i < state->domains.count; i++)
			if (target_is_guest(target, state->domains.all[i].domain))
				return true;
		return false;
	}
	for_each_object(object, state)
		if (object->scope == section_scope(kind) &&
		    target_is_interface(target, state, object))
			return true;
	return false;
}

/* Is the target this port, its bridge or its guest? */
bool target_covers(const struct target *target, const struct object *port)
{
	return target_is_guest(target, port->domain ?: port->rate_domain) ||
	       (allows(target, SECTION_PORT) && has_name(target, port, port->name)) ||
	       (allows(target, SECTION_BRIDGE) && has_name(target, port, port->bridge));
}
