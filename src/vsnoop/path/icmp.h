/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_ICMP_H
#define VS_ICMP_H

#include "ports/port.h"

void vs_icmp_to_guest(struct vs_port *port, const struct sk_buff *skb);
void vs_icmp_from_guest(struct vs_port *port, const struct sk_buff *skb);

#endif
