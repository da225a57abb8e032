// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/random.h>

#include "pool.h"

/* Written on xway_queue. */
unsigned int xway_granted_pages, xway_mapped_pages;

static void adjust(unsigned int *gauge, int change)
{
	WRITE_ONCE(*gauge, *gauge + change);
}

static bool on_bell(struct xway_bell *bell)
{
	struct xway_channel *channel = container_of(bell, struct xway_channel, bell);
	const struct xway_header *header = channel->header;
	u32 sum = READ_ONCE(header->cookie) + READ_ONCE(header->proof), before = channel->heard;
	bool attend = false;

	for (int i = 0; i < 2; i++) {
		u32 head = READ_ONCE(header->rings[i].head);
		u32 tail = READ_ONCE(header->rings[i].tail);

		attend |= head & XWAY_SEALED || xway_ring_distance(tail, head) > channel->ring_size;
		sum += head + tail + READ_ONCE(header->rings[i].excess);
	}
	channel->heard = sum;
	spin_lock(&channel->lock);
	if (channel->user)
		channel->user->wake(channel->user, attend);
	else if (sum != before && !READ_ONCE(header->cookie))
		xway_channels_reap_soon();
	spin_unlock(&channel->lock);
	return sum != before;
}

static int open_bell(struct xway_channel *channel)
{
	int err;

	for (unsigned int i = 0; i < channel->count; i++)
		channel->addresses[i] = page_address(channel->pages[i]);
	channel->bell.handler = on_bell;
	err = xway_hv_open_bell(&channel->bell, channel->peer);
	channel->has_bell = !err;
	return err;
}

static void *const *pages_of_ring(const struct xway_channel *channel, int ring)
{
	return channel->addresses + 1 + ring * (channel->ring_size / XWAY_PAGE_SIZE);
}

/* Makes the owner's pages as they were when new. The peer is not using them. */
void xway_channel_renew(struct xway_channel *channel)
{
	struct xway_header *header = channel->header;

	for (int i = 0; i < 2; i++) {
		for (u32 at = 0; at < channel->dirty[i]; at += XWAY_PAGE_SIZE)
			memset(pages_of_ring(channel, i)[at / XWAY_PAGE_SIZE], 0,
			       min(channel->dirty[i] - at, XWAY_PAGE_SIZE));
		channel->dirty[i] = 0;
		header->rings[i] = (struct xway_ring_shared){ .reader_waits = 1 };
	}
	header->proof = 0;
	header->released = 0;
	header->confirmed = 0;
	header->reason = XWAY_CLOSED;
	WRITE_ONCE(channel->ticket.cookie, get_random_u64() | 1);
	WRITE_ONCE(header->cookie, channel->ticket.cookie);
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
	adjust(&xway_granted_pages, 1);
	return 0;
}

/* After an error of this or the next function, the channel must be dismantled. */
int xway_channel_grant(struct xway_channel *channel)
{
	int err = 0;

	BUILD_BUG_ON(sizeof(struct xway_header) > XWAY_PAGE_SIZE);
	while (!err && channel->count < xway_channel_pages(channel->ring_size))
		err = grant_page(channel);
	if (err)
		return err;
	channel->header = page_address(channel->pages[0]);
	memcpy(channel->header->refs, channel->tokens + 1, (channel->count - 1) * sizeof(u32));
	xway_channel_renew(channel);
	err = open_bell(channel);
	channel->ticket.ref = channel->tokens[0];
	channel->ticket.port = channel->bell.port;
	return err;
}

static int map_pages(struct xway_channel *channel, unsigned int count)
{
	int err = xway_hv_map(channel->peer, channel->tokens + channel->count,
			      channel->pages + channel->count, count);

	if (!err) {
		channel->count += count;
		adjust(&xway_mapped_pages, count);
	}
	return err;
}

/* Gives -ESTALE if the owner has taken the channel back. */
int xway_channel_map(struct xway_channel *channel, const struct xway_ticket *ticket)
{
	unsigned int rest = xway_channel_pages(channel->ring_size) - 1;
	int err;

	channel->ticket = *ticket;
	channel->bell.port = ticket->port;
	channel->tokens[0] = ticket->ref;
	err = ticket->port ? map_pages(channel, 1) : -EINVAL;
	if (err)
		return err;
	channel->header = page_address(channel->pages[0]);
	if (READ_ONCE(channel->header->cookie) != ticket->cookie)
		return -ESTALE;
	memcpy(channel->tokens + 1, channel->header->refs, rest * sizeof(u32));
	return map_pages(channel, rest) ?: open_bell(channel);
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
		adjust(&xway_granted_pages, -1);
	}
	return true;
}

/* Returns false while the peer still maps pages of this guest, and can then be called again. */
bool xway_channel_dismantle(struct xway_channel *channel)
{
	if (channel->has_bell) {
		if (channel->owner) {
			WRITE_ONCE(channel->header->cookie, 0);
			xway_hv_ring(&channel->bell);
		}
		xway_hv_close_bell(&channel->bell);
		channel->has_bell = false;
	}
	if (channel->owner)
		return take_back(channel);
	xway_hv_unmap(channel->tokens, channel->pages, channel->count);
	adjust(&xway_mapped_pages, -channel->count);
	return true;
}

void xway_channel_rings(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx)
{
	for (int i = 0; i < 2; i++) {
		bool writer = channel->owner == !i;

		*(writer ? tx : rx) = (struct xway_ring){
			.shared = &channel->header->rings[i],
			.pages = pages_of_ring(channel, i),
			.size = channel->ring_size,
			.writer = writer,
		};
	}
}

void xway_channel_signal(struct xway_channel *channel)
{
	xway_count(XWAY_SIGNALS, 1);
	xway_hv_ring(&channel->bell);
}

/* @quietly: a FIN follows and wakes the peer's readers, so only a writer needs a signal. */
void xway_channel_seal(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx,
		       enum xway_reason reason, bool quietly)
{
	bool first = !rx->sealed && !tx->sealed;

	if (first)
		WRITE_ONCE(channel->header->reason, reason);
	xway_ring_seal(tx);
	xway_ring_seal(rx);
	if (rx->broken || tx->broken || (first && !quietly) || READ_ONCE(rx->shared->writer_waits))
		xway_channel_signal(channel);
}
