// SPDX-License-Identifier: GPL-2.0
/* Where IPv6 is a module, calling it would tie the two together, so its routes are unknown. */
#include <linux/if_vlan.h>
#include <net/ip6_route.h>
#include <net/l3mdev.h>
#include <net/route.h>

#include "ports/route.h"

static bool look_up_ipv4(struct net *net, int vrf, __be32 to, struct fib_result *result)
{
	struct flowi4 query = { .flowi4_oif = vrf, .flowi4_iif = LOOPBACK_IFINDEX, .daddr = to };

	return !fib_lookup(net, &query, result, 0) && result->type == RTN_UNICAST;
}

static struct net_device *look_up_ipv6(struct net *net, int vrf, const struct in6_addr *to,
				       bool *is_own_route)
{
	struct flowi6 query = { .flowi6_oif = vrf, .flowi6_iif = LOOPBACK_IFINDEX, .daddr = *to };
	struct net_device *dev = NULL;
	struct dst_entry *dst;
	struct rt6_info *route;

	if (!IS_BUILTIN(CONFIG_IPV6) || !ipv6_mod_enabled())
		return NULL;
	dst = ip6_route_lookup(net, &query, NULL, 0);
	route = container_of(dst, struct rt6_info, dst);
	if (!dst->error && !(route->rt6i_flags & RTF_LOCAL)) {
		dev = READ_ONCE(dst->dev);
		*is_own_route = route->rt6i_dst.plen == 128 ||
				(route->rt6i_dst.plen && route->rt6i_flags & RTF_GATEWAY);
	}
	dst_release(dst);
	return dev;
}

/*
 * The device that leads to an address, or NULL. Sets @is_own_route if the route is for that
 * address alone, or leads to a gateway and is not the default.
 */
struct net_device *vs_route_device(struct net *net, int vrf, const struct in6_addr *to, bool ipv6,
				   bool *is_own_route)
{
	struct fib_result result;

	if (ipv6)
		return look_up_ipv6(net, vrf, to, is_own_route);
	if (!look_up_ipv4(net, vrf, to->s6_addr32[0], &result))
		return NULL;
	*is_own_route = result.prefixlen == 32 || (result.prefixlen && result.nhc->nhc_gw_family);
	return result.nhc->nhc_dev;
}

/* No route but the default covers the addresses that are asked for here. */
bool vs_route_is_default_device(struct net_device *dev)
{
	const struct in6_addr unused = { .s6_addr = { 0x20 } };
	int vrf = l3mdev_master_ifindex_rcu(dev);
	struct fib_result result;
	bool is_own_route;

	if (look_up_ipv4(dev_net(dev), vrf, 0, &result) && fib_info_nh_uses_dev(result.fi, dev))
		return true;
	return look_up_ipv6(dev_net(dev), vrf, &unused, &is_own_route) == dev;
}

/* Turns a frame into an IP packet with a route to @to. Returns false if there is none. */
bool vs_route_packet(struct sk_buff *skb, struct net *net, int vrf, const struct in6_addr *to,
		     bool ipv6)
{
	struct flowi4 query4 = { .flowi4_oif = vrf, .daddr = to->s6_addr32[0] };
	struct flowi6 query6 = { .flowi6_oif = vrf, .daddr = *to };
	struct dst_entry *dst;
	struct rtable *route;

	if (!ipv6) {
		route = ip_route_output_key(net, &query4);
		if (IS_ERR(route))
			return false;
		dst = &route->dst;
	} else if (IS_BUILTIN(CONFIG_IPV6) && ipv6_mod_enabled()) {
		dst = ip6_route_output(net, NULL, &query6);
	} else {
		return false;
	}
	skb_dst_set(skb, dst);
	skb->dev = READ_ONCE(dst->dev);
	__vlan_hwaccel_clear_tag(skb);
	skb_pull(skb, ETH_HLEN);
	return !dst->error;
}
