// SPDX-License-Identifier: GPL-2.0
/* Finds mirred redirects among a device's ingress filters, by the form that "tc filter" reads. */
#include <linux/sizes.h>
#include <linux/tc_act/tc_mirred.h>
#include <net/pkt_cls.h>

#include "ports/tc.h"

/* Room for the description of one filter. */
#define DUMP_SIZE SZ_4K

/* The attribute in which each classifier lists its actions. */
static const struct {
	const char *kind;
	int actions;
} classifiers[] = {
	{ "u32", TCA_U32_ACT },
	{ "matchall", TCA_MATCHALL_ACT },
	{ "flower", TCA_FLOWER_ACT },
	{ "basic", TCA_BASIC_ACT },
};

struct search {
	struct tcf_walker walker;
	struct sk_buff *dump;
	struct net *net;
	int actions;
	const struct net_device *wanted;
	struct net_device *found;
};

/* Returns the index of the device that transmits what the action gets, or 0. */
static int redirect_ifindex(const struct nlattr *action)
{
	const struct nlattr *kind = nla_find_nested(action, TCA_ACT_KIND);
	const struct nlattr *attr = nla_find_nested(action, TCA_ACT_OPTIONS);
	const struct tc_mirred *mirred;

	if (!kind || nla_strcmp(kind, "mirred") || !attr)
		return 0;
	attr = nla_find_nested(attr, TCA_MIRRED_PARMS);
	if (!attr || nla_len(attr) < sizeof(*mirred))
		return 0;
	mirred = nla_data(attr);
	return mirred->eaction == TCA_EGRESS_REDIR ? mirred->ifindex : 0;
}

static int search_filter(struct tcf_proto *filters, void *filter, struct tcf_walker *walker)
{
	struct search *search = container_of(walker, struct search, walker);
	const struct nlattr *options, *actions, *action;
	struct sk_buff *dump = search->dump;
	struct tcmsg header = {};
	struct net_device *dev;
	int left;

	skb_trim(dump, 0);
	if (filters->ops->dump(search->net, filters, filter, dump, &header, true) < 0)
		return 0;
	options = nla_find((struct nlattr *)dump->data, dump->len, TCA_OPTIONS);
	actions = options ? nla_find_nested(options, search->actions) : NULL;
	if (!actions)
		return 0;
	nla_for_each_nested(action, actions, left) {
		dev = __dev_get_by_index(search->net, redirect_ifindex(action));
		if (dev && (!search->wanted || dev == search->wanted)) {
			search->found = dev;
			return -1;
		}
	}
	return 0;
}

static void search_priority(struct tcf_proto *filters, struct search *search)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(classifiers); i++) {
		if (strcmp(filters->ops->kind, classifiers[i].kind))
			continue;
		search->actions = classifiers[i].actions;
		search->walker = (struct tcf_walker){ .fn = search_filter };
		filters->ops->walk(filters, &search->walker, true);
	}
}

/* Each loop runs to its end, since that drops the references which the iterators take. */
static void search_chain(struct tcf_chain *chain, struct search *search,
			 struct vs_redirect *redirect)
{
	struct tcf_proto *filters = NULL;
	u16 priority, last = 0;

	while ((filters = tcf_get_next_proto(chain, filters))) {
		priority = filters->prio >> 16;
		if (search->found)
			continue;
		if (priority > last + 1)
			redirect->free_priority = priority - 1;
		last = priority;
		if (filters->classify == vs_tc_classify)
			redirect->own_priority = priority;
		else
			search_priority(filters, search);
	}
}

/* NULL if there is none, or other devices share it. */
static struct tcf_block *ingress_block(struct net_device *dev)
{
	struct netdev_queue *queue = dev_ingress_queue(dev);
	struct Qdisc *qdisc = queue ? rtnl_dereference(queue->qdisc_sleeping) : NULL;
	const struct Qdisc_class_ops *ops = qdisc ? qdisc->ops->cl_ops : NULL;
	struct tcf_block *block;

	if (!ops || !(qdisc->flags & TCQ_F_INGRESS) || !ops->tcf_block)
		return NULL;
	block = ops->tcf_block(qdisc, ops->find(qdisc, TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)),
			       NULL);
	return block && !tcf_block_shared(block) ? block : NULL;
}

/* Looks for a redirect to @target, or to any device if that is NULL. Needs RTNL, and sleeps. */
bool vs_tc_find_redirect(struct net_device *dev, const struct net_device *target,
			 struct vs_redirect *redirect)
{
	struct search search = { .net = dev_net(dev), .wanted = target };
	struct tcf_block *block = ingress_block(dev);
	struct tcf_chain *chain = NULL;

	*redirect = (struct vs_redirect){};
	search.dump = block ? alloc_skb(DUMP_SIZE, GFP_KERNEL) : NULL;
	if (!search.dump)
		return false;
	while ((chain = tcf_get_next_chain(block, chain)))
		if (!chain->index)
			search_chain(chain, &search, redirect);
	consume_skb(search.dump);
	redirect->target = search.found;
	return search.found;
}
