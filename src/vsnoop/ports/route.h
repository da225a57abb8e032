/* SPDX-License-Identifier: GPL-2.0 */
/* Questions to the host's routing tables. @vrf is an ifindex, or 0. All need RCU. */
#ifndef VS_ROUTE_H
#define VS_ROUTE_H

#include <linux/in6.h>
#include <linux/netdevice.h>

struct net_device *vs_route_device(struct net *net, int vrf, const struct in6_addr *to, bool ipv6,
				   bool *is_own_route);
bool vs_route_packet(struct sk_buff *skb, struct net *net, int vrf, const struct in6_addr *to,
		     bool ipv6);
bool vs_route_is_default_device(struct net_device *dev);

#endif
