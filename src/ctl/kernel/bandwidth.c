// SPDX-License-Identifier: GPL-2.0
#include "kernel/bandwidth.h"

bool bandwidth_is_sender(const struct object *object)
{
	return value_find(&object->bandwidth, "allocation");
}

/* @object is a bridge or a port. The result may be NULL. */
const struct object *bandwidth_uplink_of(const struct state *state, const struct object *object)
{
	for_each_object(port, state)
		if (value_of(&port->knobs, "uplink") &&
		    same(port->bridge, object->bridge ?: object->name))
			return port;
	return NULL;
}

/* For a guarantee, allocation or limit, where 0 means none. */
void table_add_rate(struct table *table, __u64 rate)
{
	table_take(table, rate ? unit_rounded(UNIT_BITS_PER_SECOND, rate) : NULL);
}
