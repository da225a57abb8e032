/* SPDX-License-Identifier: GPL-2.0 */
/* The messages of uapi/vsnoop.h, for each module's family. */
#ifndef VSNOOP_NETLINK_H
#define VSNOOP_NETLINK_H

#include <linux/netdevice.h>
#include <net/genetlink.h>

#include "uapi/vsnoop.h"

#define VS_MAX_NAME_LEN 31

static const struct nla_policy vs_setting_policy[VSNOOP_A_VALUE_LAST + 1] = {
	[VSNOOP_A_VALUE_NAME] = { .type = NLA_NUL_STRING, .len = VS_MAX_NAME_LEN },
	[VSNOOP_A_VALUE_NUMBER] = { .type = NLA_U64 },
	[VSNOOP_A_VALUE_WORD] = { .type = NLA_NUL_STRING, .len = VS_MAX_NAME_LEN },
	[VSNOOP_A_VALUE_SCOPE] = NLA_POLICY_MAX(NLA_U32, VSNOOP_SCOPE_PORT),
	[VSNOOP_A_VALUE_IFINDEX] = { .type = NLA_U32 },
};

static const struct nla_policy vs_set_policy[VSNOOP_A_SETTING + 1] __maybe_unused = {
	[VSNOOP_A_SETTING] = NLA_POLICY_NESTED(vs_setting_policy),
};

static inline int vs_parse_setting(struct genl_info *info, const struct nlattr *setting,
				   struct nlattr **attrs)
{
	int err = nla_parse_nested(attrs, VSNOOP_A_VALUE_LAST, setting, vs_setting_policy,
				   info->extack);

	if (err || (attrs[VSNOOP_A_VALUE_SCOPE] && attrs[VSNOOP_A_VALUE_NAME]))
		return err;
	GENL_SET_ERR_MSG(info, "a setting needs a scope and a name");
	return -EINVAL;
}

static inline void *vs_start_message(struct sk_buff *skb, const struct netlink_callback *cb,
				     const struct genl_family *family, u8 command)
{
	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, family,
			   NLM_F_MULTI, command);
}

/* Returns false, and leaves no trace of the message, if it did not fit. */
static inline bool vs_end_message(struct sk_buff *skb, void *header, bool overflow)
{
	if (overflow)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return !overflow;
}

/* Like nla_put(), each vs_put_*() returns nonzero if the room ran out. */
static inline int vs_put_u64(struct sk_buff *skb, int type, u64 number)
{
	return nla_put_u64_64bit(skb, type, number, VSNOOP_A_VALUE_PAD);
}

static inline struct nlattr *vs_start_value(struct sk_buff *skb, int type, const char *name)
{
	struct nlattr *nest = nla_nest_start(skb, type);

	return nest && !nla_put_string(skb, VSNOOP_A_VALUE_NAME, name) ? nest : NULL;
}

/* @type is VSNOOP_A_GAUGE or VSNOOP_A_COUNTER. */
static inline int vs_put_value(struct sk_buff *skb, int type, const char *name, u64 number)
{
	struct nlattr *nest = vs_start_value(skb, type, name);

	if (!nest || vs_put_u64(skb, VSNOOP_A_VALUE_NUMBER, number))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static inline int vs_put_knob(struct sk_buff *skb, const char *name, u64 number, u64 min, u64 max)
{
	struct nlattr *nest = vs_start_value(skb, VSNOOP_A_KNOB, name);

	if (!nest || vs_put_u64(skb, VSNOOP_A_VALUE_NUMBER, number) ||
	    vs_put_u64(skb, VSNOOP_A_VALUE_MIN, min) || vs_put_u64(skb, VSNOOP_A_VALUE_MAX, max))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

/* Of integers that have both bounds. The table ends with an empty entry. */
static inline int vs_put_sysctls(struct sk_buff *skb, const struct ctl_table *knob)
{
	for (; knob->procname; knob++)
		if (vs_put_knob(skb, knob->procname, READ_ONCE(*(int *)knob->data),
				*(int *)knob->extra1, *(int *)knob->extra2))
			return -EMSGSIZE;
	return 0;
}

static inline int vs_put_counters(struct sk_buff *skb, const char *const *names,
				  const u64 __percpu *counters, int count)
{
	int i, cpu;

	for (i = 0; i < count; i++) {
		u64 sum = 0;

		for_each_possible_cpu(cpu)
			sum += READ_ONCE(per_cpu_ptr(counters, cpu)[i]);
		if (vs_put_value(skb, VSNOOP_A_COUNTER, names[i], sum))
			return -EMSGSIZE;
	}
	return 0;
}

/* Answers VSNOOP_CMD_GET with the one message that @fill fills. */
static inline int vs_dump_once(struct sk_buff *skb, struct netlink_callback *cb,
			       const struct genl_family *family, int (*fill)(struct sk_buff *skb))
{
	void *header;

	if (cb->args[0]++)
		return 0;
	header = vs_start_message(skb, cb, family, VSNOOP_CMD_GET);
	return header && vs_end_message(skb, header, fill(skb)) ? skb->len : -EMSGSIZE;
}

static inline int vs_put_interface(struct sk_buff *skb, const struct net_device *dev)
{
	return nla_put_u32(skb, VSNOOP_A_IFINDEX, dev->ifindex) ?:
	       nla_put_string(skb, VSNOOP_A_IFNAME, dev->name);
}

#endif
