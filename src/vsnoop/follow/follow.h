/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the guest of a flow in the search table. Needs RTNL, RCU and the flow's lock. */
#ifndef VS_FOLLOW_H
#define VS_FOLLOW_H

#include "path/flow.h"

static inline struct vs_place vs_place_at(struct vs_port *port, const struct vs_flow *flow,
					  const u8 *mac)
{
	return (struct vs_place){ port->dev, port, mac, vs_port_network(port, &flow->key) };
}

static inline bool vs_place_is_hooked(const struct vs_place *place)
{
	return place->port && place->port->hooked;
}

bool vs_follow_locate(const struct vs_flow *flow, const struct vs_group *group,
		      struct vs_place *place);
void vs_follow_probe(struct vs_flow *flow, const struct vs_group *group);
bool vs_follow(struct vs_flow *flow, u32 *budget, struct vs_port **new_port);

#endif
