// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <net/sock.h>

#include "common/requests.h"

#define MAX_NAME_LEN 31

static const struct nla_policy setting_policy[VSNOOP_A_VALUE_LAST + 1] = {
	[VSNOOP_A_VALUE_NAME] = { .type = NLA_NUL_STRING, .len = MAX_NAME_LEN },
	[VSNOOP_A_VALUE_NUMBER] = { .type = NLA_U64 },
	[VSNOOP_A_VALUE_WORD] = { .type = NLA_NUL_STRING, .len = MAX_NAME_LEN },
	[VSNOOP_A_VALUE_SCOPE] = NLA_POLICY_MAX(NLA_U32, VSNOOP_SCOPE_PORT),
	[VSNOOP_A_VALUE_IFINDEX] = { .type = NLA_U32 },
	[VSNOOP_A_VALUE_NETNS] = { .type = NLA_U32 },
};

const struct nla_policy vs_set_policy[VSNOOP_A_SETTING + 1] = {
	[VSNOOP_A_SETTING] = NLA_POLICY_NESTED(setting_policy),
};

const struct nla_policy vs_dump_policy[VSNOOP_A_ALL_NETNS + 1] = {
	[VSNOOP_A_ALL_NETNS] = { .type = NLA_FLAG },
};

/**
 * struct dump_cursor - where a dump goes on
 * @inode: the namespace, or 0 for the requester's own, which comes first
 * @position: in it: AT_HOST, AT_DEFAULTS, or as for vs_device_next()
 * @all_netns: other namespaces are wanted and allowed
 */
struct dump_cursor {
	unsigned long inode;
	unsigned long position;
	bool all_netns;
};

/* No device has ifindex 0, so vs_device_next() does not use these positions. */
enum { AT_HOST, AT_DEFAULTS };

/* Call from a dump's start(), which runs with the requester's credentials. */
bool vs_dump_has_all_netns(const struct netlink_callback *cb)
{
	return nlmsg_find_attr(cb->nlh, GENL_HDRLEN, VSNOOP_A_ALL_NETNS) &&
	       net_eq(sock_net(cb->skb->sk), &init_net) && netlink_capable(cb->skb, CAP_NET_ADMIN);
}

void vs_dump_targets_start(struct netlink_callback *cb)
{
	struct dump_cursor *cursor = (void *)cb->ctx;

	BUILD_BUG_ON(sizeof(*cursor) > sizeof(cb->ctx));
	*cursor = (struct dump_cursor){ .all_netns = vs_dump_has_all_netns(cb) };
}

static bool next_in_net(struct dump_cursor *cursor, const struct vs_dump_ops *ops,
			struct vs_target *target)
{
	target->device = NULL;
	if (cursor->position == AT_HOST) {
		target->scope = VSNOOP_SCOPE_HOST;
		return true;
	}
	if (cursor->position == AT_DEFAULTS && ops->has_defaults) {
		target->scope = VSNOOP_SCOPE_DEFAULTS;
		return true;
	}
	target->device = vs_device_next(target->net, &cursor->position);
	if (target->device)
		target->scope = target->device->is_port ? VSNOOP_SCOPE_PORT : VSNOOP_SCOPE_BRIDGE;
	return target->device;
}

/* Moves @cursor to the first target at or after it. Returns false at the end. */
static bool next_target(struct dump_cursor *cursor, struct net *own, const struct vs_dump_ops *ops,
			struct vs_target *target)
{
	unsigned long inode;

	for (;; cursor->inode++, cursor->position = AT_DEFAULTS) {
		inode = cursor->inode;
		if (inode && !cursor->all_netns)
			return false;
		target->net = inode ? vs_device_next_net(&cursor->inode) : own;
		if (!target->net)
			return false;
		if (cursor->inode != inode)
			cursor->position = AT_DEFAULTS;
		if ((!inode || !net_eq(target->net, own)) && next_in_net(cursor, ops, target))
			return true;
	}
}

/* @inode is that of the target's namespace, or 0 if that is the reader's own. */
int vs_put_target(struct sk_buff *skb, const struct vs_target *target, u32 inode)
{
	return nla_put_u32(skb, VSNOOP_A_SCOPE, target->scope) ||
	       (inode && nla_put_u32(skb, VSNOOP_A_NETNS, inode)) ||
	       (target->device && vs_put_interface(skb, target->device->dev));
}

int vs_dump_targets(struct sk_buff *skb, struct netlink_callback *cb,
		    const struct vs_dump_ops *ops)
{
	/* A buffer of the size that we asked for may be larger than the reader's, often 4 KiB. */
	bool only_one = skb_tailroom(skb) <= cb->min_dump_alloc;
	struct dump_cursor *cursor = (void *)cb->ctx;
	struct vs_target target;
	void *header;
	bool more;

	rtnl_lock();
	while ((more = next_target(cursor, sock_net(skb->sk), ops, &target))) {
		header = vs_start_message(skb, cb, ops->family, VSNOOP_CMD_GET);
		if (!header ||
		    !vs_end_message(skb, header, vs_put_target(skb, &target, cursor->inode) ||
						 ops->fill(skb, &target)))
			break;
		cursor->position++;
		if (only_one)
			break;
	}
	rtnl_unlock();
	return more && !skb->len ? -EMSGSIZE : skb->len;
}

static int find_net(struct genl_info *info, const struct nlattr *attr, struct net **net)
{
	unsigned long inode = attr ? nla_get_u32(attr) : 0;

	*net = genl_info_net(info);
	if (!attr || inode == (*net)->ns.inum)
		return 0;
	if (!net_eq(*net, &init_net)) {
		GENL_SET_ERR_MSG(info, "only the initial network namespace reaches others");
		return -EPERM;
	}
	*net = vs_device_next_net(&inode);
	if (*net && inode == nla_get_u32(attr))
		return 0;
	GENL_SET_ERR_MSG(info, "no such network namespace, or it has no bridge or port");
	return -ENODEV;
}

/* Fills in @target, whose scope is set. Either attribute may be NULL. Needs RTNL. */
int vs_find_target(struct genl_info *info, const struct nlattr *netns, const struct nlattr *ifindex,
		   struct vs_target *target)
{
	int err = find_net(info, netns, &target->net);
	struct net_device *dev;

	if (err)
		return err;
	target->device = NULL;
	if (target->scope == VSNOOP_SCOPE_HOST && !net_eq(target->net, &init_net)) {
		GENL_SET_ERR_MSG(info, "the host's knobs are in the initial network namespace");
		return -EOPNOTSUPP;
	}
	if (target->scope == VSNOOP_SCOPE_HOST || target->scope == VSNOOP_SCOPE_DEFAULTS)
		return 0;
	dev = ifindex ? __dev_get_by_index(target->net, nla_get_u32(ifindex)) : NULL;
	target->device = vs_device_find(dev, target->scope == VSNOOP_SCOPE_PORT);
	if (target->device)
		return 0;
	if (target->scope == VSNOOP_SCOPE_PORT)
		GENL_SET_ERR_MSG(info, "no such bridge port");
	else
		GENL_SET_ERR_MSG(info, "no such bridge");
	return -ENODEV;
}

static bool read_value(struct nlattr **attrs, const struct vs_knob *knob, u64 *value)
{
	const struct nlattr *number = attrs[VSNOOP_A_VALUE_NUMBER];
	const struct nlattr *word = attrs[VSNOOP_A_VALUE_WORD];

	if (!number == !word)
		return false;
	if (word)
		return vs_knob_parse_word(knob, nla_data(word), value);
	*value = nla_get_u64(number);
	return vs_knob_accepts(knob, *value);
}

static int read_setting(struct genl_info *info, const struct nlattr *nest,
			const struct vs_knob *table, struct vs_setting *setting)
{
	struct nlattr *attrs[VSNOOP_A_VALUE_LAST + 1];
	int err;

	err = nla_parse_nested(attrs, VSNOOP_A_VALUE_LAST, nest, setting_policy, info->extack);
	if (err)
		return err;
	if (!attrs[VSNOOP_A_VALUE_SCOPE] || !attrs[VSNOOP_A_VALUE_NAME]) {
		GENL_SET_ERR_MSG(info, "a setting needs a scope and a name");
		return -EINVAL;
	}
	setting->target.scope = nla_get_u32(attrs[VSNOOP_A_VALUE_SCOPE]);
	err = vs_find_target(info, attrs[VSNOOP_A_VALUE_NETNS], attrs[VSNOOP_A_VALUE_IFINDEX],
			     &setting->target);
	if (err)
		return err;
	setting->knob = vs_knob_find(table, setting->target.scope,
				     nla_data(attrs[VSNOOP_A_VALUE_NAME]));
	if (!setting->knob) {
		GENL_SET_ERR_MSG(info, "no such knob");
		return -EOPNOTSUPP;
	}
	if (!read_value(attrs, setting->knob, &setting->value)) {
		GENL_SET_ERR_MSG(info, "the knob does not take this value");
		return -EINVAL;
	}
	return 0;
}

/* Hands the settings of a VSNOOP_CMD_SET to @take, up to the first error. Needs RTNL. */
int vs_take_settings(struct genl_info *info, const struct vs_knob *table,
		     int (*take)(const struct vs_setting *setting, struct netlink_ext_ack *extack))
{
	struct vs_setting setting;
	const struct nlattr *nest;
	int left, err;

	/* The policy lets no other attribute through. */
	nlmsg_for_each_attr(nest, info->nlhdr, GENL_HDRLEN, left) {
		err = read_setting(info, nest, table, &setting) ?: take(&setting, info->extack);
		if (err) {
			NL_SET_BAD_ATTR(info->extack, nest);
			return err;
		}
		cond_resched();
	}
	return 0;
}
