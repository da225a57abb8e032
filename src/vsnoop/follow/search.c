// SPDX-License-Identifier: GPL-2.0
#include <linux/etherdevice.h>
#include <linux/hashtable.h>
#include <linux/rtnetlink.h>

#include "follow/follow.h"
#include "follow/orphan.h"
#include "follow/search.h"

/* Between two looks at a flow that asks for another. */
#define AGAIN_MS 20
/* What all flows together may send blindly at one look. */
#define BLIND_BUDGET SZ_2M

unsigned int vs_search_count __read_mostly;

/* Guards changes to the table, the queue and the count. Nests inside a flow's lock. */
static DEFINE_SPINLOCK(lock);
static DEFINE_HASHTABLE(table, 12);
static LIST_HEAD(queue);
static unsigned long last_run = INITIAL_JIFFIES;

static void look_at_queue(struct work_struct *work);
static DECLARE_DELAYED_WORK(worker, look_at_queue);

/* The guest may have another VLAN tag on its other port. */
static struct vs_key untagged(const struct vs_key *key)
{
	struct vs_key result = *key;

	result.vlan = 0;
	return result;
}

static void enqueue(struct vs_flow *flow)
{
	spin_lock(&lock);
	if (list_empty(&flow->search.queued))
		list_add_tail(&flow->search.queued, &queue);
	spin_unlock(&lock);
}

/* Makes the worker look at a locked flow that is in the table. */
void vs_search_look(struct vs_flow *flow)
{
	enqueue(flow);
	/* At most once a tick, since guests can cause this and the worker takes RTNL. */
	mod_delayed_work(system_long_wq, &worker, !time_after(jiffies, READ_ONCE(last_run)));
}

static void forget_clues(struct vs_flow *flow)
{
	memset(&flow->search.clues, 0, sizeof(flow->search.clues));
	memset(&flow->search.blind, 0, sizeof(flow->search.blind));
}

/* Adds a locked flow to the table. */
void vs_search_begin(struct vs_flow *flow)
{
	struct vs_key key = untagged(&flow->key);

	if (vs_search_is_on(flow))
		return;
	forget_clues(flow);
	spin_lock(&lock);
	hash_add_rcu(table, &flow->search.hashed, vs_key_hash(&key, 0));
	WRITE_ONCE(vs_search_count, vs_search_count + 1);
	spin_unlock(&lock);
}

/* Takes a locked flow out. It may return before a grace period, since its bucket is fixed. */
void vs_search_end(struct vs_flow *flow)
{
	if (!vs_search_is_on(flow))
		return;
	spin_lock(&lock);
	hash_del_rcu(&flow->search.hashed);
	list_del_init(&flow->search.queued);
	WRITE_ONCE(vs_search_count, vs_search_count - 1);
	spin_unlock(&lock);
}

/* The guest has answered on its own port. That may be its last answer there, so a debt stays. */
void vs_search_heard(struct vs_flow *flow)
{
	forget_clues(flow);
	if (!vs_duplex_owed(&flow->conn))
		vs_search_end(flow);
}

/* The guest owes an answer that its waits for a CPU do not explain. */
void vs_search_unanswered(struct vs_flow *flow)
{
	vs_search_begin(flow);
	flow->search.clues.had_read = !vs_env_ring_busy(&flow->conn);
	/* An answer to the probe that goes out now would not be heard. */
	flow->search.clues.ask_again |= !READ_ONCE(flow->port->listener.attached) || flow->missed;
	vs_listen(flow->port);
	vs_search_look(flow);
}

/* Returns whether the sighting is on another port, or with another address, than the last. */
static bool note_sighting(struct vs_sighting *sighting, const struct vs_port *port, const u8 *mac)
{
	if (sighting->ifindex == port->dev->ifindex && ether_addr_equal(sighting->mac, mac))
		return false;
	sighting->ifindex = port->dev->ifindex;
	ether_addr_copy(sighting->mac, mac);
	return true;
}

/* Someone answers in the guest's name. Returns whether that is worth a look. */
static bool note_claim(struct vs_flow *flow, struct vs_port *port, const struct vs_packet *packet)
{
	struct vs_clues *clues = &flow->search.clues;
	const struct vs_tcp *tcp = &packet->tcp;
	u32 edge = tcp->ack + ((u32)tcp->window << flow->conn.wscale);
	struct vs_policy policy;
	bool news;

	if (!vs_conn_is_plausible(&flow->conn, tcp))
		return false;
	news = note_sighting(&clues->claimant, port, eth_hdr(packet->skb)->h_source);
	if (news) {
		clues->proven = false;
		memset(&flow->conn.proof, 0, sizeof(flow->conn.proof));
	}
	news |= edge != clues->claimed.end;
	clues->claimed = (struct vs_range){ tcp->ack, edge };
	clues->claimed_at = jiffies;
	if (!flow->port)
		return news;

	vs_flow_policy(flow, &policy);
	clues->proven = clues->proven || vs_conn_prove(&flow->conn, &policy, tcp);
	if (!clues->proven)
		return news;
	vs_count_port(flow->port, VS_PASS_DIVERTED);
	vs_duplex_overhear_guest(&flow->conn, &policy, tcp);
	return false;
}

/* Would a tenant of another network, with the same addresses, have to guess both numbers? */
static bool has_exact_numbers(const struct vs_conn *conn, const struct vs_tcp *tcp)
{
	bool is_probe = !tcp->len && tcp->seq == conn->vm_seq - 1;

	return tcp->flags & VS_ACK &&
	       vs_between(tcp->ack, vs_duplex_peer_ack(conn), conn->vm_snd_nxt + SZ_64K) &&
	       (is_probe || vs_between(tcp->seq, conn->acked - 1, conn->edge_max));
}

/* The host delivers the sender's packets to another port. */
static bool note_sender(struct vs_flow *flow, struct vs_port *port, const struct vs_packet *packet)
{
	const struct vs_conn *conn = &flow->conn;

	if (flow->attachment && !flow->attachment->is_same_network) {
		if (!has_exact_numbers(conn, &packet->tcp))
			return false;
	} else if (!vs_between(packet->tcp.seq, conn->acked - 1, conn->edge_max + SZ_64M)) {
		/* An earlier number is on a packet that the host itself sent after the guest. */
		return false;
	}
	return note_sighting(&flow->search.clues.destination, port, eth_hdr(packet->skb)->h_dest);
}

static bool is_missing_from(const struct vs_flow *flow, const struct vs_port *port)
{
	if (flow->dead || !vs_search_is_on(flow) || flow->port == port)
		return false;
	if (!flow->port)
		return net_eq(flow->orphan.net, dev_net(port->dev));
	return READ_ONCE(flow->port->hooked) &&
	       net_eq(dev_net(flow->port->dev), dev_net(port->dev));
}

void vs_search_match(struct vs_port *port, const struct vs_key *key, const struct vs_packet *packet,
		     bool from_guest)
{
	struct vs_key wanted = untagged(key), found;
	struct vs_flow *flow;

	hash_for_each_possible_rcu(table, flow, search.hashed, vs_key_hash(&wanted, 0)) {
		found = untagged(&flow->key);
		if (memcmp(&found, &wanted, sizeof(found)))
			continue;
		spin_lock(&flow->lock);
		if (!is_missing_from(flow, port) || !vs_packet_verify(packet)) {
			spin_unlock(&flow->lock);
			continue;
		}
		if (from_guest ? note_claim(flow, port, packet) : note_sender(flow, port, packet))
			vs_search_look(flow);
		__release(&flow->lock);
		vs_flow_unlock_and_send(flow);
	}
}

static struct vs_flow *dequeue(struct list_head *list)
{
	struct vs_flow *flow;

	spin_lock(&lock);
	flow = list_first_entry_or_null(list, struct vs_flow, search.queued);
	if (flow)
		list_del_init(&flow->search.queued);
	spin_unlock(&lock);
	return flow;
}

/* Needs RTNL, RCU, and bottom halves off. */
static void look(struct vs_flow *flow, u32 *budget)
{
	struct vs_port *new_port = NULL;
	bool again = false;

	spin_lock(&flow->lock);
	if (vs_search_is_on(flow)) {
		again = flow->port ? vs_follow(flow, budget, &new_port) :
				     vs_orphan_look(flow, budget, &new_port);
		if (again) {
			enqueue(flow);
			queue_delayed_work(system_long_wq, &worker, msecs_to_jiffies(AGAIN_MS));
		}
	}
	__release(&flow->lock);
	vs_flow_unlock_and_send(flow);
	if (new_port)
		vs_orphan_adopt(flow, new_port);
}

static void look_at_queue(struct work_struct *work)
{
	u32 budget = BLIND_BUDGET;
	struct vs_flow *flow;
	LIST_HEAD(batch);

	rtnl_lock();
	WRITE_ONCE(last_run, jiffies);
	spin_lock_bh(&lock);
	list_splice_init(&queue, &batch);
	spin_unlock_bh(&lock);
	do {
		cond_resched();
		rcu_read_lock();
		local_bh_disable();
		flow = dequeue(&batch);
		if (flow)
			look(flow, &budget);
		local_bh_enable();
		rcu_read_unlock();
	} while (flow);
	rtnl_unlock();
}

/* Call when no flow is left. */
void vs_search_exit(void)
{
	cancel_delayed_work_sync(&worker);
}
