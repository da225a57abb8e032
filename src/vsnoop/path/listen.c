// SPDX-License-Identifier: GPL-2.0
/*
 * A tc redirect, an ifb, a flowtable or a netdev firewall can take the guest's packets
 * before the ingress hook. A packet tap comes before all of them, but may only read. It
 * also makes the kernel copy every page that a Xen or zero-copy guest lends, so it is
 * attached only while an answer is missing. With send=1 it also hears a peer whose
 * packets skip the egress hook, as they do after an ifb on the uplink.
 */
#include "path/inject.h"
#include "path/send.h"

/* Longer than the longest time between two probes. */
#define LISTEN_MS 4000
#define CHECK_MS 250
#define SAMPLE_EVERY_MS 10000

static void keep_until(struct vs_listener *listener, unsigned long until)
{
	if (!READ_ONCE(listener->attached) || time_after(until, READ_ONCE(listener->until)))
		WRITE_ONCE(listener->until, until);
	if (!READ_ONCE(listener->attached))
		mod_delayed_work(system_highpri_wq, &listener->work, 0);
}

/* A flow's guest does not answer. */
void vs_listen(struct vs_port *port)
{
	keep_until(&port->listener, jiffies + msecs_to_jiffies(LISTEN_MS));
}

/* Data has no flow. If that is because the guest's packets are diverted, let a counter say so. */
void vs_listen_briefly(struct vs_port *port)
{
	struct vs_listener *listener = &port->listener;

	if (jiffies - READ_ONCE(listener->sampled_at) < msecs_to_jiffies(SAMPLE_EVERY_MS))
		return;
	WRITE_ONCE(listener->sampled_at, jiffies);
	keep_until(listener, jiffies + msecs_to_jiffies(CHECK_MS) / 2);
}

/* The missing answer has come through the hook. */
void vs_listen_heard(struct vs_port *port)
{
	struct vs_listener *listener = &port->listener;

	if (jiffies - READ_ONCE(listener->diverted_at) > msecs_to_jiffies(LISTEN_MS))
		WRITE_ONCE(listener->until, jiffies);
}

/* The hook clears the marks. So if one is still set, the packet before never got there. */
static void overhear(struct vs_port *port, const struct vs_packet *packet)
{
	struct vs_policy policy;
	struct vs_flow *flow;
	struct vs_key key;

	vs_key_from_packet(&key, packet, true);
	flow = vs_flow_lock(port, &key);
	if (!flow) {
		if (READ_ONCE(port->listener.missed))
			vs_count_port(port, VS_PASS_DIVERTED);
		WRITE_ONCE(port->listener.missed, true);
		return;
	}
	if ((flow->missed || flow->conn.diverted) && vs_packet_verify(packet)) {
		vs_count_port(port, VS_PASS_DIVERTED);
		vs_flow_policy(flow, &policy);
		vs_duplex_overhear_guest(&flow->conn, &policy, &packet->tcp);
		if (flow->conn.head || vs_duplex_owed_to_peer(&flow->conn)) {
			WRITE_ONCE(port->listener.diverted_at, jiffies);
			vs_listen(port);
		}
	}
	flow->missed = true;
	vs_flow_unlock_and_send(flow);
}

/* This runs inside the port's transmit path. */
static void overhear_peer(struct vs_port *port, const struct vs_packet *packet)
{
	struct vs_policy policy;
	struct vs_flow *flow;
	struct vs_key key;

	vs_key_from_packet(&key, packet, false);
	flow = vs_flow_lock(port, &key);
	if (!flow)
		return;
	if (vs_duplex_owed_to_peer(&flow->conn) && vs_packet_verify(packet)) {
		vs_flow_policy(flow, &policy);
		if (vs_duplex_overhear_peer(&flow->conn, &policy, &packet->tcp)) {
			vs_count_port(port, VS_PASS_DIVERTED);
			WRITE_ONCE(port->listener.diverted_at, jiffies);
			vs_listen(port);
		}
	}
	vs_flow_unlock_in_driver(flow);
}

static int receive(struct sk_buff *skb, struct net_device *dev, struct packet_type *tap,
		   struct net_device *original)
{
	struct vs_port *port = container_of(tap, struct vs_port, listener.tap);
	unsigned int offset = skb->pkt_type == PACKET_OUTGOING ? ETH_HLEN : 0;
	struct vs_packet packet;

	if (port->attachment->is_reversed || vs_inject_is_sending(skb)) {
		consume_skb(skb);
		return NET_RX_SUCCESS;
	}
	/* Parsing may pull headers, which needs an skb of its own. */
	if (skb_headlen(skb) < min_t(unsigned int, skb->len, offset + VS_MAX_HEADERS))
		skb = skb_share_check(skb, GFP_ATOMIC);
	if (skb && READ_ONCE(port->hooked) && skb_headlen(skb) >= offset &&
	    vs_packet_parse(&packet, skb, offset) == VS_PARSED_TCP)
		(offset ? overhear_peer : overhear)(port, &packet);
	consume_skb(skb);
	return NET_RX_SUCCESS;
}

static void update(struct work_struct *work)
{
	struct vs_listener *listener = container_of(work, struct vs_listener, work.work);

	if (listener->attached && !time_before(jiffies, READ_ONCE(listener->until))) {
		WRITE_ONCE(listener->attached, false);
		dev_remove_pack(&listener->tap);
	}
	if (!time_before(jiffies, READ_ONCE(listener->until)))
		return;
	if (!listener->attached) {
		WRITE_ONCE(listener->missed, false);
		listener->tap.ignore_outgoing = !READ_ONCE(vs_send_in_use);
		dev_add_pack(&listener->tap);
		WRITE_ONCE(listener->attached, true);
	}
	queue_delayed_work(system_highpri_wq, &listener->work, msecs_to_jiffies(CHECK_MS));
}

void vs_listen_init(struct vs_port *port)
{
	unsigned long long_ago = jiffies - msecs_to_jiffies(SAMPLE_EVERY_MS);

	port->listener = (struct vs_listener){
		.tap = {
			.type = htons(ETH_P_ALL),
			.dev = port->dev,
			.func = receive,
		},
		.until = long_ago,
		.diverted_at = long_ago,
		.sampled_at = long_ago,
	};
	INIT_DELAYED_WORK(&port->listener.work, update);
}

/* Call a grace period after the port has stopped being hooked. */
void vs_listen_stop(struct vs_port *port)
{
	cancel_delayed_work_sync(&port->listener.work);
	if (port->listener.attached)
		dev_remove_pack(&port->listener.tap);
	port->listener.attached = false;
}
