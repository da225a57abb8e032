// SPDX-License-Identifier: GPL-2.0
/* How ports relate to their bridges, and which knobs are in force on them. */
#include "kernel/state.h"

/*
 * The object from which a port inherits: its bridge, or else the defaults of its namespace.
 * If the bridge was renamed in the middle of a dump, the result has no knobs.
 */
const struct object *parent_of(const struct state *state, const struct object *port)
{
	static const struct object unknown = { .scope = VSNOOP_SCOPE_BRIDGE };
	enum vsnoop_scope scope = port->bridge ? VSNOOP_SCOPE_BRIDGE : VSNOOP_SCOPE_DEFAULTS;

	for_each_object(object, state)
		if (object->scope == scope && object->netns == port->netns &&
		    same(object->name, port->bridge))
			return object;
	return &unknown;
}

/* The port's own value of a knob. NULL if it inherits, or if the module is too old to have one. */
const struct value *port_override(const struct object *port, const char *name)
{
	const struct value *own = value_find(&port->knobs, name);

	return own && !same(own->word, INHERIT) ? own : NULL;
}

/* The knob that is in force on a port or bridge, or NULL if the module has none of that name. */
const struct value *knob_in_force(const struct state *state, const struct object *object,
				  const char *name)
{
	const struct value *own = port_override(object, name);

	if (own || object->scope != VSNOOP_SCOPE_PORT)
		return own;
	return value_find(&parent_of(state, object)->knobs, name);
}

bool is_switched_on(const struct state *state, const struct object *object, const char *name)
{
	const struct value *knob = knob_in_force(state, object, name);

	return knob && knob->number;
}

/* Would a bridge or port be enabled without all_guests? A port on no bridge needs mode=on. */
bool is_enabled_by_name(const struct state *state, const struct object *object)
{
	const struct value *mode = value_find(&object->knobs, "mode");

	if (object->scope == VSNOOP_SCOPE_PORT && !object->bridge)
		return mode && same(mode->word, "on");
	return is_switched_on(state, object, "enable");
}

/* A port that overrides observe is served although its bridge is only observed. */
bool has_served_port(const struct state *state, const struct object *object)
{
	for_each_object(port, state)
		if (object_covers(object, port) && port->served)
			return true;
	return false;
}

size_t count_guests(const struct state *state, const struct object *object)
{
	size_t count = 0;

	for_each_object(port, state)
		count += port->guest && object_covers(object, port);
	return count;
}

/* Is @port a port, and @object that port, its bridge or the host? */
bool object_covers(const struct object *object, const struct object *port)
{
	if (port->scope != VSNOOP_SCOPE_PORT)
		return false;
	if (object->scope == VSNOOP_SCOPE_HOST)
		return true;
	if (object->netns != port->netns)
		return false;
	if (object->scope == VSNOOP_SCOPE_BRIDGE)
		return same(object->name, port->bridge);
	return object->ifindex == port->ifindex;
}

bool object_is_ovs(const struct object *object)
{
	return same(object->attachment, "ovs");
}

/* The kernel reports every internal port of Open vSwitch as a bridge, and most are not. */
bool is_empty_ovs_device(const struct state *state, const struct object *object)
{
	if (object->scope != VSNOOP_SCOPE_BRIDGE || !object_is_ovs(object) || object->holding)
		return false;
	for_each_object(port, state)
		if (object_covers(object, port))
			return false;
	return true;
}

/* Is it a guest's port whose Open vSwitch bridge the module has not been told? */
bool lacks_ovs_bridge(const struct object *port)
{
	return port->guest && object_is_ovs(port) && !value_of(&port->knobs, ovs_bridge_knob.name);
}

/* The guest whose setting of @knob belongs on this object, or NULL. */
const char *domain_for_knob(const struct object *object, const struct knob *knob)
{
	return modules[knob->module].sets_rates ? object->rate_domain : object->domain;
}

char *object_label(const struct object *object)
{
	const char *domain = object->domain ?: object->rate_domain;

	if (domain)
		return format("%s (%s)", object->target, domain);
	return copy(object->target ?: scope_name(object->scope));
}
