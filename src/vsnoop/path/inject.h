/* SPDX-License-Identifier: GPL-2.0 */
/* Packets for the sender, which enter the bridge as if the guest's port had received them. */
#ifndef VS_INJECT_H
#define VS_INJECT_H

#include "path/flow.h"

void vs_inject_init(void);
void vs_inject_exit(void);
bool vs_inject_behind_acks(struct vs_flow *flow, struct sk_buff *skb);

#endif
