// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/random.h>
#include <linux/rhashtable.h>
#include <linux/rtnetlink.h>
#include <linux/siphash.h>

#include "bridge.h"
#include "bridge_api.h"
#include "emit.h"
#include "flow.h"

/* Flows that a walk visits before it lets others run. */
#define WALK_BATCH 256

static struct kmem_cache *cache __ro_after_init;
static hsiphash_key_t secret __ro_after_init;

static u32 hash_key(const void *data, u32 len, u32 seed)
{
	const struct vs_key *key = data;

	if (key->ipv6)
		return jhash_1word(hsiphash(key, sizeof(*key), &secret), seed);
	return hsiphash_4u32((__force u32)key->guest_addr.s6_addr32[0],
			     (__force u32)key->sender_addr.s6_addr32[0],
			     (__force u32)key->guest_port << 16 | (__force u16)key->sender_port,
			     key->vlan ^ seed, &secret);
}

static int compare_key(struct rhashtable_compare_arg *arg, const void *object)
{
	const u64 *a = arg->key, *b = (const u64 *)&((const struct vs_flow *)object)->key;

	BUILD_BUG_ON(sizeof(struct vs_key) != 5 * sizeof(u64));
	return !!((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3]) | (a[4] ^ b[4]));
}

static const struct rhashtable_params table_params = {
	.head_offset = offsetof(struct vs_flow, node),
	.key_offset = offsetof(struct vs_flow, key),
	.key_len = sizeof(struct vs_key),
	.hashfn = hash_key,
	.obj_cmpfn = compare_key,
	.automatic_shrinking = true,
};

int __init vs_flow_cache_init(void)
{
	get_random_bytes(&secret, sizeof(secret));
	cache = KMEM_CACHE(vs_flow, SLAB_HWCACHE_ALIGN);
	return cache ? 0 : -ENOMEM;
}

void vs_flow_cache_exit(void)
{
	rcu_barrier();
	kmem_cache_destroy(cache);
}

int vs_flows_init(struct vs_port *port)
{
	return rhashtable_init(&port->flows, &table_params);
}

/* Calls @visit once for each flow of a hooked port, unlocked, with bottom halves off. */
void vs_flows_walk(struct vs_port *port, void (*visit)(struct vs_flow *, void *), void *arg)
{
	struct rhashtable_iter iter;
	unsigned int count = 0;
	struct vs_flow *flow;
	static u32 walk;

	ASSERT_RTNL();
	walk++;
	rhashtable_walk_enter(&port->flows, &iter);
	rhashtable_walk_start(&iter);
	while ((flow = rhashtable_walk_next(&iter))) {
		/* A resize starts the walk again. */
		if (IS_ERR(flow) || flow->walk == walk)
			continue;
		flow->walk = walk;
		local_bh_disable();
		visit(flow, arg);
		local_bh_enable();
		if (++count % WALK_BATCH == 0 && need_resched()) {
			rhashtable_walk_stop(&iter);
			cond_resched();
			rhashtable_walk_start(&iter);
		}
	}
	rhashtable_walk_stop(&iter);
	rhashtable_walk_exit(&iter);
}

/* Hands every flow to @take. No hook or timer may be using the table. */
void vs_flows_destroy(struct vs_port *port, void (*take)(void *flow, void *arg), void *arg)
{
	rhashtable_free_and_destroy(&port->flows, take, arg);
}

static void on_timer(struct timer_list *timer)
{
	rcu_read_lock();
	vs_flow_tick(container_of(timer, struct vs_flow, timer));
	rcu_read_unlock();
}

static bool take_one(atomic_long_t *used, unsigned long limit)
{
	/* A full table is the case to keep cheap: look before writing. */
	if (atomic_long_read(used) >= limit)
		return false;
	if (atomic_long_inc_return(used) <= limit)
		return true;
	atomic_long_dec(used);
	return false;
}

/* Returns a flow that is not in the table yet, or counts the reason and returns NULL. */
struct vs_flow *vs_flow_alloc(struct vs_port *port, const struct vs_key *key)
{
	enum vs_counter why = VS_PASS_FLOW_LIMIT;
	struct vs_flow *flow;

	if (!take_one(&port->account.flows, READ_ONCE(vs_share.flows)))
		goto refuse;
	if (!take_one(&vs_host_account.flows, READ_ONCE(vs_host.max_flows)))
		goto put_port;
	flow = kmem_cache_zalloc(cache, GFP_ATOMIC | __GFP_NOWARN);
	if (!flow) {
		why = VS_ALLOC_FAILURES;
		goto put_host;
	}

	flow->key = *key;
	flow->port = port;
	flow->vid = key->vlan;
	if (!flow->vid)
		vs_br.vlan_get_pvid_rcu(port->dev, &flow->vid);
	spin_lock_init(&flow->lock);
	timer_setup(&flow->timer, on_timer, 0);
	return flow;

put_host:
	atomic_long_dec(&vs_host_account.flows);
put_port:
	atomic_long_dec(&port->account.flows);
refuse:
	vs_count_port(port, why);
	return NULL;
}

/* Call with the lock held, so that whoever finds the flow waits until it is ready. */
int vs_flow_insert(struct vs_flow *flow)
{
	return rhashtable_lookup_insert_fast(&flow->port->flows, &flow->node, table_params);
}

/* Finds and locks a flow. Needs RCU, and bottom halves off. */
struct vs_flow *vs_flow_lock(struct vs_port *port, const struct vs_key *key)
{
	struct vs_flow *flow = rhashtable_lookup(&port->flows, key, table_params);

	if (!flow)
		return NULL;
	spin_lock(&flow->lock);
	if (likely(!flow->dead)) {
		__release(&flow->lock);
		return flow;
	}
	spin_unlock(&flow->lock);
	return NULL;
}

void vs_flow_policy(const struct vs_flow *flow, struct vs_policy *policy)
{
	policy->now = jiffies64_to_msecs(get_jiffies_64());
	policy->buf_size = vs_port_knob(flow->port, buf_size);
	policy->idle_timeout = READ_ONCE(vs_host.idle_timeout) * MSEC_PER_SEC;
	policy->serve = READ_ONCE(flow->port->serve);
}

static void account_held(struct vs_flow *flow)
{
	s32 change = flow->conn.held - flow->held;

	if (change) {
		this_cpu_add(vs_host_account.counters->held_bytes, change);
		if (flow->port)
			this_cpu_add(flow->port->account.counters->held_bytes, change);
		flow->held = flow->conn.held;
	}
	/* Unloading waits for a grace period, so the code outlasts the reference. */
	if (flow->pinned && !flow->conn.cost) {
		flow->pinned = false;
		module_put(THIS_MODULE);
	}
}

/* The timer is only ever moved forward in time by its own expiry, which keeps packets cheap. */
static void arm(struct vs_flow *flow)
{
	u32 deadline = vs_conn_deadline(&flow->conn), now = flow->conn.policy.now;

	if (timer_pending(&flow->timer) && !vs_before(deadline, flow->armed))
		return;
	flow->armed = deadline;
	mod_timer(&flow->timer, jiffies + msecs_to_jiffies(vs_later(deadline, now + 1) - now));
}

/*
 * Ends an event. One CPU at a time sends the outbox, without the lock: packets
 * keep their order, and no driver runs under a flow's lock.
 */
void vs_flow_unlock(struct vs_flow *flow)
{
	struct sk_buff *skb, *next;
	struct llist_node *batch;

	__acquire(&flow->lock);
	account_held(flow);
	if (!flow->dead)
		arm(flow);
	while (!flow->sending && !llist_empty(&flow->outbox)) {
		batch = __llist_del_all(&flow->outbox);
		flow->sending = true;
		spin_unlock(&flow->lock);
		llist_for_each_entry_safe(skb, next, llist_reverse_order(batch), ll_node) {
			skb_mark_not_on_list(skb);
			vs_emit_xmit(skb);
		}
		spin_lock(&flow->lock);
		flow->sending = false;
	}
	spin_unlock(&flow->lock);
}

/* Needs RCU, and bottom halves off. */
void vs_flow_tick(struct vs_flow *flow)
{
	struct vs_policy policy;

	spin_lock(&flow->lock);
	if (flow->dead || !flow->port || !READ_ONCE(flow->port->hooked)) {
		spin_unlock(&flow->lock);
		return;
	}
	__release(&flow->lock);
	vs_flow_policy(flow, &policy);
	if (!vs_conn_tick(&flow->conn, &policy))
		vs_flow_remove(flow);
	vs_flow_unlock(flow);
}

static void charge_port(struct vs_flow *flow, long sign)
{
	struct vs_account *account;

	if (!flow->port)
		return;
	account = &flow->port->account;
	atomic_long_add(sign, &account->flows);
	atomic_long_add(sign * flow->conn.cost, &account->memory);
	this_cpu_add(account->counters->held_bytes, sign * flow->held);
}

/* Moves a locked flow, which is in no table, and what it uses. @port may be NULL. */
void vs_flow_set_port(struct vs_flow *flow, struct vs_port *port)
{
	timer_delete(&flow->timer);
	charge_port(flow, -1);
	flow->port = port;
	flow->sample_us = 0;
	charge_port(flow, 1);
}

static void free_rcu(struct rcu_head *rcu)
{
	kmem_cache_free(cache, container_of(rcu, struct vs_flow, rcu));
}

/*
 * Frees a locked flow that is in no table and owes nothing. A timer that has
 * fired already runs with bottom halves off, so RCU waits for it too.
 */
void vs_flow_free(struct vs_flow *flow)
{
	vs_conn_close(&flow->conn, VS_LOST_BYTES);
	account_held(flow);
	vs_flow_set_port(flow, NULL);
	atomic_long_dec(&vs_host_account.flows);
	flow->dead = true;
	call_rcu(&flow->rcu, free_rcu);
}

/* The same for a flow in its port's table. */
void vs_flow_remove(struct vs_flow *flow)
{
	rhashtable_remove_fast(&flow->port->flows, &flow->node, table_params);
	vs_flow_free(flow);
}

static void format_endpoint(char *text, const struct in6_addr *addr, __be16 port, bool ipv6)
{
	if (ipv6)
		snprintf(text, VS_ENDPOINT_LEN, "[%pI6c]:%u", addr, ntohs(port));
	else
		snprintf(text, VS_ENDPOINT_LEN, "%pI4:%u", addr, ntohs(port));
}

/* Each buffer has VS_ENDPOINT_LEN bytes. */
void vs_key_format(const struct vs_key *key, char *sender, char *guest)
{
	format_endpoint(sender, &key->sender_addr, key->sender_port, key->ipv6);
	format_endpoint(guest, &key->guest_addr, key->guest_port, key->ipv6);
}
