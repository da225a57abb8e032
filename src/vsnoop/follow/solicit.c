// SPDX-License-Identifier: GPL-2.0
/*
 * A guest that has changed its MAC address ignores what is held for the old one. A sender
 * with data to resend would resolve the address again, and so does the host.
 */
#include <linux/etherdevice.h>
#include <linux/if_vlan.h>
#include <net/addrconf.h>
#include <net/arp.h>
#include <net/if_inet6.h>
#include <net/ip6_checksum.h>

#include "follow/solicit.h"
#include "path/emit.h"

#define SOLICIT_MS 1000

struct solicitation {
	struct ethhdr eth;
	struct ipv6hdr ip;
	struct icmp6hdr icmp;
	struct in6_addr target;
} __packed;

/* With no sender address, it changes no ARP table (RFC 5227, 2.1.1). */
static struct sk_buff *arp_probe(const struct vs_flow *flow, struct net_device *dev)
{
	return arp_create(ARPOP_REQUEST, ETH_P_ARP, flow->key.guest_addr.s6_addr32[0],
			  dev, 0, NULL, flow->template.sender_mac, NULL);
}

/* With no link-layer address option, it changes no neighbour cache (RFC 4861, 7.2.3). */
static struct sk_buff *neighbour_solicitation(const struct vs_flow *flow, struct net_device *dev)
{
	struct icmp6hdr icmp = { .icmp6_type = NDISC_NEIGHBOUR_SOLICITATION };
	const struct in6_addr *target = &flow->key.guest_addr;
	unsigned int len = sizeof(icmp) + sizeof(*target);
	struct ipv6hdr ip = {
		.version = 6,
		.payload_len = htons(len),
		.nexthdr = IPPROTO_ICMPV6,
		.hop_limit = 255,
	};
	struct ethhdr eth = { .h_proto = htons(ETH_P_IPV6) };
	struct sk_buff *skb;

	skb = netdev_alloc_skb_ip_align(dev, sizeof(struct solicitation));
	if (!skb)
		return NULL;
	ip.saddr = flow->key.sender_addr;
	addrconf_addr_solict_mult(target, &ip.daddr);
	ipv6_eth_mc_map(&ip.daddr, eth.h_dest);
	ether_addr_copy(eth.h_source, flow->template.sender_mac);
	icmp.icmp6_cksum = csum_ipv6_magic(&ip.saddr, &ip.daddr, len, IPPROTO_ICMPV6,
					   csum_partial(target, sizeof(*target),
							csum_partial(&icmp, sizeof(icmp), 0)));
	skb_put_data(skb, &(struct solicitation){ eth, ip, icmp, *target },
		     sizeof(struct solicitation));
	skb->protocol = eth.h_proto;
	skb_set_network_header(skb, ETH_HLEN);
	return skb;
}

/*
 * Asks the guest on @port for the address of a locked flow's guest, at most once a second.
 * Its answer sets port->last_mac, and teaches the switch.
 */
void vs_solicit(struct vs_flow *flow, struct vs_port *port)
{
	struct sk_buff *skb;

	if (flow->conn.forwarded || jiffies - port->solicited_at <= msecs_to_jiffies(SOLICIT_MS))
		return;
	port->solicited_at = jiffies;
	skb = flow->key.ipv6 ? neighbour_solicitation(flow, port->dev) : arp_probe(flow, port->dev);
	if (!skb)
		return;
	skb_reset_mac_header(skb);
	if (flow->template.vlan_proto)
		__vlan_hwaccel_put_tag(skb, flow->template.vlan_proto, flow->template.vlan_tci);
	vs_emit_queue_at(flow, skb, port);
}
