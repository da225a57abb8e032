// SPDX-License-Identifier: GPL-2.0
/*
 * An early ACK cannot enter the bridge from inside the hook: its sender may be a socket
 * of this host whose lock is held further up the stack. So it waits for a tasklet. While
 * one waits, all that the flow sends to the sender joins the same queue, and keeps its
 * order.
 */
#include <linux/etherdevice.h>
#include <linux/interrupt.h>
#include <net/dst.h>

#include "bridge.h"
#include "emit.h"
#include "inject.h"
#include "trace.h"

/* Packets that one queue may have waiting, and may send in one go. */
#define MAX_PENDING 4096
#define BUDGET 256

/**
 * struct vs_inject_queue - one for each CPU, though any CPU may add to it
 * @packets: has its own lock
 * @added: packets so far; guarded by that lock
 * @sent: how many of them have entered the bridge; written only by @tasklet
 * @tasklet: sends them
 */
struct vs_inject_queue {
	struct sk_buff_head packets;
	unsigned long added;
	unsigned long sent;
	struct tasklet_struct tasklet;
};

static DEFINE_PER_CPU(struct vs_inject_queue, queues);

static bool has_pending(const struct vs_flow *flow)
{
	return flow->inject_queue &&
	       flow->inject_number - READ_ONCE(flow->inject_queue->sent) - 1 < MAX_PENDING + 1;
}

static bool enqueue(struct vs_flow *flow, struct sk_buff *skb)
{
	struct vs_inject_queue *queue = has_pending(flow) ? flow->inject_queue :
							    raw_cpu_ptr(&queues);
	bool fits;

	spin_lock(&queue->packets.lock);
	fits = skb_queue_len(&queue->packets) < MAX_PENDING;
	if (fits) {
		dev_hold(skb->dev);
		__skb_queue_tail(&queue->packets, skb);
		flow->inject_queue = queue;
		flow->inject_number = ++queue->added;
	}
	spin_unlock(&queue->packets.lock);
	tasklet_schedule(&queue->tasklet);
	return fits;
}

/* Takes over a packet from the guest of a locked flow, if it would overtake an early ACK. */
bool vs_inject_behind_acks(struct vs_flow *flow, struct sk_buff *skb)
{
	if (likely(!has_pending(flow)) || skb_shared(skb))
		return false;
	skb_dst_force(skb);
	return enqueue(flow, skb);
}

/*
 * The bridge learns from early ACKs. One that a timer sends after the guest has moved, as in
 * a bond's fail-over, would draw all of the guest's traffic back to the port that it has left.
 */
static bool would_mislead_bridge(const struct vs_flow *flow, const struct vs_tcp *tcp)
{
	const struct vs_conn *conn = &flow->conn;
	bool moved;

	if (conn->sender_heard == conn->policy.now || conn->guest_heard == conn->policy.now ||
	    tcp->flags & VS_RST)
		return false;
	rcu_read_lock();
	moved = vs_bridge_learnt_elsewhere(flow->port, flow->template.guest_mac, flow->vid);
	rcu_read_unlock();
	return moved;
}

void vs_env_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_flow *flow = vs_flow_of(conn);
	struct net_device *dev = flow->port->dev;
	struct sk_buff *skb;

	if (would_mislead_bridge(flow, tcp))
		return;
	skb = vs_emit_for_sender(flow, tcp);
	if (skb) {
		skb->protocol = eth_type_trans(skb, dev);
		skb->skb_iif = dev->ifindex;
		/* Takes it past bulk data in a priority qdisc, and tells MBFQ what it is. */
		skb->priority = TC_PRIO_CONTROL;
	}
	if (!skb || !enqueue(flow, skb)) {
		kfree_skb(skb);
		vs_count_port(flow->port, VS_ALLOC_FAILURES);
	} else if (!(tcp->flags & VS_RST)) {
		trace_vsnoop_early_ack(flow, tcp);
	}
}

/*
 * Hands the packet to the bridge as the guest's port would, so that VLANs, the
 * firewall, conntrack and NAT treat it as the guest's own. That is just past
 * the ingress hook, which therefore can never take it for the guest's word and
 * free held data. Any mark on the skb could be lost to a tc action.
 */
static void enter_bridge(struct sk_buff *skb)
{
	rx_handler_func_t *handler = rcu_dereference(skb->dev->rx_handler);

	if (!handler || !netif_is_bridge_port(skb->dev) || handler(&skb) != RX_HANDLER_CONSUMED)
		kfree_skb(skb);
}

static struct sk_buff *dequeue(struct vs_inject_queue *queue)
{
	struct sk_buff *skb;

	spin_lock(&queue->packets.lock);
	skb = __skb_dequeue(&queue->packets);
	spin_unlock(&queue->packets.lock);
	return skb;
}

static void send_pending(struct tasklet_struct *tasklet)
{
	struct vs_inject_queue *queue = container_of(tasklet, struct vs_inject_queue, tasklet);
	unsigned int budget = BUDGET;
	struct sk_buff *skb;

	rcu_read_lock();
	while (budget-- && !skb_queue_empty_lockless(&queue->packets) && (skb = dequeue(queue))) {
		struct net_device *dev = skb->dev;

		enter_bridge(skb);
		dev_put(dev);
		WRITE_ONCE(queue->sent, queue->sent + 1);
	}
	rcu_read_unlock();
	if (!skb_queue_empty_lockless(&queue->packets))
		tasklet_schedule(tasklet);
}

void __init vs_inject_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct vs_inject_queue *queue = per_cpu_ptr(&queues, cpu);

		skb_queue_head_init(&queue->packets);
		tasklet_setup(&queue->tasklet, send_pending);
	}
}

void vs_inject_exit(void)
{
	struct sk_buff *skb;
	int cpu;

	for_each_possible_cpu(cpu) {
		struct vs_inject_queue *queue = per_cpu_ptr(&queues, cpu);

		tasklet_kill(&queue->tasklet);
		while ((skb = __skb_dequeue(&queue->packets))) {
			dev_put(skb->dev);
			kfree_skb(skb);
		}
	}
}
