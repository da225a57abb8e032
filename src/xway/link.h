/* SPDX-License-Identifier: GPL-2.0 */
/* The channel between two guests over which they agree on the channels of their connections. */
#ifndef XWAY_LINK_H
#define XWAY_LINK_H

#include <linux/in6.h>
#include <linux/workqueue.h>

#include "pool.h"

struct xway_tuple {
	struct in6_addr server;
	struct in6_addr client;
	__be16 server_port;
	__be16 client_port;
};

enum xway_message_type {
	XWAY_OFFER = 1,
	XWAY_REFUSE,
};

/**
 * struct xway_message - the server offers a channel; the client refuses, or accepts in the header
 * @ticket: of the channel
 * @proof: that the sender is an end of the connection
 * @tuple: of the connection
 * @type: an enum xway_message_type
 * @reason: of a refusal
 * @ring_order: the logarithm of the rings' size
 * @unused: 0
 */
struct xway_message {
	struct xway_ticket ticket;
	u64 proof;
	struct xway_tuple tuple;
	u8 type;
	u8 reason;
	u8 ring_order;
	u8 unused;
};

/**
 * struct xway_link - opened and closed on xway_queue
 * @node: among the links that are up, under their lock
 * @user: of @channel
 * @channel: NULL while the link is down
 * @rx: under the lock of the links
 * @tx: likewise
 * @work: reads @rx after a signal
 */
struct xway_link {
	struct list_head node;
	struct xway_user user;
	struct xway_channel *channel;
	struct xway_ring rx;
	struct xway_ring tx;
	struct work_struct work;
};

struct xway_sock;

void xway_link_init(struct xway_link *link, struct xway_pair pair);
int xway_link_open(struct xway_link *link, const struct xway_ticket *ticket);
bool xway_link_has_ended(struct xway_link *link);
void xway_link_close(struct xway_link *link);

/* These are for any process context. */
bool xway_link_is_up(struct xway_pair pair);
bool xway_link_send(struct xway_pair pair, const struct xway_message *message, bool signal);
void xway_link_signal(struct xway_pair pair);
void xway_links_poll(struct xway_sock *caller);

#endif
