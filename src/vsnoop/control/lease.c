// SPDX-License-Identifier: GPL-2.0
/*
 * A lease names its target by namespace and ifindex and does not point to it, because a
 * port's record is made anew when it changes its bridge. The drain must outlast that.
 */
#include <linux/rculist.h>
#include <linux/rtnetlink.h>
#include <linux/slab.h>

#include "control/events.h"
#include "control/lease.h"

/**
 * struct lease - never changes
 * @owner_net: the namespace of the owner's socket, which keeps it alive
 * @portid: of that socket
 * @scope: of the target
 * @inode: of the target's namespace, as requests name it
 * @cookie: of that namespace; unlike @inode, it is never reused
 * @ifindex: of a bridge or port, else 0
 * @node: in the list of all, which is written under RTNL and may be read under RCU
 * @rcu: for freeing
 */
struct lease {
	const struct net *owner_net;
	u32 portid;
	enum vsnoop_scope scope;
	u32 inode;
	u64 cookie;
	u32 ifindex;
	struct list_head node;
	struct rcu_head rcu;
};

static LIST_HEAD(leases);

const struct nla_policy vs_lease_policy[VSNOOP_A_NETNS + 1] = {
	[VSNOOP_A_SCOPE] = NLA_POLICY_MAX(NLA_U32, VSNOOP_SCOPE_PORT),
	[VSNOOP_A_IFINDEX] = { .type = NLA_U32 },
	[VSNOOP_A_NETNS] = { .type = NLA_U32 },
};

static bool is_owned_by(const struct lease *lease, const struct net *net, u32 portid)
{
	return net_eq(lease->owner_net, net) && lease->portid == portid;
}

static bool drains(const struct lease *lease, const struct vs_target *target)
{
	return lease->scope == target->scope && lease->cookie == target->net->net_cookie &&
	       lease->ifindex == (target->device ? target->device->dev->ifindex : 0);
}

/* Counts the leases of a target whose record is new. */
void vs_leases_restore(const struct vs_target *target)
{
	const struct lease *lease;
	unsigned int count = 0;

	ASSERT_RTNL();
	list_for_each_entry(lease, &leases, node)
		count += drains(lease, target);
	*vs_target_leases(target) = count;
}

/* Returns false if the target has no record at present. */
static bool find_target(const struct lease *lease, struct vs_target *target)
{
	unsigned long inode = lease->inode;

	*target = (struct vs_target){ .scope = lease->scope, .net = &init_net };
	if (lease->scope == VSNOOP_SCOPE_HOST)
		return true;
	target->net = vs_device_next_net(&inode);
	if (!target->net || target->net->net_cookie != lease->cookie)
		return false;
	target->device = vs_device_find(__dev_get_by_index(target->net, lease->ifindex),
					lease->scope == VSNOOP_SCOPE_PORT);
	return target->device;
}

static void end_lease(struct lease *lease)
{
	struct vs_target target;

	if (find_target(lease, &target)) {
		--*vs_target_leases(&target);
		vs_target_update(&target);
	}
	list_del_rcu(&lease->node);
	kfree_rcu(lease, rcu);
}

/* Fills in all but the cookie. */
static int read_request(struct genl_info *info, struct lease *wanted)
{
	struct nlattr **attrs = info->attrs;

	if (!attrs[VSNOOP_A_SCOPE] || nla_get_u32(attrs[VSNOOP_A_SCOPE]) == VSNOOP_SCOPE_DEFAULTS) {
		GENL_SET_ERR_MSG(info, "a lease needs the scope of the host, a bridge or a port");
		return -EINVAL;
	}
	*wanted = (struct lease){
		.owner_net = genl_info_net(info),
		.portid = info->snd_portid,
		.scope = nla_get_u32(attrs[VSNOOP_A_SCOPE]),
		.inode = genl_info_net(info)->ns.inum,
	};
	if (attrs[VSNOOP_A_NETNS])
		wanted->inode = nla_get_u32(attrs[VSNOOP_A_NETNS]);
	if (attrs[VSNOOP_A_IFINDEX] && wanted->scope != VSNOOP_SCOPE_HOST)
		wanted->ifindex = nla_get_u32(attrs[VSNOOP_A_IFINDEX]);
	return 0;
}

static struct lease *find_lease(const struct lease *wanted)
{
	struct lease *lease;

	list_for_each_entry(lease, &leases, node)
		if (is_owned_by(lease, wanted->owner_net, wanted->portid) &&
		    lease->scope == wanted->scope && lease->inode == wanted->inode &&
		    lease->ifindex == wanted->ifindex)
			return lease;
	return NULL;
}

static int add_lease(const struct lease *wanted, const struct vs_target *target)
{
	struct lease *old = find_lease(wanted), *lease;

	if (old && drains(old, target))
		return 0;
	lease = kmemdup(wanted, sizeof(*wanted), GFP_KERNEL);
	if (!lease)
		return -ENOMEM;
	/* It is for a namespace that has gone, and whose inode number is in use again. */
	if (old)
		end_lease(old);
	lease->cookie = target->net->net_cookie;
	list_add_tail_rcu(&lease->node, &leases);
	++*vs_target_leases(target);
	vs_target_update(target);
	return 0;
}

int vs_lease_take(struct sk_buff *skb, struct genl_info *info)
{
	struct vs_setting drain = {};
	struct lease wanted;
	int err = read_request(info, &wanted);

	if (err)
		return err;
	drain.target.scope = wanted.scope;
	rtnl_lock();
	err = vs_find_target(info, info->attrs[VSNOOP_A_NETNS], info->attrs[VSNOOP_A_IFINDEX],
			     &drain.target) ?: add_lease(&wanted, &drain.target);
	if (!err)
		vs_announce_when_drained(&drain);
	rtnl_unlock();
	return err;
}

int vs_lease_release(struct sk_buff *skb, struct genl_info *info)
{
	struct lease wanted, *lease;
	int err = read_request(info, &wanted);

	if (err)
		return err;
	rtnl_lock();
	lease = find_lease(&wanted);
	if (lease) {
		end_lease(lease);
	} else {
		GENL_SET_ERR_MSG(info, "this socket has no such lease");
		err = -ENOENT;
	}
	rtnl_unlock();
	return err;
}

static bool has_leases(const struct netlink_notify *socket)
{
	const struct lease *lease;
	bool found = false;

	rcu_read_lock();
	list_for_each_entry_rcu(lease, &leases, node)
		found |= is_owned_by(lease, socket->net, socket->portid);
	rcu_read_unlock();
	return found;
}

/* Runs for each netlink socket that is closed, so it takes RTNL only for an owner. */
static int socket_event(struct notifier_block *block, unsigned long event, void *data)
{
	const struct netlink_notify *socket = data;
	struct lease *lease, *next;

	if (event != NETLINK_URELEASE || socket->protocol != NETLINK_GENERIC || !has_leases(socket))
		return NOTIFY_DONE;
	rtnl_lock();
	list_for_each_entry_safe(lease, next, &leases, node)
		if (is_owned_by(lease, socket->net, socket->portid))
			end_lease(lease);
	rtnl_unlock();
	return NOTIFY_OK;
}

static struct notifier_block socket_notifier = { .notifier_call = socket_event };

int __init vs_leases_init(void)
{
	return netlink_register_notifier(&socket_notifier);
}

/* The ports stay drained: the module is being unloaded, and must not take data again. */
void vs_leases_exit(void)
{
	struct lease *lease, *next;

	netlink_unregister_notifier(&socket_notifier);
	rtnl_lock();
	list_for_each_entry_safe(lease, next, &leases, node)
		kfree(lease);
	INIT_LIST_HEAD(&leases);
	rtnl_unlock();
}
