// SPDX-License-Identifier: GPL-2.0
/*
 * Where packets come in: the netfilter hooks of a guest's port.
 *
 * The bridge family's own POST_ROUTING is too early. br_netfilter hooks it at
 * the last priority, steals the packet, and only then runs the IP firewall's
 * POSTROUTING, NAT and conntrack helpers. The port's egress comes after all that.
 */
#include <linux/etherdevice.h>

#include "follow/macs.h"
#include "follow/search.h"
#include "path/emit.h"
#include "path/flow.h"
#include "path/hook.h"
#include "path/icmp.h"
#include "path/inject.h"
#include "path/send.h"

/* With less outstanding, a guest may delay its ACK by choice. */
#define SAMPLE_BYTES 2800
#define SLOW_ACK_US 5000

/* Decides the commonest other protocol before any call, to keep its cost near nothing. */
static bool is_ipv4_udp(const struct sk_buff *skb, unsigned int offset)
{
	return skb->protocol == htons(ETH_P_IP) &&
	       skb_headlen(skb) >= offset + sizeof(struct iphdr) &&
	       ((const struct iphdr *)(skb->data + offset))->protocol == IPPROTO_UDP;
}

/* Counts what is odd about the packet. The core may see it if it is VS_PARSED_TCP. */
static enum vs_parsed parse(struct vs_port *port, struct vs_packet *packet, struct sk_buff *skb,
			    unsigned int offset)
{
	enum vs_parsed parsed = vs_packet_parse(packet, skb, offset);

	if (parsed == VS_PARSED_OTHER)
		return parsed;
	if (unlikely(packet->tcp.opaque != VS_OK))
		vs_count_port(port, packet->tcp.opaque);
	else if (unlikely(packet->tcp.flags & VS_SYN && packet->tcp.len))
		vs_count_port(port, VS_PASS_SYN_DATA);
	return parsed;
}

static bool verify(struct vs_port *port, const struct vs_packet *packet)
{
	if (likely(vs_packet_verify(packet)))
		return true;
	vs_count_port(port, VS_PASS_CHECKSUM);
	return false;
}

static unsigned int carry_out(struct vs_port *port, const struct vs_packet *packet,
			      enum vs_verdict verdict)
{
	if (verdict == VS_VERDICT_PASS)
		return NF_ACCEPT;
	if (verdict == VS_VERDICT_REWRITE) {
		if (!vs_packet_rewrite(packet))
			return NF_ACCEPT;
		vs_count_port(port, VS_ALLOC_FAILURES);
	}
	if (verdict != VS_VERDICT_HELD)
		consume_skb(packet->skb);
	return NF_STOLEN;
}

/* Times the guest from data that it must acknowledge to its ACK, once a tick at most. */
static void start_sample(struct vs_flow *flow, const struct vs_tcp *tcp)
{
	const struct vs_conn *conn = &flow->conn;

	if (flow->sample_us || flow->sampled == conn->policy.now || !tcp->len ||
	    conn->vm_window <= 1 || conn->state == VS_HANDSHAKE ||
	    !vs_between(tcp->seq + tcp->len - conn->vm_seq, SAMPLE_BYTES, BIT(30)))
		return;
	flow->sampled = conn->policy.now;
	flow->sample_seq = conn->vm_seq;
	flow->sample_us = conn->policy.now_us ?: 1;
}

static void end_sample(struct vs_flow *flow)
{
	u32 delay;

	if (!flow->sample_us || flow->conn.vm_seq == flow->sample_seq)
		return;
	delay = flow->conn.policy.now_us - flow->sample_us;
	flow->sample_us = 0;
	vs_count_add(flow->port, VS_ACK_DELAY_SAMPLES, 1);
	vs_count_add(flow->port, VS_ACK_DELAY_US, delay);
	if (delay >= SLOW_ACK_US) {
		vs_count_add(flow->port, VS_SLOW_ACK_SAMPLES, 1);
		vs_count_add(flow->port, VS_SLOW_ACK_US, delay);
	}
}

/* Could the packet of this flow matter to a flow of the same connection on another port? */
static bool may_be_foreign(const struct vs_flow *flow)
{
	return flow->conn.state == VS_PASSIVE || flow->conn.state == VS_HANDSHAKE;
}

/*
 * Has the guest taken a new address, and the sender learnt it first? The sender is using the
 * host's window, so the guest would drop most of what passed.
 */
static bool is_for_new_address(const struct vs_flow *flow, const struct vs_packet *packet)
{
	const u8 *mac = eth_hdr(packet->skb)->h_dest;
	const struct vs_conn *conn = &flow->conn;

	return vs_duplex_owed(conn) && is_valid_ether_addr(mac) &&
	       ether_addr_equal(mac, flow->port->last_mac) &&
	       vs_between(packet->tcp.seq, conn->acked, conn->edge_max);
}

static enum vs_verdict consult_on_peer(struct vs_flow *flow, const struct vs_policy *policy,
				       struct vs_packet *packet)
{
	bool syn = packet->tcp.flags & VS_SYN;
	enum vs_verdict verdict;

	/* Early ACKs for the guest need the peer's headers although none of its data is held. */
	if (policy->send || flow->conn.twin)
		vs_emit_learn_sender(&flow->template, packet);
	verdict = vs_duplex_from_peer(&flow->conn, policy, &packet->tcp, packet);
	if (unlikely(syn))
		vs_send_handshake(flow, &packet->tcp, false);
	return verdict;
}

static noinline unsigned int sender_packet(struct vs_port *port, struct sk_buff *skb)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;
	struct vs_packet packet;
	struct vs_policy policy;
	enum vs_parsed parsed;
	struct vs_flow *flow;
	struct vs_key key;
	bool foreign, known;

	if (skb_headlen(skb) < ETH_HLEN)
		return NF_ACCEPT;
	parsed = parse(port, &packet, skb, ETH_HLEN);
	if (parsed == VS_PARSED_OTHER && READ_ONCE(vs_send_in_use))
		vs_icmp_to_guest(port, skb);
	if (parsed != VS_PARSED_TCP)
		return NF_ACCEPT;
	vs_key_from_packet(&key, &packet, false);
	if (unlikely((packet.tcp.flags & (VS_SYN | VS_ACK)) == VS_SYN))
		vs_send_note_syn(port, &key, &packet.tcp);
	flow = vs_flow_lock(port, &key);
	if (!flow) {
		if (packet.tcp.len && packet.tcp.opaque == VS_OK && !(packet.tcp.flags & VS_SYN)) {
			vs_count_port(port, VS_PASS_NO_FLOW);
			vs_listen_briefly(port);
		}
		vs_search_packet(port, &key, &packet, false);
		return NF_ACCEPT;
	}

	/* A flooded frame may be for another guest with the same address. */
	known = ether_addr_equal(eth_hdr(skb)->h_dest, flow->template.guest_mac);
	if ((known || is_for_new_address(flow, &packet)) && verify(port, &packet)) {
		vs_flow_policy(flow, &policy);
		if (unlikely(!known)) {
			ether_addr_copy(flow->template.guest_mac, eth_hdr(skb)->h_dest);
			vs_conn_moved(&flow->conn, &policy);
		}
		verdict = consult_on_peer(flow, &policy, &packet);
		start_sample(flow, &packet.tcp);
		vs_saving_from_sender(&flow->transfer, &flow->conn, &packet.tcp);
	}
	foreign = verdict == VS_VERDICT_PASS && may_be_foreign(flow);
	vs_flow_unlock_and_send(flow);
	if (foreign)
		vs_search_packet(port, &key, &packet, false);
	return carry_out(port, &packet, verdict);
}

/* @skb starts at its Ethernet header. */
unsigned int vs_hook_to_guest(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct vs_port *port = priv;

	if (!is_ipv4_udp(skb, ETH_HLEN) && sender_packet(port, skb) == NF_STOLEN)
		return NF_STOLEN;
	vs_ring_offer(&port->ring, skb);
	return NF_ACCEPT;
}

static void start_flow(struct vs_port *port, const struct vs_packet *packet,
		       const struct vs_key *key)
{
	struct vs_policy policy;
	struct vs_flow *flow;

	if (!vs_conn_may_start(&packet->tcp))
		return;
	flow = vs_flow_alloc(port, key);
	if (!flow)
		return;

	spin_lock(&flow->lock);
	__release(&flow->lock);
	if (verify(port, packet) && !vs_flow_insert(flow)) {
		flow->picked_up = !(packet->tcp.flags & VS_SYN);
		vs_emit_learn_guest(&flow->template, packet);
		vs_flow_policy(flow, &policy);
		vs_conn_start(&flow->conn, &policy, &packet->tcp);
		if (!flow->picked_up)
			vs_send_handshake(flow, &packet->tcp, true);
	} else {
		vs_flow_free(flow);
	}
	vs_flow_unlock_and_send(flow);
}

static enum vs_verdict consult_core(struct vs_flow *flow, struct vs_packet *packet)
{
	enum vs_verdict verdict;
	struct vs_policy policy;
	bool new_mac = false;

	if (!(packet->tcp.flags & (VS_SYN | VS_RST))) {
		new_mac = !ether_addr_equal(eth_hdr(packet->skb)->h_source,
					    flow->template.guest_mac);
		vs_emit_learn_guest(&flow->template, packet);
	}
	vs_flow_policy(flow, &policy);
	if (flow->conn.twin)
		vs_send_of(flow)->has_left = false;
	verdict = vs_duplex_from_guest(&flow->conn, &policy, &packet->tcp, packet);
	if (packet->tcp.len && !flow->conn.twin && packet->tcp.opaque == VS_OK &&
	    vs_port_knob(flow->port, send))
		vs_count_port(flow->port, vs_send_reason(flow));
	/* A SYN counts only if the core believes it. */
	if (packet->tcp.flags & VS_SYN && verdict == VS_VERDICT_PASS) {
		flow->picked_up = false;
		vs_emit_learn_guest(&flow->template, packet);
		vs_send_handshake(flow, &packet->tcp, true);
	}
	/* The guest has dropped what was sent to its old address. */
	if (unlikely(new_mac) && vs_conn_owed(&flow->conn))
		vs_conn_moved(&flow->conn, &policy);
	end_sample(flow);
	vs_saving_from_guest(&flow->transfer, &flow->port->waits, &flow->conn, &packet->tcp);
	if (unlikely(vs_search_is_on(flow))) {
		vs_search_heard(flow);
		if (!vs_duplex_owed_to_peer(&flow->conn))
			vs_listen_heard(flow->port);
	}
	return verdict;
}

static noinline unsigned int guest_packet(struct vs_port *port, struct sk_buff *skb)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;
	struct vs_packet packet;
	enum vs_parsed parsed;
	struct vs_flow *flow;
	unsigned int result;
	struct vs_key key;
	bool foreign;

	parsed = parse(port, &packet, skb, 0);
	if (parsed == VS_PARSED_OTHER) {
		/* A bond that fails over announces an address that this port has used before. */
		vs_macs_note(port, eth_hdr(skb)->h_source);
		vs_icmp_from_guest(port, skb);
	}
	if (parsed != VS_PARSED_TCP)
		return NF_ACCEPT;
	if (unlikely(READ_ONCE(port->listener.missed)))
		WRITE_ONCE(port->listener.missed, false);
	vs_key_from_packet(&key, &packet, true);
	flow = vs_flow_lock(port, &key);
	if (!flow) {
		start_flow(port, &packet, &key);
		vs_search_packet(port, &key, &packet, true);
		return NF_ACCEPT;
	}

	flow->missed = false;
	if (verify(port, &packet))
		verdict = consult_core(flow, &packet);
	result = carry_out(port, &packet, verdict);
	if (result == NF_ACCEPT && vs_inject_behind_acks(flow, skb))
		result = NF_STOLEN;
	foreign = result == NF_ACCEPT && may_be_foreign(flow);
	vs_flow_unlock_and_send(flow);
	if (foreign)
		vs_search_packet(port, &key, &packet, true);
	return result;
}

/* @skb starts behind its Ethernet header. */
unsigned int vs_hook_from_guest(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct vs_port *port = priv;

	if (unlikely(!ether_addr_equal(port->last_mac, eth_hdr(skb)->h_source)))
		vs_macs_note(port, eth_hdr(skb)->h_source);
	return is_ipv4_udp(skb, 0) ? NF_ACCEPT : guest_packet(port, skb);
}

static unsigned int hook_count(const struct vs_port *port)
{
	return port->hooks[1].hook ? 2 : 1;
}

/* Both run last, after any netdev firewall on the port. @ingress may be NULL. */
int vs_hooks_set(struct vs_port *port, nf_hookfn *egress, nf_hookfn *ingress)
{
	const struct nf_hook_ops common = {
		.dev = port->dev,
		.priv = port,
		.pf = NFPROTO_NETDEV,
		.priority = INT_MAX,
	};

	port->hooks[0] = common;
	port->hooks[0].hook = egress;
	port->hooks[0].hooknum = NF_NETDEV_EGRESS;
	port->hooks[1] = common;
	port->hooks[1].hook = ingress;
	port->hooks[1].hooknum = NF_NETDEV_INGRESS;
	return nf_register_net_hooks(dev_net(port->dev), port->hooks, hook_count(port));
}

int vs_hooks_register(struct vs_port *port)
{
	return vs_hooks_set(port, vs_hook_to_guest, vs_hook_from_guest);
}

/* The hooks may still run until a grace period has passed. */
void vs_hooks_unregister(struct vs_port *port)
{
	nf_unregister_net_hooks(dev_net(port->dev), port->hooks, hook_count(port));
}
