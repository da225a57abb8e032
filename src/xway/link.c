// SPDX-License-Identifier: GPL-2.0
#include "handshake.h"
#include "link.h"
#include "peer.h"

#define MESSAGE_SIZE ((u32)sizeof(struct xway_message))

bool xway_link_has_ended(struct xway_link *link)
{
	xway_ring_sync(&link->rx);
	xway_ring_sync(&link->tx);
	return xway_ring_has_ended(&link->rx) || xway_ring_has_ended(&link->tx);
}

/* One message at a time, so that a flooding peer cannot monopolise the workqueue. */
static void receive(struct work_struct *work)
{
	struct xway_link *link = container_of(work, struct xway_link, work);
	struct xway_message message;
	u32 length = MESSAGE_SIZE;

	xway_ring_await(&link->rx);
	if (xway_link_has_ended(link)) {
		xway_peers_changed();
		return;
	}
	if (xway_ring_used(&link->rx) < MESSAGE_SIZE)
		return;
	memcpy(&message, xway_ring_span(&link->rx, link->rx.tail, &length), MESSAGE_SIZE);
	xway_ring_consume(&link->rx, MESSAGE_SIZE);
	xway_handshake_receive(link, &message);
	queue_work(xway_queue, work);
}

/* Returns false if the peer is too far behind, or has left. */
bool xway_link_send(struct xway_link *link, const struct xway_message *message)
{
	u32 length = MESSAGE_SIZE;
	bool signal;

	BUILD_BUG_ON(XWAY_PAGE_SIZE % MESSAGE_SIZE);
	if (xway_ring_sync(&link->tx) > link->tx.size - MESSAGE_SIZE)
		return false;
	memcpy(xway_ring_span(&link->tx, link->tx.head, &length), message, MESSAGE_SIZE);
	if (!xway_ring_commit(&link->tx, MESSAGE_SIZE, &signal))
		return false;
	if (signal)
		xway_channel_signal(link->channel);
	return true;
}

static void wake_link(struct xway_user *user, bool attend)
{
	queue_work(xway_queue, &container_of(user, struct xway_link, user)->work);
}

void xway_link_init(struct xway_link *link, struct xway_pair pair)
{
	link->pair = pair;
	link->user = (struct xway_user){ wake_link, pair.peer, XWAY_PAGE_SIZE, true };
	INIT_WORK(&link->work, receive);
}

/* Makes the link, or with a @ticket joins it. */
int xway_link_open(struct xway_link *link, const struct xway_ticket *ticket)
{
	struct xway_channel *channel;

	channel = ticket ? xway_channel_join(&link->user, ticket) : xway_channel_make(&link->user);
	if (IS_ERR(channel)) {
		cancel_work(&link->work);
		return PTR_ERR(channel);
	}
	link->channel = channel;
	xway_channel_rings(channel, &link->rx, &link->tx);
	queue_work(xway_queue, &link->work);
	return 0;
}

void xway_link_close(struct xway_link *link)
{
	xway_channel_seal(link->channel, &link->rx, &link->tx, XWAY_CLOSED);
	xway_channel_close(link->channel);
	link->channel = NULL;
	/* The queue runs one work at a time, so this one is not running. */
	cancel_work(&link->work);
}
