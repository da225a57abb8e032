// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/random.h>
#include <linux/rhashtable.h>
#include <linux/rtnetlink.h>
#include <linux/siphash.h>
#include <net/dst.h>

#include "follow/search.h"
#include "path/emit.h"
#include "path/send.h"

/* Flows that a walk visits before it lets others run. */
#define WALK_BATCH 256

static struct kmem_cache *cache __ro_after_init;
static hsiphash_key_t secret __ro_after_init;

u32 vs_key_hash(const struct vs_key *key, u32 seed)
{
	if (key->ipv6)
		return jhash_1word(hsiphash(key, sizeof(*key), &secret), seed);
	return hsiphash_4u32((__force u32)key->guest_addr.s6_addr32[0],
			     (__force u32)key->sender_addr.s6_addr32[0],
			     (__force u32)key->guest_port << 16 | (__force u16)key->sender_port,
			     key->vlan ^ seed, &secret);
}

static u32 hash_key(const void *data, u32 len, u32 seed)
{
	return vs_key_hash(data, seed);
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

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	rcu_read_lock();
	vs_flow_tick(container_of(timer, struct vs_flow, timer));
	rcu_read_unlock();
	return HRTIMER_NORESTART;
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

static void join_network(struct vs_flow *flow, const struct vs_port *port)
{
	flow->attachment = port->attachment;
	flow->network = vs_port_network(port, &flow->key);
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
	flow->unsent_why = VS_OK;
	join_network(flow, port);
	INIT_LIST_HEAD(&flow->search.queued);
	spin_lock_init(&flow->lock);
	hrtimer_setup(&flow->timer, on_timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_SOFT);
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
	if (likely(flow->port == port)) {
		__release(&flow->lock);
		return flow;
	}
	spin_unlock(&flow->lock);
	return NULL;
}

/* Has @port picked up the same connection? Only a hint, since that flow is not locked. */
bool vs_flow_has_twin(const struct vs_flow *flow, struct vs_port *port)
{
	const struct vs_flow *twin = rhashtable_lookup(&port->flows, &flow->key, table_params);

	return twin && vs_between(READ_ONCE(twin->conn.vm_seq), flow->conn.vm_seq,
				  flow->conn.edge_max);
}

/* Has the host learnt the guest's address on another port? Not if either end was just here. */
bool vs_flow_guest_has_left(const struct vs_flow *flow)
{
	const struct vs_conn *conn = &flow->conn;
	u32 now = conn->policy.now;
	bool moved, heard;

	heard = conn->twin && conn->twin->phase != VS_PHASE_CLOSED ?
		conn->twin->guest_heard == now : conn->sender_heard == now;
	if ((heard && !flow->attachment->learns_late) || conn->guest_heard == now ||
	    !flow->attachment->has_left)
		return false;
	rcu_read_lock();
	moved = flow->attachment->has_left(flow);
	rcu_read_unlock();
	return moved;
}

void vs_flow_policy(const struct vs_flow *flow, struct vs_policy *policy)
{
	u64 now_us = div_u64(ktime_get_ns(), NSEC_PER_USEC);

	policy->now = div_u64(now_us, USEC_PER_MSEC);
	policy->now_us = now_us;
	policy->buf_size = vs_port_knob(flow->port, buf_size);
	policy->idle_timeout = READ_ONCE(vs_host.idle_timeout) * MSEC_PER_SEC;
	policy->give_up = READ_ONCE(vs_host.give_up_timeout) * MSEC_PER_SEC;
	policy->serve = READ_ONCE(flow->port->serve);
	policy->eager = vs_port_knob(flow->port, eager);
	policy->forwarded = READ_ONCE(flow->port->conf.forwarded);
	policy->send = vs_port_knob(flow->port, send) && !vs_send_may_be_policed(flow->port);
}

static void account_held(struct vs_flow *flow)
{
	const struct vs_conn *in = &flow->conn, *out = in->twin;
	u32 promised = in->promised + (out ? out->promised : 0);
	s32 change = in->held + (out ? out->held : 0) - flow->held;

	if (change) {
		this_cpu_add(vs_host_account.counters->held_bytes, change);
		if (flow->port)
			this_cpu_add(flow->port->account.counters->held_bytes, change);
		flow->held += change;
	}
	if (promised != flow->promised) {
		if (flow->port)
			atomic_long_add((long)promised - flow->promised, &flow->port->promised);
		flow->promised = promised;
	}
	/* Unloading waits for a grace period, so the code outlasts the reference. */
	if (flow->pinned && !vs_flow_cost(flow)) {
		flow->pinned = false;
		module_put(THIS_MODULE);
	}
}

/* The slack lets the timers of many flows share an interrupt. */
void vs_flow_start_timer(struct vs_flow *flow, u32 ms)
{
	u64 ns = (u64)ms * NSEC_PER_MSEC;

	hrtimer_start_range_ns(&flow->timer, ns, min_t(u64, ns / 8, 100 * NSEC_PER_MSEC),
			       HRTIMER_MODE_REL_SOFT);
}

/* The timer is only ever moved forward in time by its own expiry, which keeps packets cheap. */
static void arm(struct vs_flow *flow)
{
	u32 deadline = vs_duplex_deadline(&flow->conn), now = flow->conn.policy.now;

	if (hrtimer_is_queued(&flow->timer) && !vs_before(deadline, flow->armed))
		return;
	flow->armed = deadline;
	vs_flow_start_timer(flow, vs_later(deadline, now + 1) - now);
}

/* Is either half waiting for an answer that might come by another way? */
static bool awaits_answer(const struct vs_flow *flow)
{
	const struct vs_send *send = vs_send_of(flow);

	return flow->conn.head || (send && send->half.conn.head &&
				   (send->half.conn.transmit.timeouts || send->has_left));
}

static void end_event(struct vs_flow *flow)
{
	if (flow->port && flow->conn.twin)
		vs_duplex_flush(&flow->conn);
	account_held(flow);
	if (!flow->port)
		return;
	if (flow->has_ticket && !vs_before(flow->conn.vm_seq, flow->ticket_end)) {
		flow->has_ticket = false;
		vs_ring_passed(&flow->port->ring, flow->ticket);
	}
	if (!awaits_answer(flow))
		vs_search_end(flow);
	arm(flow);
}

/* Ends an event inside the port's transmit path, from where nothing can be sent to the guest. */
void vs_flow_unlock_in_driver(struct vs_flow *flow)
{
	struct sk_buff *skb, *next;

	__acquire(&flow->lock);
	end_event(flow);
	if (!flow->sending)
		llist_for_each_entry_safe(skb, next, __llist_del_all(&flow->outbox), ll_node) {
			skb_mark_not_on_list(skb);
			kfree_skb_reason(skb, SKB_DROP_REASON_DEV_READY);
		}
	spin_unlock(&flow->lock);
}

/*
 * Ends an event. One CPU at a time sends the outbox, without the lock: packets
 * keep their order, and no driver transmits under a flow's lock.
 */
void vs_flow_unlock_and_send(struct vs_flow *flow)
{
	struct sk_buff *skb, *next;
	struct llist_node *batch;

	__acquire(&flow->lock);
	end_event(flow);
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
	if (!flow->dead && !flow->port)
		vs_search_look(flow);
	if (!flow->port || !READ_ONCE(flow->port->hooked)) {
		spin_unlock(&flow->lock);
		return;
	}
	__release(&flow->lock);
	vs_flow_policy(flow, &policy);
	if (!vs_duplex_tick(&flow->conn, &policy))
		vs_flow_remove(flow);
	vs_flow_unlock_and_send(flow);
}

static void charge_port(struct vs_flow *flow, long sign)
{
	struct vs_account *account;

	if (!flow->port)
		return;
	account = &flow->port->account;
	atomic_long_add(sign, &account->flows);
	atomic_long_add(sign * vs_flow_cost(flow), &account->memory);
	atomic_long_add(sign * flow->promised, &flow->port->promised);
	this_cpu_add(account->counters->held_bytes, sign * flow->held);
}

/* Moves a locked flow, which is in no table, and what it uses. @port may be NULL. */
void vs_flow_set_port(struct vs_flow *flow, struct vs_port *port)
{
	hrtimer_try_to_cancel(&flow->timer);
	account_held(flow);
	charge_port(flow, -1);
	flow->port = port;
	flow->sample_us = 0;
	flow->has_ticket = false;
	flow->missed = false;
	if (flow->conn.twin)
		vs_send_of(flow)->has_left = false;
	charge_port(flow, 1);
}

/* Puts a locked orphan into the table of @port. */
int vs_flow_link(struct vs_flow *flow, struct vs_port *port)
{
	int err;

	vs_flow_set_port(flow, port);
	err = vs_flow_insert(flow);
	if (err)
		vs_flow_set_port(flow, NULL);
	else
		join_network(flow, port);
	return err;
}

/* Takes a locked flow out of its port's table. */
void vs_flow_unlink(struct vs_flow *flow)
{
	rhashtable_remove_fast(&flow->port->flows, &flow->node, table_params);
}

static void free_rcu(struct rcu_head *rcu)
{
	struct vs_flow *flow = container_of(rcu, struct vs_flow, rcu);

	kfree(vs_send_of(flow));
	kmem_cache_free(cache, flow);
}

/*
 * Frees a locked flow that is in no table and owes nothing. A timer that has
 * fired already runs with bottom halves off, so RCU waits for it too.
 */
void vs_flow_free(struct vs_flow *flow)
{
	vs_duplex_close(&flow->conn, VS_LOST_BYTES);
	vs_search_end(flow);
	vs_flow_set_port(flow, NULL);
	atomic_long_dec(&vs_host_account.flows);
	dst_release(flow->template.tunnel);
	flow->dead = true;
	call_rcu(&flow->rcu, free_rcu);
}

/* The same for a flow in its port's table. */
void vs_flow_remove(struct vs_flow *flow)
{
	vs_flow_unlink(flow);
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
