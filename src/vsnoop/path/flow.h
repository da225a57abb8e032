/* SPDX-License-Identifier: GPL-2.0 */
/* A flow: the core's connection, with its place in a port's table, its lock and its timer. */
#ifndef VS_FLOW_H
#define VS_FLOW_H

#include <linux/hrtimer.h>
#include <linux/if_ether.h>
#include <linux/if_vlan.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/llist.h>
#include <linux/skbuff.h>
#include <linux/tcp.h>

#include "core/duplex.h"
#include "path/packet.h"
#include "ports/port.h"

/* Has no padding, and is compared and hashed whole. An IPv4 address is the first word. */
struct vs_key {
	struct in6_addr guest_addr;
	struct in6_addr sender_addr;
	__be16 guest_port;
	__be16 sender_port;
	u16 vlan;		/* the tag on the port, or 0 */
	u16 ipv6;
} __aligned(8);

/* What the IP headers of one direction carry besides addresses. */
struct vs_route {
	__be32 label;
	u8 dsfield;
	u8 ttl;
};

/* What decides a packet's queue and traffic class on the way into the guest. */
struct vs_steering {
	u32 hash;
	u32 priority;
	u32 mark;
	u16 queue_mapping;
	bool l4_hash;
	bool sw_hash;
};

/*
 * With the key, all that a packet in either end's name needs below TCP. The sender's packets
 * entered the host by @sender_ifindex, with the tunnel metadata @tunnel if that is not NULL.
 */
struct vs_template {
	u8 guest_mac[ETH_ALEN];
	u8 sender_mac[ETH_ALEN];
	__be16 vlan_proto;	/* 0 if untagged */
	u16 vlan_tci;
	struct vs_route to_sender;
	struct vs_route to_guest;
	struct vs_steering steering;
	int sender_ifindex;
	struct dst_entry *tunnel;
};

/**
 * struct vs_orphan - a flow without a port; guarded by RTNL
 * @node: in the list of @group
 * @port_node: in the list of @port
 * @net: gives its orphans up before it goes; may also be read under the flow's lock
 * @group: where to look for the guest
 * @port: the one that it had, until that leaves its bridge
 * @ifindex: of that port
 * @since: when it lost the port, in jiffies
 * @port_seen: when that port was last seen up, perhaps without a carrier
 * @refused: the guest's new port has a flow of its own for the connection
 */
struct vs_orphan {
	struct list_head node;
	struct list_head port_node;
	struct net *net;
	struct vs_group *group;
	struct vs_port *port;
	int ifindex;
	u32 since;
	u32 port_seen;
	bool refused;
};

/* A packet of the connection on another port. @ifindex is 0 if there was none. */
struct vs_sighting {
	int ifindex;
	u8 mac[ETH_ALEN];
};

/**
 * struct vs_clues - what is known of a missing guest
 * @destination: where the sender's packets go
 * @claimant: who answers in the guest's name
 * @claimed: the window that the claimant last showed
 * @claimed_at: when, in jiffies
 * @probed_at: the time-out for which other addresses were last tried
 * @proven: the claimant is the guest
 * @had_read: at the last time-out, the guest had read all that the flow had sent
 * @ask_again: the guest's last answer may have been missed
 */
struct vs_clues {
	struct vs_sighting destination;
	struct vs_sighting claimant;
	struct vs_range claimed;
	u32 claimed_at;
	u32 probed_at;
	bool proven;
	bool had_read;
	bool ask_again;
};

/**
 * struct vs_blind - delivery without ACKs; times are jiffies
 * @left: of the current round, if @sending
 * @since: when the first round began
 * @next_round: when to send it all again
 * @burst_at: when a large burst has just been sent, or 0
 * @rounds: how many were started
 * @ifindex: the port that they leave by
 * @sending: a round is unfinished
 */
struct vs_blind {
	struct vs_range left;
	u32 since;
	u32 next_round;
	u32 burst_at;
	u32 rounds;
	int ifindex;
	bool sending;
};

/**
 * struct vs_search - a flow whose guest is missing; the nodes also need the lock in search.c
 * @hashed: in the search table
 * @queued: for the worker, or empty
 * @clues: valid while @hashed
 * @blind: likewise
 */
struct vs_search {
	struct hlist_node hashed;
	struct list_head queued;
	struct vs_clues clues;
	struct vs_blind blind;
};

/**
 * struct vs_flow - guarded by @lock, apart from @node and @key; freed by RCU
 * @node: in the port's table
 * @key: never changes
 * @lock: taken with bottom halves off; no other flow's is taken under it
 * @dead: out of the table, and not to be used
 * @sending: someone is emptying @outbox
 * @pinned: holds a reference to the module, because it holds data
 * @picked_up: started mid-stream
 * @missed: a packet of its guest has passed the packet tap, and not yet the hook
 * @unsent_why: the enum vs_counter for which its handshake started no outbound half, or VS_OK
 * @port: NULL for an orphan
 * @attachment: of its port or last port; NULL if its bridge was deleted and left no heir
 * @conn: the protocol; its twin, if any, is in a struct vs_send
 * @template: as of the latest packets
 * @network: see struct vs_attachment
 * @held: how much of conn.held, in both halves, the accounts know of
 * @promised: likewise for conn.promised
 * @ticket: the place in the ring of its last packet with data
 * @ticket_end: what follows that packet, if @has_ticket
 * @has_ticket: the ACK of @ticket_end shows that the packet has left the ring
 * @armed: the deadline that @timer is set for
 * @sample_seq: vm_seq when the ACK delay sample began
 * @sample_us: and the time, or 0 if none runs
 * @sampled: conn's clock when the last began
 * @transfer: for the estimate of the time saved
 * @walk: the last walk that visited it; guarded by RTNL
 * @outbox: packets for the guest, newest first; sent in order once @lock is released
 * @inject_queue: where its last packet for the sender waited
 * @inject_number: and its number there
 * @timer: for vs_conn_deadline(), or an orphan's next look
 * @search: see search.h
 * @orphan: while @port is NULL
 * @rcu: once dead
 */
struct vs_flow {
	struct rhash_head node;
	struct vs_key key;
	spinlock_t lock;	/* see above */
	bool dead;
	bool sending;
	bool pinned;
	bool picked_up;
	bool missed;
	u8 unsent_why;
	struct vs_port *port;
	const struct vs_attachment *attachment;
	struct vs_template template;
	u32 network;
	u32 held;
	u32 promised;
	u32 ticket;
	u32 ticket_end;
	bool has_ticket;
	u32 armed;
	u32 sample_seq;
	u32 sample_us;
	u32 sampled;
	struct vs_transfer transfer;
	u32 walk;
	struct llist_head outbox;
	struct vs_inject_queue *inject_queue;
	unsigned long inject_number;
	struct hrtimer timer;
	struct vs_conn conn;
	struct vs_search search;
	union {
		struct vs_orphan orphan;
		struct rcu_head rcu;
	};
};

static inline struct vs_flow *vs_flow_of(const struct vs_conn *conn)
{
	return container_of(conn->outbound ? conn->twin : conn, struct vs_flow, conn);
}

/* The memory that its held packets pin. */
static inline u32 vs_flow_cost(const struct vs_flow *flow)
{
	return flow->conn.cost + (flow->conn.twin ? flow->conn.twin->cost : 0);
}

/* Room for "[address]:port". */
#define VS_ENDPOINT_LEN 54

int vs_flow_cache_init(void);
void vs_flow_cache_exit(void);

int vs_flows_init(struct vs_port *port);
void vs_flows_walk(struct vs_port *port, void (*visit)(struct vs_flow *, void *), void *arg);
void vs_flows_destroy(struct vs_port *port, void (*take)(void *flow, void *arg), void *arg);

struct vs_flow *vs_flow_alloc(struct vs_port *port, const struct vs_key *key);
struct vs_flow *vs_flow_lock(struct vs_port *port, const struct vs_key *key);
bool vs_flow_has_twin(const struct vs_flow *flow, struct vs_port *port);
int vs_flow_insert(struct vs_flow *flow);
int vs_flow_link(struct vs_flow *flow, struct vs_port *port);
void vs_flow_unlink(struct vs_flow *flow);
void vs_flow_start_timer(struct vs_flow *flow, u32 ms);
void vs_flow_policy(const struct vs_flow *flow, struct vs_policy *policy);
void vs_flow_unlock_and_send(struct vs_flow *flow);
void vs_flow_unlock_in_driver(struct vs_flow *flow);
bool vs_flow_guest_has_left(const struct vs_flow *flow);
void vs_flow_tick(struct vs_flow *flow);
void vs_flow_set_port(struct vs_flow *flow, struct vs_port *port);
void vs_flow_remove(struct vs_flow *flow);
void vs_flow_free(struct vs_flow *flow);
u32 vs_key_hash(const struct vs_key *key, u32 seed);
void vs_key_format(const struct vs_key *key, char *sender, char *guest);

static __always_inline void vs_key_from_packet(struct vs_key *key, const struct vs_packet *packet,
					       bool from_guest)
{
	struct in6_addr *from = from_guest ? &key->guest_addr : &key->sender_addr;
	struct in6_addr *to = from_guest ? &key->sender_addr : &key->guest_addr;
	const struct tcphdr *th = vs_packet_tcp(packet);
	const struct ipv6hdr *ip6 = vs_packet_ip(packet);
	const struct iphdr *ip = vs_packet_ip(packet);

	if (packet->ipv6) {
		*from = ip6->saddr;
		*to = ip6->daddr;
	} else {
		*from = (struct in6_addr){ .s6_addr32 = { ip->saddr } };
		*to = (struct in6_addr){ .s6_addr32 = { ip->daddr } };
	}
	key->guest_port = from_guest ? th->source : th->dest;
	key->sender_port = from_guest ? th->dest : th->source;
	key->vlan = skb_vlan_tag_present(packet->skb) ? skb_vlan_tag_get_id(packet->skb) : 0;
	key->ipv6 = packet->ipv6;
}

#endif
