/* SPDX-License-Identifier: GPL-2.0 */
/* Two rings and a doorbell. One guest owns the pages, and the other maps them. */
#ifndef XWAY_CHANNEL_H
#define XWAY_CHANNEL_H

#include <linux/spinlock.h>

#include "control.h"
#include "hypervisor.h"
#include "ring.h"

/**
 * struct xway_header - a channel's first page
 * @rings: the owner writes the first
 * @cookie: new for each connection; 0 once the owner wants its pages back
 * @proof: the peer accepts the channel, and shows that it is an end of the connection
 * @released: the peer stores the cookie here when it is done with the channel
 * @confirmed: the owner has checked @proof, so the peer may write too
 * @reason: why the rings were sealed, an enum xway_reason
 * @refs: the grants of the rings' pages
 */
struct xway_header {
	struct xway_ring_shared rings[2];
	u64 cookie;
	u64 proof;
	u64 released;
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
 * @wake: called in atomic context; @attend if the channel looks sealed or broken, or is evicted
 * @pair: this guest and the other
 * @ring_size: bytes
 * @is_link: it carries the handshakes, and so has a cap of its own
 */
struct xway_user {
	void (*wake)(struct xway_user *user, bool attend);
	struct xway_pair pair;
	u32 ring_size;
	bool is_link;
};

enum xway_channel_state {
	XWAY_CHANNEL_USED,
	XWAY_CHANNEL_SPARE,	/* still granted and mapped, for the next connection */
	XWAY_CHANNEL_DEAD,	/* until its last page is revoked or unmapped */
};

/**
 * struct xway_channel - made and freed on xway_queue; changes hands under the lock of the list
 * @node: in the list of all channels
 * @state: see above
 * @user: of a used channel, or NULL; changed also under @lock
 * @lock: keeps @user in place for the interrupt
 * @peer: as in @user
 * @ring_size: as in @user
 * @is_link: as in @user
 * @owner: the pages are this guest's
 * @evicted: why the user must give the channel up, or XWAY_CLOSED if it need not
 * @refused: the peer has turned down @ticket, and so does not touch the pages
 * @spare_since: in jiffies
 * @dirty: bytes at the start of each ring that the last connection has used; set by its user
 * @ticket: what the peer needs to join
 * @bell: open if @has_bell
 * @has_bell: @bell has been opened
 * @heard: a sum over the header at the last interrupt, to detect spurious ones
 * @header: at the first of @addresses
 * @count: of the pages that are granted or mapped
 * @pages: the header's, then each ring's; NULL once its grant is revoked
 * @tokens: each page's grant reference, or its handle if it is mapped
 * @addresses: each page's virtual address
 */
struct xway_channel {
	struct list_head node;
	enum xway_channel_state state;
	struct xway_user *user;
	spinlock_t lock; /* see above */
	u32 peer;
	u32 ring_size;
	bool is_link;
	bool owner;
	enum xway_reason evicted;
	bool refused;
	unsigned long spare_since;
	u32 dirty[2];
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

static inline unsigned int xway_channel_pages(u32 ring_size)
{
	return 1 + 2 * ring_size / XWAY_PAGE_SIZE;
}

static inline bool xway_channel_is_sealed(const struct xway_channel *channel)
{
	return READ_ONCE(channel->header->rings[0].head) & XWAY_SEALED;
}

/* These three run on xway_queue. */
int xway_channel_grant(struct xway_channel *channel);
int xway_channel_map(struct xway_channel *channel, const struct xway_ticket *ticket);
bool xway_channel_dismantle(struct xway_channel *channel);

void xway_channel_renew(struct xway_channel *channel);
void xway_channel_rings(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx);
void xway_channel_signal(struct xway_channel *channel);
void xway_channel_seal(struct xway_channel *channel, struct xway_ring *rx, struct xway_ring *tx,
		       enum xway_reason reason, bool quietly);

extern unsigned int xway_granted_pages, xway_mapped_pages;

#endif
