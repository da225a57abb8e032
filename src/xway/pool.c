// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "pool.h"

/* A peer that never unmaps can pin this many links, and then gets no more. */
#define MAX_PEER_LINKS	4
#define FIRST_REAP	DIV_ROUND_UP(HZ, 100)
#define LAST_REAP	HZ

static void reap_later(struct work_struct *work);

/* Only xway_queue adds and removes entries, so it may walk the list without the lock. */
static LIST_HEAD(channels);
static DEFINE_SPINLOCK(channels_lock);
static atomic_t copies;
static DECLARE_DELAYED_WORK(reaper, reap_later);
static unsigned long reap_delay = FIRST_REAP;

static void hand_to(struct xway_channel *channel, struct xway_user *user,
		    enum xway_channel_state state)
{
	unsigned long flags;

	lockdep_assert_held(&channels_lock);
	spin_lock_irqsave(&channel->lock, flags);
	channel->user = user;
	spin_unlock_irqrestore(&channel->lock, flags);
	channel->state = state;
}

static void free_channel(struct xway_channel *channel)
{
	spin_lock(&channels_lock);
	list_del(&channel->node);
	spin_unlock(&channels_lock);
	kfree(channel->pages);
	kfree(channel->tokens);
	kfree(channel->addresses);
	kfree(channel);
}

/* The owner decides. The other end waits longer, so that it does not drop what is on offer. */
static bool has_expired(const struct xway_channel *spare)
{
	unsigned long life = msecs_to_jiffies(READ_ONCE(xway_settings.spare_ms));

	if (spare->owner)
		return time_after_eq(jiffies, spare->spare_since + life);
	return !READ_ONCE(spare->header->cookie) ||
	       time_after_eq(jiffies, spare->spare_since + 2 * life);
}

/* Returns whether any channel is left that has no user. */
static bool reap(bool all_spares)
{
	struct xway_channel *channel, *next;
	enum xway_channel_state state;
	bool left = false;

	list_for_each_entry_safe(channel, next, &channels, node) {
		spin_lock(&channels_lock);
		if (channel->state == XWAY_CHANNEL_SPARE && (all_spares || has_expired(channel)))
			channel->state = XWAY_CHANNEL_DEAD;
		state = channel->state;
		spin_unlock(&channels_lock);
		if (state == XWAY_CHANNEL_DEAD && channel->has_bell)
			WRITE_ONCE(reap_delay, FIRST_REAP);
		if (state == XWAY_CHANNEL_DEAD && xway_channel_dismantle(channel))
			free_channel(channel);
		else
			left |= state != XWAY_CHANNEL_USED;
	}
	return left;
}

static void reap_later(struct work_struct *work)
{
	WRITE_ONCE(reap_delay, min_t(unsigned long, 2 * reap_delay, LAST_REAP));
	if (reap(false))
		queue_delayed_work(xway_queue, &reaper, reap_delay);
}

void xway_channels_reap_soon(void)
{
	mod_delayed_work(xway_queue, &reaper, 0);
}

void xway_channels_flush(void)
{
	xway_channels_reap_soon();
	flush_delayed_work(&reaper);
}

/*
 * Returns how many more channels the caps allow @user, which is negative if one has been lowered.
 * A channel counts until its pages are back, and the copy of a ring until it has been read.
 */
static int room_for(const struct xway_user *user, bool count_spares)
{
	int all = atomic_read(&copies), of_peer = user->is_link ? 0 : all;
	struct xway_channel *channel;

	lockdep_assert_held(&channels_lock);
	list_for_each_entry(channel, &channels, node) {
		if (channel->is_link != user->is_link ||
		    (channel->state == XWAY_CHANNEL_SPARE && !count_spares))
			continue;
		all++;
		of_peer += channel->peer == user->pair.peer;
	}
	if (user->is_link)
		return MAX_PEER_LINKS - of_peer;
	return min((int)READ_ONCE(xway_settings.max_peer_channels) - of_peer,
		   (int)READ_ONCE(xway_settings.max_channels) - all);
}

static bool is_at_cap(const struct xway_user *user)
{
	int room;

	spin_lock(&channels_lock);
	room = room_for(user, true);
	spin_unlock(&channels_lock);
	return room <= 0;
}

static struct xway_channel *alloc_channel(struct xway_user *user, bool owner)
{
	unsigned int count = xway_channel_pages(user->ring_size);
	struct xway_channel *channel = kzalloc(sizeof(*channel), GFP_KERNEL);

	if (!channel)
		return NULL;
	spin_lock_init(&channel->lock);
	channel->user = user;
	channel->peer = user->pair.peer;
	channel->ring_size = user->ring_size;
	channel->is_link = user->is_link;
	channel->owner = owner;
	spin_lock(&channels_lock);
	list_add(&channel->node, &channels);
	spin_unlock(&channels_lock);
	channel->pages = kcalloc(count, sizeof(*channel->pages), GFP_KERNEL);
	channel->tokens = kcalloc(count, sizeof(*channel->tokens), GFP_KERNEL);
	channel->addresses = kcalloc(count, sizeof(*channel->addresses), GFP_KERNEL);
	if (channel->pages && channel->tokens && channel->addresses)
		return channel;
	free_channel(channel);
	return NULL;
}

/* The user's ring size must have been checked. */
struct xway_channel *xway_channel_create(struct xway_user *user, const struct xway_ticket *ticket)
{
	struct xway_channel *channel;
	int err;

	/* A dead channel may still be bound to the bell that @ticket names. */
	if (reap(is_at_cap(user)))
		queue_delayed_work(xway_queue, &reaper, FIRST_REAP);
	if (is_at_cap(user))
		return ERR_PTR(-EDQUOT);
	channel = alloc_channel(user, !ticket);
	if (!channel)
		return ERR_PTR(-ENOMEM);
	err = ticket ? xway_channel_map(channel, ticket) : xway_channel_grant(channel);
	if (!err)
		return channel;
	xway_channel_release(channel, false);
	return ERR_PTR(err);
}

static bool fits(const struct xway_channel *channel, const struct xway_user *user,
		 const struct xway_ticket *ticket)
{
	if (channel->state != XWAY_CHANNEL_SPARE || channel->peer != user->pair.peer ||
	    channel->ring_size != user->ring_size || channel->owner != !ticket)
		return false;
	if (ticket)
		return channel->ticket.ref == ticket->ref && channel->ticket.port == ticket->port &&
		       READ_ONCE(channel->header->cookie) == ticket->cookie;
	if (channel->refused)
		return true;
	/* Pairs with xway_channel_release() in the peer. */
	return virt_load_acquire(&channel->header->released) == channel->ticket.cookie;
}

struct xway_channel *xway_channel_reuse(struct xway_user *user, const struct xway_ticket *ticket)
{
	struct xway_channel *channel, *found = NULL;

	spin_lock(&channels_lock);
	if (room_for(user, false) <= 0) {
		spin_unlock(&channels_lock);
		return ERR_PTR(-EDQUOT);
	}
	list_for_each_entry(channel, &channels, node) {
		if (fits(channel, user, ticket)) {
			found = channel;
			found->refused = false;
			found->ticket.cookie = ticket ? ticket->cookie : 0;
			hand_to(found, user, XWAY_CHANNEL_USED);
			break;
		}
	}
	spin_unlock(&channels_lock);
	if (found && !ticket)
		xway_channel_renew(found);
	return found;
}

/* The user must not touch the channel again, and is no longer woken once this returns. */
void xway_channel_release(struct xway_channel *channel, bool reusable)
{
	spin_lock(&channels_lock);
	reusable = reusable && !channel->evicted && READ_ONCE(xway_settings.spare_ms) &&
		   (channel->owner || READ_ONCE(channel->header->cookie));
	hand_to(channel, NULL, reusable ? XWAY_CHANNEL_SPARE : XWAY_CHANNEL_DEAD);
	channel->spare_since = jiffies;
	if (reusable && !channel->owner) {
		/* Pairs with fits() in the owner, which then clears the pages. */
		virt_store_release(&channel->header->released, channel->ticket.cookie);
	}
	spin_unlock(&channels_lock);
	if (reusable)
		queue_delayed_work(xway_queue, &reaper, LAST_REAP);
	else
		xway_channels_reap_soon();
}

void xway_channel_refused(u32 peer, u64 cookie)
{
	struct xway_channel *channel;

	spin_lock(&channels_lock);
	list_for_each_entry(channel, &channels, node)
		if (channel->owner && channel->peer == peer && cookie &&
		    READ_ONCE(channel->ticket.cookie) == cookie)
			channel->refused = true;
	spin_unlock(&channels_lock);
}

/* Tells every socket that has a channel with @peer to give it up, and waits for none. */
void xway_channels_evict(u32 peer, enum xway_reason reason)
{
	struct xway_channel *channel;

	spin_lock(&channels_lock);
	list_for_each_entry(channel, &channels, node) {
		if (channel->peer != peer || channel->is_link)
			continue;
		WRITE_ONCE(channel->evicted, reason);
		if (channel->user)
			channel->user->wake(channel->user, true);
		else
			channel->state = XWAY_CHANNEL_DEAD;
	}
	spin_unlock(&channels_lock);
	xway_channels_reap_soon();
}

void xway_channels_count_copy(int change)
{
	atomic_add(change, &copies);
}

struct xway_usage xway_channels_usage(void)
{
	struct xway_usage usage = {
		.copies = atomic_read(&copies),
		.granted_pages = READ_ONCE(xway_granted_pages),
		.mapped_pages = READ_ONCE(xway_mapped_pages),
	};
	struct xway_channel *channel;

	spin_lock(&channels_lock);
	list_for_each_entry(channel, &channels, node) {
		if (channel->is_link)
			continue;
		usage.in_use += channel->state == XWAY_CHANNEL_USED;
		usage.channels += channel->state != XWAY_CHANNEL_SPARE;
		usage.spares += channel->state == XWAY_CHANNEL_SPARE;
	}
	spin_unlock(&channels_lock);
	return usage;
}

/* All are dead by now. The kernel takes over what peers still have mapped. */
void xway_channels_exit(void)
{
	struct xway_channel *channel, *next;

	cancel_delayed_work_sync(&reaper);
	reap(true);
	cancel_delayed_work_sync(&reaper);
	list_for_each_entry_safe(channel, next, &channels, node) {
		for (unsigned int i = 0; i < channel->count; i++)
			if (channel->pages[i])
				xway_hv_abandon(channel->tokens[i], channel->pages[i]);
		free_channel(channel);
	}
}
