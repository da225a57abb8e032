/* SPDX-License-Identifier: GPL-2.0 */
/* Packets for the sender, which enter the host as if the guest had sent them. */
#ifndef VS_INJECT_H
#define VS_INJECT_H

#include "path/flow.h"

void vs_inject_init(void);
void vs_inject_exit(void);
void vs_inject_to_rx_handler(struct sk_buff *skb, bool is_attached);
bool vs_inject_is_sending(const struct sk_buff *skb);
bool vs_inject(struct vs_flow *flow, struct sk_buff *skb);
bool vs_inject_has_room(const struct vs_flow *flow);
bool vs_inject_data(struct vs_flow *flow, struct sk_buff *skb);
bool vs_inject_behind_acks(struct vs_flow *flow, struct sk_buff *skb);

#endif
