// SPDX-License-Identifier: GPL-2.0
#include "kernel/bandwidth.h"

bool bandwidth_is_sender(const struct object *object)
{
	return value_find(&object->bandwidth, "allocation");
}

static const char *group_of(const struct object *object)
{
	return object->scope == VSNOOP_SCOPE_BRIDGE ? object->name : object->shaping_group;
}

/* Would both use the same uplink? What is on no bridge forms one group in each namespace. */
bool bandwidth_same_group(const struct object *a, const struct object *b)
{
	return a->scope != VSNOOP_SCOPE_HOST && b->scope != VSNOOP_SCOPE_HOST &&
	       a->netns == b->netns && same(group_of(a), group_of(b));
}

/* The result may be NULL. */
const struct object *bandwidth_uplink_of(const struct state *state, const struct object *object)
{
	for_each_object(port, state)
		if (value_of(&port->knobs, "uplink") && bandwidth_same_group(port, object))
			return port;
	return NULL;
}

/* The figures of the host's own traffic through an uplink. */
const struct values *bandwidth_of_host(const struct state *state, const struct object *uplink)
{
	static const struct values none;

	for_each_object(object, state)
		if (object->scope != VSNOOP_SCOPE_PORT && bandwidth_same_group(object, uplink))
			return &object->bandwidth;
	return &none;
}
