// SPDX-License-Identifier: GPL-2.0
#include <linux/if_vlan.h>
#include <linux/ipv6.h>
#include <net/ip.h>
#include <net/tcp.h>

#include "ack_filter.h"

/* Bounds the time spent under the shaper's lock. */
#define MAX_SEARCH 64

#define TIMESTAMP_WORD \
	htonl(TCPOPT_NOP << 24 | TCPOPT_NOP << 16 | TCPOPT_TIMESTAMP << 8 | TCPOLEN_TIMESTAMP)

/* Pointers into a packet. @addresses are the source's and then the destination's. */
struct headers {
	const void *addresses;
	size_t addresses_len;
	const struct tcphdr *tcp;
};

/* Takes only what vSnoop builds: a linear frame without IP options or extension headers. */
static bool parse(const struct sk_buff *skb, struct headers *headers)
{
	const struct ipv6hdr *ip6 = (void *)(skb->data + ETH_HLEN);
	const struct iphdr *ip = (void *)(skb->data + ETH_HLEN);
	unsigned int len = skb_headlen(skb);

	if (skb->protocol == htons(ETH_P_IP)) {
		if (len < ETH_HLEN + sizeof(*ip) + sizeof(struct tcphdr) ||
		    ip->ihl != sizeof(*ip) / 4 || ip->protocol != IPPROTO_TCP || ip_is_fragment(ip))
			return false;
		*headers = (struct headers){ &ip->addrs, sizeof(ip->addrs), (void *)(ip + 1) };
		return true;
	}
	if (skb->protocol != htons(ETH_P_IPV6) ||
	    len < ETH_HLEN + sizeof(*ip6) + sizeof(struct tcphdr) || ip6->nexthdr != IPPROTO_TCP)
		return false;
	*headers = (struct headers){ &ip6->addrs, sizeof(ip6->addrs), (void *)(ip6 + 1) };
	return true;
}

/* A plain ACK has no data, no flag but ECE, and no option but a timestamp. */
static bool is_plain(const struct sk_buff *skb, const struct tcphdr *tcp)
{
	unsigned int len = skb_tail_pointer(skb) - (const u8 *)tcp;

	if (skb_is_nonlinear(skb) || len != __tcp_hdrlen(tcp) || tcp->res1 ||
	    (tcp_flag_byte(tcp) & ~TCPHDR_ECE) != TCPHDR_ACK)
		return false;
	return len == sizeof(*tcp) || (len == sizeof(*tcp) + TCPOLEN_TSTAMP_ALIGNED &&
				       *(const __be32 *)(tcp + 1) == TIMESTAMP_WORD);
}

/* Parses @other if it belongs to the connection of @skb, which has @headers. */
static bool same_connection(const struct sk_buff *skb, const struct headers *headers,
			    const struct sk_buff *other, struct headers *others)
{
	return other->hash == skb->hash && other->protocol == skb->protocol &&
	       other->skb_iif == skb->skb_iif &&
	       skb_vlan_tag_present(other) == skb_vlan_tag_present(skb) &&
	       (!skb_vlan_tag_present(skb) || skb_vlan_tag_get(other) == skb_vlan_tag_get(skb)) &&
	       parse(other, others) && !memcmp(other->data, skb->data, ETH_HLEN) &&
	       !memcmp(others->addresses, headers->addresses, headers->addresses_len) &&
	       others->tcp->source == headers->tcp->source &&
	       others->tcp->dest == headers->tcp->dest;
}

/**
 * mbfq_redundant_ack() - finds the packet that a new ACK can replace
 * @queue: Ethernet frames whose hashes are set
 * @skb: likewise, and not queued yet
 *
 * Only the connection's last packet is considered, so its order is kept. That
 * stays if the sender could learn more from it than from @skb: if it has SACK
 * blocks, another ECE flag, or the ACK number of the packet before or after it.
 *
 * Return: a packet in @queue that is as long as @skb, or NULL.
 */
struct sk_buff *mbfq_redundant_ack(const struct sk_buff_head *queue, const struct sk_buff *skb)
{
	struct sk_buff *each, *last = NULL;
	unsigned int searched = 0;
	struct headers new, old;
	__be32 last_ack = 0;

	if (!parse(skb, &new) || !is_plain(skb, new.tcp))
		return NULL;
	skb_queue_reverse_walk(queue, each) {
		if (++searched > MAX_SEARCH)
			break;
		if (!same_connection(skb, &new, each, &old))
			continue;
		if (last)
			return old.tcp->ack_seq == last_ack ? NULL : last;
		if (each->len != skb->len || !is_plain(each, old.tcp) ||
		    old.tcp->ece != new.tcp->ece ||
		    !after(ntohl(new.tcp->ack_seq), ntohl(old.tcp->ack_seq)))
			return NULL;
		last = each;
		last_ack = old.tcp->ack_seq;
	}
	return last;
}
