/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the guest of a flow in the search table. Needs RTNL, RCU and the flow's lock. */
#ifndef VS_FOLLOW_H
#define VS_FOLLOW_H

#include "path/flow.h"

/* Where a guest is: behind @port, which is up, with the address @mac, in the bridge's VLAN @vid. */
struct vs_place {
	struct vs_port *port;
	const u8 *mac;
	u16 vid;
};

bool vs_follow_locate(const struct vs_flow *flow, const struct vs_bridge *bridge,
		      struct vs_place *place);
bool vs_follow(struct vs_flow *flow, u32 *budget, struct vs_port **new_port);

#endif
