// SPDX-License-Identifier: GPL-2.0
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <linux/units.h>

#include "uplink.h"

/* Just under the link's speed, so that a queue in the driver always empties. */
#define SPEED_PERCENT	98
#define HOST_PERCENT	1

u64 mbfq_uplink_capacity(const struct mbfq_port *uplink, const u64 *knobs)
{
	return knobs[MBFQ_KNOB_CAPACITY] ?: div_u64(uplink->speed * SPEED_PERCENT, 100);
}

u64 mbfq_uplink_host_rate(const struct mbfq_port *uplink, const u64 *knobs)
{
	return knobs[MBFQ_KNOB_HOST_RATE] ?:
	       div_u64(mbfq_uplink_capacity(uplink, knobs) * HOST_PERCENT, 100);
}

void mbfq_uplink_read_speed(struct mbfq_port *port)
{
	struct ethtool_link_ksettings link;

	if (!netif_running(port->dev) || __ethtool_get_link_ksettings(port->dev, &link) ||
	    !link.base.speed || link.base.speed == (u32)SPEED_UNKNOWN)
		return;
	mutex_lock(&mbfq_lock);
	port->speed = min_t(u64, (u64)link.base.speed * MEGA, MBFQ_MAX_RATE);
	mutex_unlock(&mbfq_lock);
}

/* The kernel records where a packet came in, and no guest can forge that. */
static unsigned int egress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mbfq_port *uplink = priv, *from;
	struct mbfq_bridge *bridge = uplink->bridge;
	struct mbfq_sender *sender;

	if (READ_ONCE(bridge->uplink) != uplink)
		return NF_ACCEPT;
	from = xa_load(&bridge->ports, skb->skb_iif);
	sender = from && from != uplink ? &from->sender : &bridge->host;
	return mbfq_shaper_admit(&sender->shaper, skb) ? NF_ACCEPT : NF_STOLEN;
}

/* The hook does nothing until mbfq_uplink_start(). It is last, as a queued packet skips all. */
int mbfq_uplink_hook(struct mbfq_port *port)
{
	port->hook = (struct nf_hook_ops){
		.hook = egress,
		.dev = port->dev,
		.priv = port,
		.pf = NFPROTO_NETDEV,
		.hooknum = NF_NETDEV_EGRESS,
		.priority = INT_MAX,
	};
	return nf_register_net_hook(dev_net(port->dev), &port->hook);
}

void mbfq_uplink_unhook(struct mbfq_port *port)
{
	nf_unregister_net_hook(dev_net(port->dev), &port->hook);
	synchronize_net();
}

static u64 rate_of(u64 bytes, u64 ns)
{
	return min(mul_u64_u64_div_u64(bytes * BITS_PER_BYTE, NSEC_PER_SEC, ns), MBFQ_MAX_RATE);
}

/* Returns the rate of its urgent packets. */
static u64 measure(struct mbfq_sender *sender, u64 ns)
{
	struct mbfq_tally now = mbfq_shaper_tally(&sender->shaper);
	u64 urgent = rate_of(now.urgent_bytes - sender->before.urgent_bytes, ns);

	sender->share.sent = rate_of(now.sent_bytes - sender->before.sent_bytes, ns);
	sender->share.waiting = now.queued_bytes;
	sender->before = now;
	return urgent;
}

/* The host's urgent packets are not shaped, so they come off the spare capacity. */
static void allocate(struct mbfq_bridge *bridge, u64 ns)
{
	struct mbfq_port *uplink = bridge->uplink, *port;
	u64 capacity = mbfq_uplink_capacity(uplink, uplink->knobs);
	struct mbfq_share *first = &bridge->host.share, *share;
	u64 urgent = measure(&bridge->host, ns), promised;
	unsigned long index;

	first->min = mbfq_uplink_host_rate(uplink, uplink->knobs);
	first->max = MBFQ_MAX_RATE;
	promised = first->min;
	xa_for_each(&bridge->ports, index, port) {
		if (port == uplink)
			continue;
		measure(&port->sender, ns);
		share = &port->sender.share;
		share->min = port->knobs[MBFQ_KNOB_MIN_RATE];
		share->max = port->knobs[MBFQ_KNOB_MAX_RATE] ?: MBFQ_MAX_RATE;
		share->next = first;
		first = share;
		promised += share->min;
	}
	if (capacity > promised)
		capacity -= min(urgent, capacity - promised);

	bridge->engaged = mbfq_allocate(first, capacity, bridge->engaged);
	for (share = first; share; share = share->next)
		mbfq_shaper_set(&container_of(share, struct mbfq_sender, share)->shaper,
				share->limit, share->min);
}

static void begin_period(struct mbfq_bridge *bridge, u64 now)
{
	bridge->period_start = now;
	/* The timer wheel adds up to a tick. */
	queue_delayed_work(system_highpri_wq, &bridge->period,
			   msecs_to_jiffies(MBFQ_PERIOD_MS) - 1);
}

void mbfq_uplink_period(struct work_struct *work)
{
	struct mbfq_bridge *bridge = container_of(work, struct mbfq_bridge, period.work);
	u64 now;

	mutex_lock(&mbfq_lock);
	now = ktime_get_ns();
	if (bridge->uplink) {
		allocate(bridge, max_t(u64, now - bridge->period_start, NSEC_PER_MSEC));
		begin_period(bridge, now);
	}
	mutex_unlock(&mbfq_lock);
}

void mbfq_uplink_start(struct mbfq_port *port)
{
	mutex_lock(&mbfq_lock);
	WRITE_ONCE(port->bridge->uplink, port);
	begin_period(port->bridge, ktime_get_ns());
	mutex_unlock(&mbfq_lock);
}

static void stop_sender(struct mbfq_sender *sender)
{
	mbfq_shaper_stop(&sender->shaper);
	sender->share = (struct mbfq_share){};
	sender->before = mbfq_shaper_tally(&sender->shaper);
}

/* Afterwards no packet, timer or work refers to the uplink. */
void mbfq_uplink_stop(struct mbfq_bridge *bridge)
{
	struct mbfq_port *uplink = bridge->uplink, *port;
	unsigned long index;

	mutex_lock(&mbfq_lock);
	WRITE_ONCE(bridge->uplink, NULL);
	bridge->engaged = false;
	mutex_unlock(&mbfq_lock);
	cancel_delayed_work_sync(&bridge->period);
	mbfq_uplink_unhook(uplink);

	stop_sender(&bridge->host);
	xa_for_each(&bridge->ports, index, port)
		stop_sender(&port->sender);
}
