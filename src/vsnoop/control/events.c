// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <linux/slab.h>

#include "control/drain.h"
#include "control/events.h"

/* The family's only group. */
#define EVENTS_GROUP 0

/**
 * struct pending_drain - a drain that has not finished; guarded by RTNL
 * @cause: the setting that asked for it. For a lease, only the target is set.
 * @node: in the list of all
 */
struct pending_drain {
	struct vs_setting cause;
	struct list_head node;
};

static LIST_HEAD(pending_drains);
/* NULL unless the family is registered. Guarded by RTNL. */
static const struct genl_family *event_family;
static struct wait_queue_entry drain_waiter;

static void send_to(struct net *net, const struct vs_target *target, u8 command)
{
	u32 inode = net_eq(net, target->net) ? 0 : target->net->ns.inum;
	struct sk_buff *skb;
	void *header;

	if (!check_net(net) || !genl_has_listeners(event_family, net, EVENTS_GROUP))
		return;
	skb = genlmsg_new(NLMSG_DEFAULT_SIZE, GFP_KERNEL);
	header = skb ? genlmsg_put(skb, 0, 0, event_family, 0, command) : NULL;
	if (header && vs_end_message(skb, header, vs_put_target(skb, target, inode))) {
		genlmsg_multicast_netns(event_family, net, skb, 0, EVENTS_GROUP, GFP_KERNEL);
		return;
	}
	nlmsg_free(skb);
	/* As after an overrun, listeners get ENOBUFS and read the state again. */
	genl_set_err(event_family, net, 0, EVENTS_GROUP, -ENOBUFS);
}

static void announce(const struct vs_target *target, u8 command)
{
	ASSERT_RTNL();
	if (!event_family)
		return;
	send_to(target->net, target, command);
	if (!net_eq(target->net, &init_net))
		send_to(&init_net, target, command);
}

void vs_announce_port(const struct vs_target *target)
{
	announce(target, VSNOOP_CMD_PORT_NEW);
}

static void forget(struct pending_drain *drain)
{
	list_del(&drain->node);
	kfree(drain);
}

/* Call before the record of a bridge or port is freed. */
void vs_announce_removal(const struct vs_target *target)
{
	struct pending_drain *drain, *next;

	list_for_each_entry_safe(drain, next, &pending_drains, node)
		if (drain->cause.target.device == target->device)
			forget(drain);
	if (target->scope == VSNOOP_SCOPE_PORT)
		announce(target, VSNOOP_CMD_PORT_GONE);
}

static bool is_in_force(const struct vs_setting *cause)
{
	if (!cause->knob)
		return *vs_target_leases(&cause->target);
	return vs_knob_get(&cause->target, cause->knob) == cause->value && vs_drain_is_asked(cause);
}

/* Returns false if the drain goes on. */
static bool announce_if_over(const struct vs_setting *cause)
{
	if (!is_in_force(cause))
		return true;
	if (!vs_drain_is_over(&cause->target))
		return false;
	announce(&cause->target, VSNOOP_CMD_DRAINED);
	return true;
}

/* Call once the knob or lease has taken effect. */
void vs_announce_when_drained(const struct vs_setting *cause)
{
	struct pending_drain *drain;

	/* The defaults have no record whose removal would end the wait. */
	if (!event_family || cause->target.scope == VSNOOP_SCOPE_DEFAULTS)
		return;
	list_for_each_entry(drain, &pending_drains, node)
		if (drain->cause.target.device == cause->target.device &&
		    drain->cause.knob == cause->knob && drain->cause.value == cause->value)
			return;
	if (announce_if_over(cause))
		return;
	drain = kmalloc(sizeof(*drain), GFP_KERNEL);
	if (!drain) {
		genl_set_err(event_family, &init_net, 0, EVENTS_GROUP, -ENOBUFS);
		return;
	}
	drain->cause = *cause;
	list_add_tail(&drain->node, &pending_drains);
}

static void check_drains(struct work_struct *work)
{
	struct pending_drain *drain, *next;

	rtnl_lock();
	list_for_each_entry_safe(drain, next, &pending_drains, node)
		if (announce_if_over(&drain->cause))
			forget(drain);
	rtnl_unlock();
}

static DECLARE_WORK(check_work, check_drains);

/* May run in a softirq, with a flow's lock held. */
static int drain_may_be_over(struct wait_queue_entry *entry, unsigned int mode, int flags,
			     void *key)
{
	schedule_work(&check_work);
	return 0;
}

void __init vs_events_init(const struct genl_family *family)
{
	init_waitqueue_func_entry(&drain_waiter, drain_may_be_over);
	add_wait_queue(&vs_drain_waiters, &drain_waiter);
	rtnl_lock();
	event_family = family;
	rtnl_unlock();
}

void vs_events_exit(void)
{
	struct pending_drain *drain, *next;

	rtnl_lock();
	event_family = NULL;
	list_for_each_entry_safe(drain, next, &pending_drains, node)
		forget(drain);
	rtnl_unlock();
	remove_wait_queue(&vs_drain_waiters, &drain_waiter);
	cancel_work_sync(&check_work);
}
