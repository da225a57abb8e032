// SPDX-License-Identifier: GPL-2.0
/*
 * A router that has a smaller MTU says so by ICMP: the guest itself, or one on the way to its peer.
 * A sender cannot repair data that it saw acknowledged, so the host reads those messages too.
 * They pass on.
 */
#include <linux/icmp.h>
#include <linux/icmpv6.h>
#include <linux/if_vlan.h>
#include <net/ip.h>
#include <net/ipv6.h>
#include <net/tcp.h>

#include "path/flow.h"
#include "path/icmp.h"

/* The first eight bytes of a TCP header, which every ICMP error quotes. */
struct quoted_tcp {
	__be16 source;
	__be16 dest;
	__be32 seq;
};

/*
 * Each reads the message at @at, and returns its length up to the quoted TCP header, or 0.
 * @room is the MTU less the IP header. @key is filled as for a packet to the guest.
 */
static unsigned int read_ipv4(const struct sk_buff *skb, int at, struct vs_key *key, int *room)
{
	struct {
		struct iphdr outer;
		struct icmphdr icmp;
		struct iphdr inner;
	} message;

	if (skb_copy_bits(skb, at, &message, sizeof(message)) || message.outer.ihl != 5 ||
	    message.outer.protocol != IPPROTO_ICMP || ip_is_fragment(&message.outer) ||
	    message.icmp.type != ICMP_DEST_UNREACH || message.icmp.code != ICMP_FRAG_NEEDED ||
	    message.inner.ihl != 5 || message.inner.protocol != IPPROTO_TCP ||
	    ntohs(message.icmp.un.frag.mtu) < IPV4_MIN_MTU)
		return 0;
	key->sender_addr.s6_addr32[0] = message.inner.saddr;
	key->guest_addr.s6_addr32[0] = message.inner.daddr;
	*room = ntohs(message.icmp.un.frag.mtu) - sizeof(struct iphdr);
	return sizeof(message);
}

static unsigned int read_ipv6(const struct sk_buff *skb, int at, struct vs_key *key, int *room)
{
	struct {
		struct ipv6hdr outer;
		struct icmp6hdr icmp;
		struct ipv6hdr inner;
	} message;

	if (skb_copy_bits(skb, at, &message, sizeof(message)) ||
	    message.outer.nexthdr != IPPROTO_ICMPV6 ||
	    message.icmp.icmp6_type != ICMPV6_PKT_TOOBIG ||
	    message.inner.nexthdr != IPPROTO_TCP || ntohl(message.icmp.icmp6_mtu) < IPV6_MIN_MTU)
		return 0;
	key->sender_addr = message.inner.saddr;
	key->guest_addr = message.inner.daddr;
	key->ipv6 = true;
	*room = min_t(u32, ntohl(message.icmp.icmp6_mtu), U16_MAX) - sizeof(struct ipv6hdr);
	return sizeof(message);
}

static void read_message(struct vs_port *port, const struct sk_buff *skb, bool to_guest)
{
	struct vs_key key = { .vlan = skb_vlan_tag_present(skb) ? skb_vlan_tag_get_id(skb) : 0 };
	struct quoted_tcp quoted;
	struct vs_policy policy;
	unsigned int offset = 0;
	struct vs_flow *flow;
	int room, at = to_guest ? ETH_HLEN : 0;

	if (skb->protocol == htons(ETH_P_IP))
		offset = read_ipv4(skb, at, &key, &room);
	else if (skb->protocol == htons(ETH_P_IPV6))
		offset = read_ipv6(skb, at, &key, &room);
	if (!offset || skb_copy_bits(skb, at + offset, &quoted, sizeof(quoted)))
		return;
	key.sender_port = quoted.source;
	key.guest_port = quoted.dest;
	if (to_guest) {
		swap(key.sender_addr, key.guest_addr);
		swap(key.sender_port, key.guest_port);
	}
	flow = vs_flow_lock(port, &key);
	if (!flow)
		return;
	room -= vs_tcp_header_len(&(struct vs_tcp){ .has_ts = flow->conn.has_ts });
	vs_flow_policy(flow, &policy);
	if (to_guest)
		vs_duplex_too_big(&flow->conn, &policy, ntohl(quoted.seq), room);
	else
		vs_conn_too_big(&flow->conn, &policy, ntohl(quoted.seq), room);
	vs_flow_unlock_and_send(flow);
}

/* @skb is any packet from the guest that is not TCP. */
void vs_icmp_from_guest(struct vs_port *port, const struct sk_buff *skb)
{
	read_message(port, skb, false);
}

/* Likewise for the guest, from its Ethernet header on. */
void vs_icmp_to_guest(struct vs_port *port, const struct sk_buff *skb)
{
	read_message(port, skb, true);
}
