// SPDX-License-Identifier: GPL-2.0
#include <linux/if_ether.h>
#include <net/dsfield.h>
#include <net/inet_ecn.h>
#include <net/ip6_checksum.h>
#include <net/tcp.h>

#include "path/packet.h"

/* @offset is that of the IP header. An unreadable packet has only tcp.opaque set. */
enum vs_parsed vs_packet_parse(struct vs_packet *packet, struct sk_buff *skb, unsigned int offset)
{
	__be16 protocol = eth_hdr(skb)->h_proto;
	unsigned int wanted = min(skb->len, offset + VS_MAX_HEADERS);
	enum vs_parsed parsed;

	if (protocol != htons(ETH_P_IP) && protocol != htons(ETH_P_IPV6))
		return VS_PARSED_OTHER;
	packet->skb = skb;
	packet->offset = offset;
	packet->ipv6 = protocol == htons(ETH_P_IPV6);

	/* The headers are nearly always linear, and pulling more would copy payload. */
	for (;;) {
		const struct vs_frame frame = {
			.data = skb->data + offset,
			.avail = skb_headlen(skb) - offset,
			.len = skb->len - offset,
			.ipv6 = packet->ipv6,
			.gso = skb_is_gso(skb),
		};

		parsed = vs_parse(&frame, &packet->tcp, &packet->layout);
		if (likely(parsed == VS_PARSED_TCP))
			packet->tcp.mss = skb_shinfo(skb)->gso_size;
		if (likely(parsed != VS_PARSED_UNREADABLE) || skb_headlen(skb) >= wanted ||
		    packet->tcp.opaque != VS_PASS_MALFORMED)
			return parsed;
		if (skb_shared(skb) || !pskb_may_pull(skb, wanted)) {
			packet->tcp.opaque = VS_ALLOC_FAILURES;
			return parsed;
		}
	}
}

/* Would the receiver accept the checksums? */
bool vs_packet_verify(const struct vs_packet *packet)
{
	unsigned int start = packet->offset + packet->layout.ip_len;
	unsigned int len = packet->layout.tcp_len + packet->tcp.len;
	const struct ipv6hdr *ip6 = vs_packet_ip(packet);
	const struct iphdr *ip = vs_packet_ip(packet);
	const struct sk_buff *skb = packet->skb;
	__wsum sum;

	if (!packet->ipv6 && ip_fast_csum(ip, ip->ihl))
		return false;
	if (skb->ip_summed == CHECKSUM_UNNECESSARY)
		return true;
	if (skb->ip_summed == CHECKSUM_PARTIAL)
		return skb_checksum_start_offset(skb) == start &&
		       skb->csum_offset == offsetof(struct tcphdr, check);

	sum = skb_checksum(skb, start, len, 0);
	if (packet->ipv6)
		return !tcp_v6_check(len, &ip6->saddr, &ip6->daddr, sum);
	return !tcp_v4_check(len, ip->saddr, ip->daddr, sum);
}

/* The bridge checks the MTU of plain packets, but lets any GSO packet through. */
bool vs_packet_fits(const struct vs_packet *packet, const struct net_device *dev)
{
	u32 payload = min_not_zero(packet->tcp.len, (u32)skb_shinfo(packet->skb)->gso_size);
	u32 ip_len = packet->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);

	return ip_len + packet->layout.tcp_len + payload <= READ_ONCE(dev->mtu);
}

static u8 ecn_bits(const struct vs_packet *packet)
{
	return INET_ECN_MASK & (packet->ipv6 ? ipv6_get_dsfield(vs_packet_ip(packet)) :
					       ipv4_get_dsfield(vs_packet_ip(packet)));
}

/* Makes the headers say what packet->tcp says. Copies nothing if they do already. */
int vs_packet_rewrite(const struct vs_packet *packet)
{
	unsigned int len = packet->layout.tcp_len;
	union {
		struct tcphdr th;
		u8 bytes[VS_MAX_TCP_HEADER];
	} new;
	bool new_ecn = ecn_bits(packet) != packet->tcp.ecn;
	struct sk_buff *skb = packet->skb;
	struct tcphdr *th = vs_packet_tcp(packet);

	memcpy(new.bytes, th, len);
	vs_tcp_update(new.bytes, &packet->layout, &packet->tcp);
	if (!new_ecn && !memcmp(new.bytes, th, len))
		return 0;
	if (skb_shared(skb) ||
	    skb_ensure_writable(skb, packet->offset + packet->layout.ip_len + len))
		return -ENOMEM;

	/*
	 * A partial checksum covers only the pseudo-header. Any other changes so
	 * as to keep the sum of the segment, which keeps skb->csum true as well.
	 */
	th = vs_packet_tcp(packet);
	if (skb->ip_summed != CHECKSUM_PARTIAL)
		csum_replace_by_diff(&new.th.check, csum_sub(csum_partial(new.bytes, len, 0),
							     csum_partial(th, len, 0)));
	memcpy((u8 *)th, new.bytes, len);

	if (new_ecn && packet->ipv6)
		ipv6_change_dsfield(vs_packet_ip(packet), (u8)~INET_ECN_MASK, packet->tcp.ecn);
	else if (new_ecn)
		ipv4_change_dsfield(vs_packet_ip(packet), (u8)~INET_ECN_MASK, packet->tcp.ecn);
	return 0;
}
