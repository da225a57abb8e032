/* SPDX-License-Identifier: GPL-2.0 */
/* Decides which uplink each port sends through, by the proposed knobs. Everything needs RTNL. */
#ifndef MBFQ_ASSIGN_H
#define MBFQ_ASSIGN_H

#include "port.h"

static inline bool mbfq_has_sender_knobs(const struct mbfq_port *port)
{
	return port->proposed.min_rate || port->proposed.max_rate || port->proposed.via;
}

void mbfq_list_uplinks(struct mbfq_net *net);
struct mbfq_port *mbfq_uplink_on(const struct vs_device *bridge);
struct mbfq_port *mbfq_choose_uplink(const struct mbfq_port *port);
void mbfq_assign(struct mbfq_port *port);
void mbfq_assign_all(struct mbfq_net *net);

#endif
