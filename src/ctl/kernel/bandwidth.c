// SPDX-License-Identifier: GPL-2.0
#include "kernel/bandwidth.h"

bool bandwidth_is_sender(const struct object *object)
{
	return value_find(&object->bandwidth, "allocation");
}

bool bandwidth_is_uplink(const struct object *object)
{
	return value_of(&object->knobs, "uplink");
}

/* The host's figures are on the uplink's Linux bridge, or else on the uplink itself. */
bool bandwidth_is_host(const struct object *object)
{
	return bandwidth_is_sender(object) &&
	       (object->scope != VSNOOP_SCOPE_PORT || bandwidth_is_uplink(object));
}

bool bandwidth_sends_through(const struct object *object, const struct object *uplink)
{
	if (!bandwidth_is_sender(object) || object->netns != uplink->netns)
		return false;
	/* An older module does not name the uplink, which is then on the sender's bridge. */
	return object->uplink ? object->uplink == uplink->ifindex :
				same(object->bridge ?: object->name, uplink->bridge);
}

const struct values *bandwidth_of_host(const struct state *state, const struct object *uplink)
{
	static const struct values none;

	for_each_object(object, state)
		if (bandwidth_is_host(object) && bandwidth_sends_through(object, uplink))
			return &object->bandwidth;
	return &none;
}
