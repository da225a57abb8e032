// SPDX-License-Identifier: GPL-2.0
#include <linux/etherdevice.h>
#include <linux/if_arp.h>
#include <linux/if_vlan.h>
#include <net/dsfield.h>
#include <net/dst_metadata.h>
#include <net/inet_ecn.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>
#include <net/ipv6.h>
#include <net/tcp.h>

#include "path/emit.h"

/* Room for the tags and tunnel headers that a packet may gain on its way out. */
#define HEADROOM (NET_SKB_PAD + NET_IP_ALIGN)

static void learn_route(struct vs_route *route, const struct vs_packet *packet)
{
	const struct ipv6hdr *ip6 = vs_packet_ip(packet);
	const struct iphdr *ip = vs_packet_ip(packet);

	if (packet->ipv6)
		*route = (struct vs_route){ ip6_flowlabel(ip6), ipv6_get_dsfield(ip6),
					    ip6->hop_limit };
	else
		*route = (struct vs_route){ 0, ip->tos, ip->ttl };
}

void vs_emit_learn_guest(struct vs_template *template, const struct vs_packet *packet)
{
	const struct sk_buff *skb = packet->skb;

	ether_addr_copy(template->guest_mac, eth_hdr(skb)->h_source);
	ether_addr_copy(template->sender_mac, eth_hdr(skb)->h_dest);
	template->vlan_proto = skb_vlan_tag_present(skb) ? skb->vlan_proto : 0;
	template->vlan_tci = skb_vlan_tag_get(skb);
	learn_route(&template->to_sender, packet);
}

/* Only the metadata of a packet that came out of a tunnel refers to no device or route. */
static void learn_tunnel(struct vs_template *template, struct metadata_dst *metadata)
{
	if (metadata->type == METADATA_IP_TUNNEL &&
	    !(metadata->u.tun_info.mode & IP_TUNNEL_INFO_TX) && dst_hold_safe(&metadata->dst))
		template->tunnel = &metadata->dst;
}

void vs_emit_learn_sender(struct vs_template *template, const struct vs_packet *packet)
{
	const struct sk_buff *skb = packet->skb;

	learn_route(&template->to_guest, packet);
	template->sender_ifindex = skb->skb_iif;
	if (unlikely(skb_metadata_dst(skb)) && !template->tunnel)
		learn_tunnel(template, skb_metadata_dst(skb));
	vs_emit_learn_steering(&template->steering, skb);
}

void vs_emit_learn_steering(struct vs_steering *steering, const struct sk_buff *skb)
{
	*steering = (struct vs_steering){
		.hash = skb->hash,
		.priority = skb->priority,
		.mark = skb->mark,
		.queue_mapping = skb->queue_mapping,
		.l4_hash = skb->l4_hash,
		.sw_hash = skb->sw_hash,
	};
}

/* Clones and built packets must take the queue and class of those that pass, or be reordered. */
void vs_emit_steer(struct sk_buff *skb, const struct vs_steering *steering)
{
	__skb_set_hash(skb, steering->hash, steering->sw_hash, steering->l4_hash);
	skb->priority = steering->priority;
	skb->mark = steering->mark;
	/* fq would sort a clone by the time at which its sender meant it to leave. */
	skb->tstamp = 0;
	skb->queue_mapping = steering->queue_mapping;
}

/* Pushes the IP header. Returns the sum of the pseudo-header. */
static __wsum push_ip(struct sk_buff *skb, const struct vs_flow *flow, bool to_guest, u8 ecn)
{
	const struct vs_route *route = to_guest ? &flow->template.to_guest :
						  &flow->template.to_sender;
	const struct in6_addr *from = to_guest ? &flow->key.sender_addr : &flow->key.guest_addr;
	const struct in6_addr *to = to_guest ? &flow->key.guest_addr : &flow->key.sender_addr;
	u8 dsfield = (route->dsfield & ~INET_ECN_MASK) | ecn;
	unsigned int len = skb->len;
	struct ipv6hdr *ip6;
	struct iphdr *ip;

	if (flow->key.ipv6) {
		skb->protocol = htons(ETH_P_IPV6);
		ip6 = skb_push(skb, sizeof(*ip6));
		ip6_flow_hdr(ip6, dsfield, route->label);
		ip6->payload_len = htons(len);
		ip6->nexthdr = IPPROTO_TCP;
		ip6->hop_limit = route->ttl;
		ip6->saddr = *from;
		ip6->daddr = *to;
		return ~csum_unfold(tcp_v6_check(len, from, to, 0));
	}

	skb->protocol = htons(ETH_P_IP);
	ip = skb_push(skb, sizeof(*ip));
	/* With DF set the ID has no meaning (RFC 6864). */
	*ip = (struct iphdr){
		.version = 4,
		.ihl = sizeof(*ip) / 4,
		.tos = dsfield,
		.tot_len = htons(skb->len),
		.frag_off = htons(IP_DF),
		.ttl = route->ttl,
		.protocol = IPPROTO_TCP,
	};
	ip->saddr = from->s6_addr32[0];
	ip->daddr = to->s6_addr32[0];
	ip->check = ip_fast_csum(ip, ip->ihl);
	return csum_tcpudp_nofold(ip->saddr, ip->daddr, len, IPPROTO_TCP, 0);
}

static void push_ethernet(struct sk_buff *skb, const struct vs_template *template, bool to_guest)
{
	struct ethhdr *eth = skb_push(skb, ETH_HLEN);

	skb_reset_mac_header(skb);
	skb->mac_len = ETH_HLEN;
	ether_addr_copy(eth->h_dest, to_guest ? template->guest_mac : template->sender_mac);
	ether_addr_copy(eth->h_source, to_guest ? template->sender_mac : template->guest_mac);
	eth->h_proto = skb->protocol;
	if (template->vlan_proto)
		__vlan_hwaccel_put_tag(skb, template->vlan_proto, template->vlan_tci);
}

/* Returns a frame with all headers and unfilled pages for tcp->len bytes. */
static struct sk_buff *build(const struct vs_flow *flow, const struct vs_tcp *tcp, bool to_guest)
{
	unsigned int tcp_len = vs_tcp_header_len(tcp);
	unsigned int size = HEADROOM + ETH_HLEN + sizeof(struct ipv6hdr) + tcp_len;
	struct sk_buff *skb;
	struct tcphdr *th;
	__wsum pseudo;
	int err;

	skb = alloc_skb_with_frags(size, tcp->len, 0, &err, GFP_ATOMIC | __GFP_NOWARN);
	if (!skb)
		return NULL;
	skb_reserve(skb, size);
	skb->len = tcp->len;
	skb->data_len = tcp->len;

	th = skb_push(skb, tcp_len);
	skb_reset_transport_header(skb);
	vs_tcp_write((u8 *)th, tcp);
	th->source = to_guest ? flow->key.sender_port : flow->key.guest_port;
	th->dest = to_guest ? flow->key.guest_port : flow->key.sender_port;
	pseudo = push_ip(skb, flow, to_guest, tcp->ecn);
	skb_reset_network_header(skb);
	push_ethernet(skb, &flow->template, to_guest);

	if (tcp->len) {
		th->check = ~csum_fold(pseudo);
		skb->ip_summed = CHECKSUM_PARTIAL;
		skb->csum_start = skb_transport_header(skb) - skb->head;
		skb->csum_offset = offsetof(struct tcphdr, check);
	} else {
		th->check = csum_fold(csum_partial(th, tcp_len, pseudo));
		skb->ip_summed = CHECKSUM_UNNECESSARY;
	}
	return skb;
}

static int fill(struct sk_buff *skb, const struct vs_flow *flow, const struct vs_tcp *tcp,
		const struct vs_payload *payload)
{
	struct skb_shared_info *shinfo = skb_shinfo(skb);
	int room = READ_ONCE(skb->dev->mtu) - (skb_headlen(skb) - ETH_HLEN);
	unsigned int offset = payload->offset, i;
	unsigned int mss = clamp_t(int, room, 1, min_not_zero(payload->mss, (u32)tcp->mss));

	for (i = 0; i < shinfo->nr_frags; i++) {
		const skb_frag_t *frag = &shinfo->frags[i];

		if (skb_copy_bits(payload->skb, offset, skb_frag_address(frag),
				  skb_frag_size(frag)))
			return -EFAULT;
		offset += skb_frag_size(frag);
	}
	if (tcp->len > mss) {
		shinfo->gso_size = mss;
		shinfo->gso_segs = DIV_ROUND_UP(tcp->len, mss);
		shinfo->gso_type = flow->key.ipv6 ? SKB_GSO_TCPV6 : SKB_GSO_TCPV4;
		if (tcp->flags & VS_CWR)
			shinfo->gso_type |= SKB_GSO_TCP_ECN;
	}
	return 0;
}

/* Without @payload, a byte is zero. */
static struct sk_buff *build_filled(const struct vs_flow *flow, const struct vs_tcp *tcp,
				    const struct vs_payload *payload, struct net_device *dev,
				    bool to_guest)
{
	struct sk_buff *skb = build(flow, tcp, to_guest);

	if (!skb)
		return NULL;
	skb->dev = dev;
	if (tcp->len && WARN_ON_ONCE(payload ? fill(skb, flow, tcp, payload) :
					       skb_store_bits(skb, skb->len - 1, "", 1))) {
		kfree_skb_reason(skb, SKB_DROP_REASON_SKB_UCOPY_FAULT);
		return NULL;
	}
	return skb;
}

/* A packet in the sender's name, to leave through @dev. */
struct sk_buff *vs_emit_for_guest(const struct vs_flow *flow, const struct vs_tcp *tcp,
				  const struct vs_payload *payload, struct net_device *dev)
{
	return build_filled(flow, tcp, payload, dev, true);
}

/* Data in the guest's name, to enter the host by @dev. */
struct sk_buff *vs_emit_for_peer(const struct vs_flow *flow, const struct vs_tcp *tcp,
				 const struct vs_payload *payload, struct net_device *dev)
{
	return build_filled(flow, tcp, payload, dev, false);
}

/* An ACK, reset or probe in the guest's name, from its Ethernet header on. */
struct sk_buff *vs_emit_for_sender(const struct vs_flow *flow, const struct vs_tcp *tcp)
{
	return build_filled(flow, tcp, NULL, NULL, false);
}

/*
 * Queues a packet of a locked flow that leaves by skb->dev, whose @port may be NULL.
 * Returns its ticket in the ring of a hooked port.
 */
u32 vs_emit_queue_at(struct vs_flow *flow, struct sk_buff *skb, struct vs_port *port)
{
	vs_emit_steer(skb, &flow->template.steering);
	if (port && unlikely(port->attachment->to_guest))
		*vs_emit_sender_of(skb) = port->attachment->to_guest;
	__llist_add(&skb->ll_node, &flow->outbox);
	return port && port->hooked ? vs_ring_offer(&port->ring, skb) : 0;
}

/* A function for vs_emit_sender_of(), for a packet that hooks are to see. */
void vs_emit_through_hooks(struct sk_buff *skb)
{
	nf_skip_egress(skb, false);
	dev_queue_xmit(skb);
}

/* Queues a frame of an orphan whose network is the index of the device towards the sender. */
void vs_emit_by_network_device(struct vs_flow *flow, const struct vs_group *group,
			       struct sk_buff *skb)
{
	skb->dev = __dev_get_by_index(group->net, flow->network);
	if (skb->dev && skb->dev->type == ARPHRD_ETHER)
		vs_emit_queue_at(flow, skb, NULL);
	else
		kfree_skb_reason(skb, SKB_DROP_REASON_DEV_READY);
}
