/* SPDX-License-Identifier: GPL-2.0 */
/* Flows whose port has gone. Everything but the count needs RTNL. */
#ifndef VS_ORPHAN_H
#define VS_ORPHAN_H

#include <linux/types.h>

struct vs_flow;
struct vs_group;
struct vs_place;
struct vs_port;

void vs_orphans_take(struct vs_port *port, bool gone);
void vs_orphans_port_is_back(struct vs_port *port);
void vs_orphans_forget_port(struct vs_port *port);
void vs_orphans_bequeath(struct vs_group *group, struct vs_group *heir, u16 pvid);
void vs_orphans_give_up(struct vs_group *group);
void vs_orphans_check_timeouts(void);
unsigned int vs_orphan_count(void);

/* For the search worker. */
bool vs_orphan_look(struct vs_flow *flow, u32 *budget, struct vs_port **new_port);
void vs_orphan_leave(struct vs_flow *flow, const struct vs_place *place);
void vs_orphan_adopt(struct vs_flow *flow, struct vs_port *port);

#endif
