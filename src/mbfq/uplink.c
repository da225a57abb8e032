// SPDX-License-Identifier: GPL-2.0
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <linux/units.h>

#include "origin.h"
#include "uplink.h"

/* Just under the link's speed, so that a queue in the driver always empties. */
#define SPEED_PERCENT	98
#define HOST_PERCENT	1

u64 mbfq_uplink_capacity(const struct mbfq_port *port, const struct mbfq_knobs *knobs)
{
	return knobs->capacity ?: div_u64(port->speed * SPEED_PERCENT, 100);
}

u64 mbfq_uplink_host_rate(const struct mbfq_port *port, const struct mbfq_knobs *knobs)
{
	return knobs->host_rate ?:
	       div_u64(mbfq_uplink_capacity(port, knobs) * HOST_PERCENT, 100);
}

void mbfq_uplink_read_speed(struct mbfq_port *port)
{
	struct net_device *dev = port->device.dev;
	struct ethtool_link_ksettings link;

	if (!netif_running(dev) || __ethtool_get_link_ksettings(dev, &link) ||
	    !link.base.speed || link.base.speed == (u32)SPEED_UNKNOWN)
		return;
	mutex_lock(&mbfq_lock);
	port->speed = min_t(u64, (u64)link.base.speed * MEGA, MBFQ_MAX_RATE);
	mutex_unlock(&mbfq_lock);
}

static unsigned int egress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mbfq_uplink *uplink = priv;
	struct mbfq_port *from = mbfq_origin(uplink->port->net, skb, uplink);
	struct mbfq_sender *sender = from ? &from->sender : &uplink->host;
	bool urgent = skb->priority == TC_PRIO_CONTROL || (from && mbfq_origin_was_urgent(skb));

	return mbfq_shaper_admit(&sender->shaper, skb, urgent) ? NF_ACCEPT : NF_STOLEN;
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
static void allocate(struct mbfq_uplink *uplink, u64 ns)
{
	const struct mbfq_knobs *knobs = &uplink->port->knobs;
	u64 capacity = mbfq_uplink_capacity(uplink->port, knobs);
	struct mbfq_share *first = &uplink->host.share, *share;
	u64 urgent = measure(&uplink->host, ns), promised;
	struct mbfq_port *port;

	first->min = mbfq_uplink_host_rate(uplink->port, knobs);
	first->max = MBFQ_MAX_RATE;
	promised = first->min;
	list_for_each_entry(port, &uplink->senders, sender_node) {
		measure(&port->sender, ns);
		share = &port->sender.share;
		share->min = port->knobs.min_rate;
		share->max = port->knobs.max_rate ?: MBFQ_MAX_RATE;
		share->next = first;
		first = share;
		promised += share->min;
	}
	if (capacity > promised)
		capacity -= min(urgent, capacity - promised);

	uplink->engaged = mbfq_allocate(first, capacity, uplink->engaged);
	for (share = first; share; share = share->next)
		mbfq_shaper_set(&container_of(share, struct mbfq_sender, share)->shaper,
				share->limit, share->min);
}

static void begin_period(struct mbfq_uplink *uplink, u64 now)
{
	uplink->period_start = now;
	/* The timer wheel adds up to a tick. */
	queue_delayed_work(system_highpri_wq, &uplink->period,
			   msecs_to_jiffies(MBFQ_PERIOD_MS) - 1);
}

static void end_period(struct work_struct *work)
{
	struct mbfq_uplink *uplink = container_of(work, struct mbfq_uplink, period.work);
	u64 now;

	mutex_lock(&mbfq_lock);
	now = ktime_get_ns();
	allocate(uplink, max_t(u64, now - uplink->period_start, NSEC_PER_MSEC));
	begin_period(uplink, now);
	mutex_unlock(&mbfq_lock);
}

void mbfq_uplink_add_sender(struct mbfq_uplink *uplink, struct mbfq_port *port)
{
	struct mbfq_sender *sender = &port->sender;

	mbfq_shaper_start(&sender->shaper, uplink->port->device.dev);
	mutex_lock(&mbfq_lock);
	sender->before = mbfq_shaper_tally(&sender->shaper);
	/* A newcomer to a full link starts low, like any sender that wakes. */
	if (uplink->engaged)
		mbfq_shaper_set(&sender->shaper, 0, 0);
	list_add_tail(&port->sender_node, &uplink->senders);
	WRITE_ONCE(port->uplink, uplink);
	mutex_unlock(&mbfq_lock);
}

void mbfq_uplink_remove_sender(struct mbfq_port *port)
{
	mutex_lock(&mbfq_lock);
	WRITE_ONCE(port->uplink, NULL);
	list_del(&port->sender_node);
	port->sender.share = (struct mbfq_share){};
	mutex_unlock(&mbfq_lock);
	mbfq_shaper_stop(&port->sender.shaper);
}

/* The hook is the device's last, because a packet that was queued skips them all. */
static int hook_egress(struct mbfq_uplink *uplink, struct net_device *dev)
{
	uplink->hook = (struct nf_hook_ops){
		.hook = egress,
		.dev = dev,
		.priv = uplink,
		.pf = NFPROTO_NETDEV,
		.hooknum = NF_NETDEV_EGRESS,
		.priority = INT_MAX,
	};
	return nf_register_net_hook(dev_net(dev), &uplink->hook);
}

/* The uplink starts with the host as its only sender. */
int mbfq_uplink_start(struct mbfq_port *port)
{
	struct mbfq_uplink *uplink = kzalloc(sizeof(*uplink), GFP_KERNEL);
	struct net_device *dev = port->device.dev;
	int err;

	if (!uplink)
		return -ENOMEM;
	uplink->port = port;
	INIT_LIST_HEAD(&uplink->senders);
	INIT_DELAYED_WORK(&uplink->period, end_period);
	err = mbfq_shaper_init(&uplink->host.shaper, true);
	if (err)
		goto free_uplink;
	mbfq_shaper_start(&uplink->host.shaper, dev);
	err = mbfq_origin_get(dev_net(dev));
	if (err)
		goto free_shaper;
	err = hook_egress(uplink, dev);
	if (err)
		goto put_origin;
	port->as_uplink = uplink;
	begin_period(uplink, ktime_get_ns());
	return 0;

put_origin:
	mbfq_origin_put(dev_net(dev));
free_shaper:
	mbfq_shaper_free(&uplink->host.shaper);
free_uplink:
	kfree(uplink);
	return err;
}

/* Afterwards no packet, timer or work refers to the uplink. Its senders have none. */
void mbfq_uplink_stop(struct mbfq_port *port)
{
	struct mbfq_uplink *uplink = port->as_uplink;
	struct net *net = dev_net(port->device.dev);
	struct mbfq_port *sender, *next;

	cancel_delayed_work_sync(&uplink->period);
	nf_unregister_net_hook(net, &uplink->hook);
	mbfq_origin_put(net);
	synchronize_net();
	list_for_each_entry_safe(sender, next, &uplink->senders, sender_node)
		mbfq_uplink_remove_sender(sender);
	mbfq_shaper_free(&uplink->host.shaper);
	kfree(uplink);
	port->as_uplink = NULL;
}
