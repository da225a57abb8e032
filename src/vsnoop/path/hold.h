/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_HOLD_H
#define VS_HOLD_H

#include "path/flow.h"

struct sk_buff *vs_hold_slice(const struct vs_flow *flow, struct vs_seg *seg,
			      struct vs_tcp *tcp, struct net_device *dev);
void vs_hold_forget_tickets(struct vs_flow *flow);

#endif
