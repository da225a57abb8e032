/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hypervisor interface, which xen*.c implements. A guest is named by its ID. Only
 * xway_hv_ring() and the bell's handler run in atomic context.
 */
#ifndef XWAY_HYPERVISOR_H
#define XWAY_HYPERVISOR_H

#include <linux/mm_types.h>

/* Calls xway_peers_changed() when the pairs do, and xway_peers_suspend() before a migration. */
int xway_hv_init(void);
void xway_hv_exit(void);

/* Memory. A grant cannot be revoked while it is mapped; abandoning it frees the page later. */
int xway_hv_grant(u32 peer, struct page *page, u32 *ref);
bool xway_hv_revoke(u32 ref);
void xway_hv_abandon(u32 ref, struct page *page);
/* Maps all or nothing. Each of @tokens is a reference before, and a handle after. */
int xway_hv_map(u32 peer, u32 *tokens, struct page **pages, unsigned int count);
void xway_hv_unmap(u32 *tokens, struct page **pages, unsigned int count);

/**
 * struct xway_bell - signals between two guests
 * @handler: returns false for a spurious signal; the peer's signals are then throttled
 * @port: 0 to make a bell, or the peer's number for the one to join; afterwards, this end's
 * @irq: private to the implementation
 */
struct xway_bell {
	bool (*handler)(struct xway_bell *bell);
	u32 port;
	int irq;
};

int xway_hv_open_bell(struct xway_bell *bell, u32 peer);
void xway_hv_close_bell(struct xway_bell *bell);
void xway_hv_ring(struct xway_bell *bell);
/* Lets another guest that waits for this physical CPU run first. */
void xway_hv_yield(void);

/*
 * The directory. For each pair that the operator allows, both guests have an entry, which one
 * writes and the other reads. The two come and go together, but a guest that dies takes only
 * its own along.
 */
struct xway_pair {
	u32 self;
	u32 peer;
};

static inline bool xway_is_same_pair(struct xway_pair a, struct xway_pair b)
{
	return a.self == b.self && a.peer == b.peer;
}

/* Returns the number of peers. The caller frees the array, and any text. */
int xway_hv_pairs(struct xway_pair **pairs);
/* Gives -ENOENT if there is no such entry. */
char *xway_hv_read(u32 writer, u32 reader);
int xway_hv_write(struct xway_pair pair, const char *text);
void xway_hv_remove(struct xway_pair pair);
/* Calls xway_peers_changed() when the peer's entry does. Late calls end with xway_hv_exit(). */
void *xway_hv_watch(struct xway_pair pair);
void xway_hv_unwatch(void *watch);

#endif
