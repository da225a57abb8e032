// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "channel.h"

/* A peer that never unmaps can pin this many links, and then gets no more. */
#define MAX_PEER_LINKS	4
#define FIRST_REAP	DIV_ROUND_UP(HZ, 100)
#define LAST_REAP	(2 * HZ)

static void reap_later(struct work_struct *work);

static LIST_HEAD(channels);
static DECLARE_DELAYED_WORK(reaper, reap_later);
static unsigned long reap_delay;
struct xway_usage xway_usage;

static void adjust(unsigned int *gauge, int change)
{
	WRITE_ONCE(*gauge, *gauge + change);
}

static void free_channel(struct xway_channel *channel)
{
	list_del(&channel->node);
	adjust(&xway_usage.channels, -!channel->is_link);
	kfree(channel->pages);
	kfree(channel->tokens);
	kfree(channel->addresses);
	kfree(channel);
}

/* Revoke the header first: while the peer maps it, it may still map the pages listed there. */
static bool take_back(struct xway_channel *channel)
{
	for (unsigned int i = 0; i < channel->count; i++) {
		if (!channel->pages[i])
			continue;
		if (!xway_hv_revoke(channel->tokens[i]))
			return false;
		__free_page(channel->pages[i]);
		channel->pages[i] = NULL;
		adjust(&xway_usage.granted_pages, -1);
	}
	free_channel(channel);
	return true;
}

/* Returns whether all closed channels are gone. */
static bool reap(void)
{
	struct xway_channel *channel, *next;
	bool all = true;

	list_for_each_entry_safe(channel, next, &channels, node)
		if (!channel->user)
			all &= take_back(channel);
	return all;
}

static void reap_later(struct work_struct *work)
{
	reap_delay = min(2 * reap_delay, (unsigned long)LAST_REAP);
	if (!reap())
		queue_delayed_work(xway_queue, &reaper, reap_delay);
}

void xway_channel_close(struct xway_channel *channel)
{
	if (channel->has_bell)
		xway_hv_close_bell(&channel->bell);
	channel->user = NULL;
	if (!channel->owner) {
		xway_hv_unmap(channel->tokens, channel->pages, channel->count);
		adjust(&xway_usage.mapped_pages, -channel->count);
		free_channel(channel);
	} else if (!take_back(channel)) {
		reap_delay = FIRST_REAP;
		mod_delayed_work(xway_queue, &reaper, reap_delay);
	}
}

/* A closed channel counts until the peer has unmapped it. */
static bool is_at_cap(const struct xway_user *user)
{
	struct xway_channel *channel;
	int of_peer = 0;

	list_for_each_entry(channel, &channels, node)
		of_peer += channel->peer == user->peer && channel->is_link == user->is_link;
	if (user->is_link)
		return of_peer >= MAX_PEER_LINKS;
	return of_peer >= READ_ONCE(xway_settings.max_peer_channels) ||
	       xway_usage.channels >= READ_ONCE(xway_settings.max_channels);
}

static unsigned int pages_for(const struct xway_user *user)
{
	return 1 + 2 * user->ring_size / XWAY_PAGE_SIZE;
}

static bool on_bell(struct xway_bell *bell)
{
	struct xway_channel *channel = container_of(bell, struct xway_channel, bell);
	u32 sum = 0, before = channel->heard;
	bool attend = false;

	for (int i = 0; i < 2; i++) {
		u32 head = READ_ONCE(channel->header->rings[i].head);
		u32 tail = READ_ONCE(channel->header->rings[i].tail);

		attend |= head & XWAY_SEALED ||
			  xway_ring_distance(tail, head) > channel->user->ring_size;
		sum += head + tail;
	}
	channel->heard = sum;
	channel->user->wake(channel->user, attend);
	return sum != before;
}

static struct xway_channel *alloc_channel(struct xway_user *user, bool owner)
{
	unsigned int count = pages_for(user);
	struct xway_channel *channel;

	if (is_at_cap(user))
		reap();
	if (is_at_cap(user))
		return ERR_PTR(-EDQUOT);
	channel = kzalloc(sizeof(*channel), GFP_KERNEL);
	if (!channel)
		return ERR_PTR(-ENOMEM);
	channel->user = user;
	channel->peer = user->peer;
	channel->is_link = user->is_link;
	channel->owner = owner;
	channel->bell.handler = on_bell;
	list_add(&channel->node, &channels);
	adjust(&xway_usage.channels, !channel->is_link);
	channel->pages = kcalloc(count, sizeof(*channel->pages), GFP_KERNEL);
	channel->tokens = kcalloc(count, sizeof(*channel->tokens), GFP_KERNEL);
	channel->addresses = kcalloc(count, sizeof(*channel->addresses), GFP_KERNEL);
	if (channel->pages && channel->tokens && channel->addresses)
		return channel;
	free_channel(channel);
	return ERR_PTR(-ENOMEM);
}

/* Ends xway_channel_make() and xway_channel_join(), also after their error @err. */
static struct xway_channel *finish(struct xway_channel *channel, int err)
{
	for (unsigned int i = 0; i < channel->count; i++)
		channel->addresses[i] = page_address(channel->pages[i]);
	err = err ?: xway_hv_open_bell(&channel->bell, channel->peer);
	if (err) {
		xway_channel_close(channel);
		return ERR_PTR(err);
	}
	channel->has_bell = true;
	return channel;
}

static int grant_page(struct xway_channel *channel)
{
	struct page *page = alloc_page(GFP_KERNEL | __GFP_ZERO | __GFP_NORETRY | __GFP_NOWARN);

	if (!page)
		return -ENOMEM;
	if (xway_hv_grant(channel->peer, page, &channel->tokens[channel->count])) {
		__free_page(page);
		return -ENOSPC;
	}
	channel->pages[channel->count++] = page;
	adjust(&xway_usage.granted_pages, 1);
	return 0;
}

struct xway_channel *xway_channel_make(struct xway_user *user)
{
	struct xway_channel *channel = alloc_channel(user, true);
	struct xway_header *header;
	int err = 0;

	BUILD_BUG_ON(sizeof(*header) > XWAY_PAGE_SIZE);
	if (IS_ERR(channel))
		return channel;
	while (!err && channel->count < pages_for(user))
		err = grant_page(channel);
	if (err)
		return finish(channel, err);

	header = page_address(channel->pages[0]);
	channel->header = header;
	channel->ticket.cookie = get_random_u64() | 1;
	channel->ticket.ref = channel->tokens[0];
	header->cookie = channel->ticket.cookie;
	header->rings[0].reader_waits = 1;
	header->rings[1].reader_waits = 1;
	memcpy(header->refs, channel->tokens + 1, (channel->count - 1) * sizeof(u32));
	channel = finish(channel, 0);
	if (!IS_ERR(channel))
		channel->ticket.port = channel->bell.port;
	return channel;
}

static int map_pages(struct xway_channel *channel, unsigned int count)
{
	int err = xway_hv_map(channel->peer, channel->tokens + channel->count,
			      channel->pages + channel->count, count);

	if (!err) {
		channel->count += count;
		adjust(&xway_usage.mapped_pages, count);
	}
	return err;
}

/* The user's ring size must have been checked. Gives -ESTALE if the owner has closed it. */
struct xway_channel *xway_channel_join(struct xway_user *user, const struct xway_ticket *ticket)
{
	struct xway_channel *channel = alloc_channel(user, false);
	unsigned int rest = pages_for(user) - 1;
	int err;

	if (IS_ERR(channel))
		return channel;
	channel->ticket = *ticket;
	channel->bell.port = ticket->port;
	channel->tokens[0] = ticket->ref;
	err = ticket->port ? map_pages(channel, 1) : -EINVAL;
	if (err)
		return finish(channel, err);

	channel->header = page_address(channel->pages[0]);
	if (READ_ONCE(channel->header->cookie) != ticket->cookie ||
	    READ_ONCE(channel->header->rings[0].head) & XWAY_SEALED)
		return finish(channel, -ESTALE);
	memcpy(channel->tokens + 1, channel->header->refs, rest * sizeof(u32));
	return finish(channel, map_pages(channel, rest));
}

void xway_channel_rings(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx)
{
	for (int i = 0; i < 2; i++) {
		bool writer = channel->owner == !i;

		*(writer ? tx : rx) = (struct xway_ring){
			.shared = &channel->header->rings[i],
			.pages = channel->addresses + 1 + i * (channel->count / 2),
			.size = channel->user->ring_size,
			.writer = writer,
		};
	}
}

void xway_channel_signal(struct xway_channel *channel)
{
	xway_count(XWAY_SIGNALS, 1);
	xway_hv_ring(&channel->bell);
}

void xway_channel_seal(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx,
		       enum xway_reason reason)
{
	if (!rx->sealed && !tx->sealed)
		WRITE_ONCE(channel->header->reason, reason);
	xway_ring_seal(tx);
	xway_ring_seal(rx);
	xway_channel_signal(channel);
}

/* All are closed by now. The kernel takes over what peers still have mapped. */
void xway_channels_exit(void)
{
	struct xway_channel *channel, *next;

	cancel_delayed_work_sync(&reaper);
	list_for_each_entry_safe(channel, next, &channels, node) {
		for (unsigned int i = 0; i < channel->count; i++)
			if (channel->pages[i])
				xway_hv_abandon(channel->tokens[i], channel->pages[i]);
		free_channel(channel);
	}
}
