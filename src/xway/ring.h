/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A byte ring in memory that an untrusted peer can write at any moment. It makes no kernel call,
 * and also builds in user space. Each end keeps its own positions, and takes the other's only
 * after a check, so no value in the shared part can lead outside the ring.
 */
#ifndef XWAY_RING_H
#define XWAY_RING_H

#ifdef __KERNEL__
#include <linux/atomic.h>
#include <linux/minmax.h>
#include <linux/string.h>
#include <linux/types.h>
#else
#include "common/userspace.h"
#endif

#define XWAY_PAGE_SIZE	4096U
/* In @head. Positions count bytes in the bits below it. */
#define XWAY_SEALED	0x80000000U

/**
 * struct xway_ring_shared - what both ends see, in a cache line for each; starts as zeros
 * @head: the writer's position. Once either end has sealed it, it never moves again.
 * @start: a number of the writer's that goes with the data; it changes only in an empty ring
 * @reader_waits: asks for one signal, at the next write
 * @detours: the writer has sent data another way while the ring was in use, and may again
 * @unused: pads the cache line
 * @tail: the reader's position
 * @writer_waits: asks for one signal, when half of the window is free
 * @window: bytes that the reader lets the ring hold; 0 for all of it
 * @excess: bytes by which the reader's receive buffer is larger than that
 * @unused_too: pads the cache line
 */
struct xway_ring_shared {
	u32 head;
	u32 start;
	u32 reader_waits;
	u32 detours;
	u32 unused[12];
	u32 tail;
	u32 writer_waits;
	u32 window;
	u32 excess;
	u32 unused_too[12];
};

/**
 * struct xway_ring - one end; all zeros is an empty ring that has no shared part
 * @shared: NULL once the ring has been left
 * @pages: where the data is
 * @rest: the unread data of a ring that has been left
 * @rest_from: the position of its first byte
 * @size: a power of two, of a page or more
 * @head: as last seen or set
 * @tail: likewise
 * @start: likewise
 * @writer: which end this is
 * @sealed: as last seen
 * @broken: the peer has stored an invalid value
 *
 * The caller serialises all calls, but for those that take a constant ring. These only must not
 * overlap with xway_ring_leave().
 */
struct xway_ring {
	struct xway_ring_shared *shared;
	void *const *pages;
	void *rest;
	u32 rest_from;
	u32 size;
	u32 head;
	u32 tail;
	u32 start;
	bool writer;
	bool sealed;
	bool broken;
};

static inline u32 xway_ring_distance(u32 from, u32 to)
{
	return (to - from) & ~XWAY_SEALED;
}

static inline u32 xway_ring_used(const struct xway_ring *ring)
{
	return READ_ONCE(ring->head) - READ_ONCE(ring->tail);
}

static inline bool xway_ring_has_ended(const struct xway_ring *ring)
{
	return ring->sealed || ring->broken;
}

u32 xway_ring_sync(struct xway_ring *ring);
u32 xway_ring_glance(const struct xway_ring *ring, u32 *start);
u32 xway_ring_window(const struct xway_ring *ring);
void xway_ring_await(const struct xway_ring *ring);
void *xway_ring_span(const struct xway_ring *ring, u32 position, u32 *length);

void xway_ring_set_start(struct xway_ring *ring, u32 start);
bool xway_ring_commit(struct xway_ring *ring, u32 length, bool *signal);
void xway_ring_wipe(struct xway_ring *ring, u32 length);
bool xway_ring_consume(struct xway_ring *ring, u32 length);
bool xway_ring_set_window(struct xway_ring *ring, u32 window, u32 excess);

void xway_ring_seal(struct xway_ring *ring);
void xway_ring_copy_rest(const struct xway_ring *ring, void *rest);
void xway_ring_leave(struct xway_ring *ring, void *rest);

#endif
