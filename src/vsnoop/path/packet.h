/* SPDX-License-Identifier: GPL-2.0 */
/* Reads, checks and rewrites the headers of an skb. */
#ifndef VS_PACKET_H
#define VS_PACKET_H

#include <linux/skbuff.h>

#include "core/wire.h"

/**
 * struct vs_packet - a TCP packet in a hook
 * @skb: its headers are linear
 * @offset: of the IP header from skb->data
 * @ipv6: else IPv4
 * @layout: of its headers
 * @tcp: its fields
 */
struct vs_packet {
	struct sk_buff *skb;
	unsigned int offset;
	bool ipv6;
	struct vs_layout layout;
	struct vs_tcp tcp;
};

static inline void *vs_packet_ip(const struct vs_packet *packet)
{
	return packet->skb->data + packet->offset;
}

static inline struct tcphdr *vs_packet_tcp(const struct vs_packet *packet)
{
	return vs_packet_ip(packet) + packet->layout.ip_len;
}

enum vs_parsed vs_packet_parse(struct vs_packet *packet, struct sk_buff *skb, unsigned int offset);
bool vs_packet_verify(const struct vs_packet *packet);
bool vs_packet_fits(const struct vs_packet *packet, const struct net_device *dev);
int vs_packet_rewrite(const struct vs_packet *packet);

#endif
