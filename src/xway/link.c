// SPDX-License-Identifier: GPL-2.0
/*
 * A signal costs a short connection too much. So a socket that is in a system call sends its
 * messages without one, and looks for the peer's itself. A timer signals what stays unread.
 */
#include "handshake.h"
#include "link.h"
#include "peer.h"

#define MESSAGE_SIZE	((u32)sizeof(struct xway_message))
/* Messages at a time, so that a flooding peer cannot monopolise a CPU. */
#define LINK_BUDGET	16

static LIST_HEAD(links);
static DEFINE_SPINLOCK(links_lock);

static struct xway_link *find_link(struct xway_pair pair)
{
	struct xway_link *link;

	list_for_each_entry(link, &links, node)
		if (xway_is_same_pair(link->user.pair, pair))
			return link;
	return NULL;
}

bool xway_link_is_up(struct xway_pair pair)
{
	bool up;

	spin_lock(&links_lock);
	up = find_link(pair);
	spin_unlock(&links_lock);
	return up;
}

bool xway_link_has_ended(struct xway_link *link)
{
	bool ended;

	spin_lock(&links_lock);
	xway_ring_sync(&link->rx);
	xway_ring_sync(&link->tx);
	ended = xway_ring_has_ended(&link->rx) || xway_ring_has_ended(&link->tx);
	spin_unlock(&links_lock);
	return ended;
}

static bool write_message(struct xway_link *link, const struct xway_message *message, bool signal)
{
	u32 length = MESSAGE_SIZE, used = xway_ring_sync(&link->tx);
	bool unused;

	BUILD_BUG_ON(XWAY_PAGE_SIZE % MESSAGE_SIZE);
	if (used > link->tx.size - MESSAGE_SIZE)
		return false;
	memcpy(xway_ring_span(&link->tx, link->tx.head, &length), message, MESSAGE_SIZE);
	if (!xway_ring_commit(&link->tx, MESSAGE_SIZE, &unused))
		return false;
	if (signal || used >= LINK_BUDGET * MESSAGE_SIZE)
		xway_channel_signal(link->channel);
	return true;
}

/* Returns false if the peer is too far behind, or has left. */
bool xway_link_send(struct xway_pair pair, const struct xway_message *message, bool signal)
{
	struct xway_link *link;
	bool sent;

	spin_lock(&links_lock);
	link = find_link(pair);
	sent = link && write_message(link, message, signal);
	spin_unlock(&links_lock);
	return sent;
}

void xway_link_signal(struct xway_pair pair)
{
	struct xway_link *link;

	spin_lock(&links_lock);
	link = find_link(pair);
	if (link && xway_ring_sync(&link->tx))
		xway_channel_signal(link->channel);
	spin_unlock(&links_lock);
}

static void read_messages(struct xway_link *link, struct xway_sock *caller)
{
	for (int i = 0; xway_ring_sync(&link->rx) >= MESSAGE_SIZE; i++) {
		struct xway_message message;
		u32 length = MESSAGE_SIZE;

		if (i == LINK_BUDGET) {
			queue_work(xway_queue, &link->work);
			return;
		}
		memcpy(&message, xway_ring_span(&link->rx, link->rx.tail, &length), MESSAGE_SIZE);
		xway_ring_consume(&link->rx, MESSAGE_SIZE);
		if (!xway_handshake_deliver(link->user.pair, &message, caller))
			write_message(link, &message, !caller);
	}
}

/* @caller then finds its own message in its mailbox. Other sockets get theirs by their work. */
void xway_links_poll(struct xway_sock *caller)
{
	struct xway_link *link;

	spin_lock(&links_lock);
	list_for_each_entry(link, &links, node)
		read_messages(link, caller);
	spin_unlock(&links_lock);
}

static void receive(struct work_struct *work)
{
	struct xway_link *link = container_of(work, struct xway_link, work);

	if (xway_link_has_ended(link)) {
		xway_peers_changed();
		return;
	}
	spin_lock(&links_lock);
	read_messages(link, NULL);
	spin_unlock(&links_lock);
}

static void wake_link(struct xway_user *user, bool attend)
{
	queue_work(xway_queue, &container_of(user, struct xway_link, user)->work);
}

void xway_link_init(struct xway_link *link, struct xway_pair pair)
{
	link->user = (struct xway_user){ wake_link, pair, XWAY_PAGE_SIZE, true };
	INIT_WORK(&link->work, receive);
}

/* Makes the link, or with a @ticket joins it. */
int xway_link_open(struct xway_link *link, const struct xway_ticket *ticket)
{
	struct xway_channel *channel = xway_channel_create(&link->user, ticket);

	if (!IS_ERR(channel) && xway_channel_is_sealed(channel)) {
		xway_channel_release(channel, false);
		channel = ERR_PTR(-ESTALE);
	}
	if (IS_ERR(channel)) {
		cancel_work(&link->work);
		return PTR_ERR(channel);
	}
	link->channel = channel;
	xway_channel_rings(channel, &link->rx, &link->tx);
	spin_lock(&links_lock);
	list_add(&link->node, &links);
	spin_unlock(&links_lock);
	queue_work(xway_queue, &link->work);
	return 0;
}

void xway_link_close(struct xway_link *link)
{
	spin_lock(&links_lock);
	list_del(&link->node);
	spin_unlock(&links_lock);
	xway_channel_seal(link->channel, &link->rx, &link->tx, XWAY_CLOSED, false);
	xway_channel_release(link->channel, false);
	link->channel = NULL;
	/* The queue runs one work at a time, so this one is not running. */
	cancel_work(&link->work);
}
