// SPDX-License-Identifier: GPL-2.0
/*
 * An early ACK cannot enter the host from inside the hook: its sender may be a socket
 * of this host whose lock is held further up the stack. So it waits for a tasklet. While
 * one waits, all that the flow sends to the sender joins the same queue, and keeps its
 * order.
 */
#include <linux/etherdevice.h>
#include <linux/interrupt.h>
#include <net/dst.h>

#include "path/emit.h"
#include "path/inject.h"

/* Packets that one queue may have waiting, and may send in one go. */
#define MAX_PENDING 4096
#define BUDGET 256
/* Held data can wait where it is, so it leaves most of a queue to ACKs. */
#define MAX_PENDING_DATA 512

/**
 * struct vs_inject_queue - one for each CPU, though any CPU may add to it
 * @packets: has its own lock
 * @added: packets so far; guarded by that lock
 * @sent: how many of them have entered the host; written only by @tasklet
 * @tasklet: sends them
 */
struct vs_inject_queue {
	struct sk_buff_head packets;
	unsigned long added;
	unsigned long sent;
	struct tasklet_struct tasklet;
};

static DEFINE_PER_CPU(struct vs_inject_queue, queues);
/* The packet that is entering the host on this CPU. A queue's tasklet can run on any CPU. */
static DEFINE_PER_CPU(const struct sk_buff *, sending);

static bool has_pending(const struct vs_flow *flow)
{
	return flow->inject_queue &&
	       flow->inject_number - READ_ONCE(flow->inject_queue->sent) - 1 < MAX_PENDING + 1;
}

static struct vs_inject_queue *queue_of(const struct vs_flow *flow)
{
	return has_pending(flow) ? flow->inject_queue : raw_cpu_ptr(&queues);
}

bool vs_inject_has_room(const struct vs_flow *flow)
{
	return skb_queue_len_lockless(&queue_of(flow)->packets) < MAX_PENDING_DATA;
}

static bool enqueue(struct vs_flow *flow, struct sk_buff *skb)
{
	struct vs_inject_queue *queue = queue_of(flow);
	bool fits;

	spin_lock(&queue->packets.lock);
	fits = skb_queue_len(&queue->packets) < MAX_PENDING;
	if (fits) {
		dev_hold(skb->dev);
		*vs_emit_sender_of(skb) = flow->attachment->to_sender;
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

/* Takes over a frame in the name of a locked flow's guest. Returns false if it is lost. */
bool vs_inject_data(struct vs_flow *flow, struct sk_buff *skb)
{
	struct net_device *dev = flow->port->dev;

	skb->protocol = eth_type_trans(skb, dev);
	skb->mac_len = ETH_HLEN;
	skb->skb_iif = dev->ifindex;
	if (enqueue(flow, skb))
		return true;
	kfree_skb_reason(skb, SKB_DROP_REASON_CPU_BACKLOG);
	return false;
}

/* The same for an early ACK, which may be NULL. */
bool vs_inject(struct vs_flow *flow, struct sk_buff *skb)
{
	if (!skb)
		return false;
	/* Takes it past bulk data in a priority qdisc, and tells MBFQ what it is. */
	skb->priority = TC_PRIO_CONTROL;
	return vs_inject_data(flow, skb);
}

/*
 * Hands the packet to whatever has claimed its device, unless that is no longer the master
 * that it is meant for. This is just past the ingress hook, which therefore can never take
 * it for the guest's word and free held data. Any mark on the skb could be lost to a tc action.
 */
void vs_inject_to_rx_handler(struct sk_buff *skb, bool is_attached)
{
	rx_handler_func_t *handler = rcu_dereference(skb->dev->rx_handler);

	if (!handler || !is_attached || handler(&skb) != RX_HANDLER_CONSUMED)
		kfree_skb_reason(skb, SKB_DROP_REASON_DEV_READY);
}

/* For an attachment whose early ACKs pass the place where the guest's packets are read. */
bool vs_inject_is_sending(const struct sk_buff *skb)
{
	return this_cpu_read(sending) == skb;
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
		void (*send)(struct sk_buff *skb) = *vs_emit_sender_of(skb);

		*vs_emit_sender_of(skb) = NULL;
		this_cpu_write(sending, skb);
		send(skb);
		this_cpu_write(sending, NULL);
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
			kfree_skb_reason(skb, SKB_DROP_REASON_DEV_READY);
		}
	}
}
