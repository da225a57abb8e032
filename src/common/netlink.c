// SPDX-License-Identifier: GPL-2.0
#include "common/netlink.h"

/* For the names, flags and numbers of a message that are not nests. */
#define PLAIN_ATTRIBUTES_SIZE 256

void *vs_start_message(struct sk_buff *skb, const struct netlink_callback *cb,
		       const struct genl_family *family, u8 command)
{
	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, family,
			   NLM_F_MULTI, command);
}

/* Returns false, and leaves no trace of the message, if it did not fit. */
bool vs_end_message(struct sk_buff *skb, void *header, bool overflow)
{
	if (overflow)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return !overflow;
}

/* Answers VSNOOP_CMD_GET with the one message that @fill fills. */
int vs_dump_once(struct sk_buff *skb, struct netlink_callback *cb,
		 const struct genl_family *family, int (*fill)(struct sk_buff *skb))
{
	void *header;

	if (cb->args[0]++)
		return 0;
	header = vs_start_message(skb, cb, family, VSNOOP_CMD_GET);
	return header && vs_end_message(skb, header, fill(skb)) ? skb->len : -EMSGSIZE;
}

static int put_u64(struct sk_buff *skb, int type, u64 number)
{
	return nla_put_u64_64bit(skb, type, number, VSNOOP_A_VALUE_PAD);
}

static struct nlattr *start_value(struct sk_buff *skb, int type, const char *name)
{
	struct nlattr *nest = nla_nest_start(skb, type);

	return nest && !nla_put_string(skb, VSNOOP_A_VALUE_NAME, name) ? nest : NULL;
}

/* @type is VSNOOP_A_GAUGE or VSNOOP_A_COUNTER. */
int vs_put_value(struct sk_buff *skb, int type, const char *name, u64 number)
{
	struct nlattr *nest = start_value(skb, type, name);

	if (!nest || put_u64(skb, VSNOOP_A_VALUE_NUMBER, number))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

int vs_put_knob(struct sk_buff *skb, const struct vs_knob *knob, u64 value)
{
	struct nlattr *nest = start_value(skb, VSNOOP_A_KNOB, knob->name);
	const char *word = vs_knob_word(knob, value);

	if (!nest || (word ? nla_put_string(skb, VSNOOP_A_VALUE_WORD, word) :
			     put_u64(skb, VSNOOP_A_VALUE_NUMBER, value)))
		return -EMSGSIZE;
	if (!knob->words && (put_u64(skb, VSNOOP_A_VALUE_MIN, knob->min) ||
			     put_u64(skb, VSNOOP_A_VALUE_MAX, knob->max)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

int vs_put_knobs(struct sk_buff *skb, const struct vs_knob *table, enum vsnoop_scope scope,
		 const void *settings)
{
	const struct vs_knob *knob;

	vs_for_each_knob(knob, table, scope)
		if (vs_put_knob(skb, knob, vs_knob_read(knob, settings)))
			return -EMSGSIZE;
	return 0;
}

int vs_put_counters(struct sk_buff *skb, const char *const *names, const u64 __percpu *counters,
		    int count)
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

int vs_put_interface(struct sk_buff *skb, const struct net_device *dev)
{
	return nla_put_u32(skb, VSNOOP_A_IFINDEX, dev->ifindex) ?:
	       nla_put_string(skb, VSNOOP_A_IFNAME, dev->name);
}

static size_t value_size(const char *name, int numbers)
{
	return nla_total_size(nla_total_size(strlen(name) + 1) +
			      numbers * nla_total_size_64bit(sizeof(u64)));
}

/* What gauges or counters with these names take in a message. */
size_t vs_values_size(const char *const *names, int count)
{
	size_t size = 0;

	while (count--)
		size += value_size(names[count], 1);
	return size;
}

/*
 * A dump's first buffer may be as small as a page less the skb's overhead. Call this from
 * its start(), to ask for room for a message with the knobs of @table and @values more bytes.
 */
void vs_dump_reserve(struct netlink_callback *cb, const struct vs_knob *table, size_t values)
{
	size_t size = PLAIN_ATTRIBUTES_SIZE + values;

	for (; table->name; table++)
		size += value_size(table->name, 3);
	cb->min_dump_alloc = nlmsg_total_size(genlmsg_total_size(size));
}
