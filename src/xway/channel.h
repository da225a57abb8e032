/* SPDX-License-Identifier: GPL-2.0 */
/* Two rings and a doorbell. One guest owns the pages, and the other maps them. */
#ifndef XWAY_CHANNEL_H
#define XWAY_CHANNEL_H

#include "control.h"
#include "hypervisor.h"
#include "ring.h"

/**
 * struct xway_header - a channel's first page
 * @rings: the owner writes the first
 * @cookie: tells this channel from a later one that has the same grant
 * @confirmed: the owner has the peer's answer, so the peer may write too
 * @reason: why the rings were sealed, an enum xway_reason
 * @refs: the grants of the rings' pages
 */
struct xway_header {
	struct xway_ring_shared rings[2];
	u64 cookie;
	u32 confirmed;
	u32 reason;
	u32 refs[2 * XWAY_MAX_RING_SIZE / XWAY_PAGE_SIZE];
};

/* What the peer needs to join a channel. */
struct xway_ticket {
	u64 cookie;
	u32 ref;
	u32 port;
};

/**
 * struct xway_user - the socket or link that uses a channel
 * @wake: called from the interrupt; @attend if the channel looks sealed or broken
 * @peer: the other guest
 * @ring_size: bytes
 * @is_link: it carries the handshakes, and so has a cap of its own
 */
struct xway_user {
	void (*wake)(struct xway_user *user, bool attend);
	u32 peer;
	u32 ring_size;
	bool is_link;
};

/**
 * struct xway_channel - made and closed only on xway_queue
 * @node: among all channels, until its last grant is revoked
 * @user: NULL once it is closed
 * @peer: as in @user
 * @is_link: as in @user
 * @owner: the pages are this guest's
 * @ticket: what the peer needs to join
 * @bell: open if @has_bell
 * @has_bell: @bell has been opened
 * @heard: the sum of the ring positions at the last interrupt, to detect spurious ones
 * @header: at the first of @addresses
 * @count: of the pages that are granted or mapped
 * @pages: the header's, then each ring's; NULL once its grant is revoked
 * @tokens: each page's grant reference, or its handle if it is mapped
 * @addresses: each page's virtual address
 */
struct xway_channel {
	struct list_head node;
	struct xway_user *user;
	u32 peer;
	bool is_link;
	bool owner;
	struct xway_ticket ticket;
	struct xway_bell bell;
	bool has_bell;
	u32 heard;
	struct xway_header *header;
	unsigned int count;
	struct page **pages;
	u32 *tokens;
	void **addresses;
};

struct xway_usage {
	unsigned int channels;
	unsigned int granted_pages;
	unsigned int mapped_pages;
};

extern struct xway_usage xway_usage;

/* Both return -EDQUOT when a limit on channels is reached. */
struct xway_channel *xway_channel_make(struct xway_user *user);
struct xway_channel *xway_channel_join(struct xway_user *user, const struct xway_ticket *ticket);
void xway_channel_rings(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx);
void xway_channel_signal(struct xway_channel *channel);
void xway_channel_seal(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx,
		       enum xway_reason reason);
void xway_channel_close(struct xway_channel *channel);
void xway_channels_exit(void);

#endif
