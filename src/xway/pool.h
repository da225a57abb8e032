/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All channels of this guest, and the caps on them. Granting and mapping cost more than a short
 * connection does, so a channel that has served one stays as a spare for the next.
 */
#ifndef XWAY_POOL_H
#define XWAY_POOL_H

#include "channel.h"

/**
 * struct xway_usage - of connections' channels; only the pages include those of links
 * @in_use: channels that a socket has
 * @channels: those, and the dead ones that a peer still maps
 * @spares: channels that wait for a connection
 * @copies: rings whose unread data has been copied out; each still counts as a channel
 * @granted_pages: this guest's
 * @mapped_pages: its peers'
 */
struct xway_usage {
	unsigned int in_use;
	unsigned int channels;
	unsigned int spares;
	unsigned int copies;
	unsigned int granted_pages;
	unsigned int mapped_pages;
};

/*
 * Without a @ticket these two get a channel to offer, and with one the channel that a peer
 * offers. Both give -EDQUOT at a cap. The first runs on xway_queue. The second does not sleep,
 * and returns NULL if there is no spare but room for a new channel.
 */
struct xway_channel *xway_channel_create(struct xway_user *user, const struct xway_ticket *ticket);
struct xway_channel *xway_channel_reuse(struct xway_user *user, const struct xway_ticket *ticket);
void xway_channel_release(struct xway_channel *channel, bool reusable);
void xway_channel_refused(u32 peer, u64 cookie);

void xway_channels_evict(u32 peer, enum xway_reason reason);
void xway_channels_count_copy(int change);
struct xway_usage xway_channels_usage(void);
void xway_channels_reap_soon(void);
void xway_channels_flush(void);
void xway_channels_exit(void);

#endif
