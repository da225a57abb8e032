// SPDX-License-Identifier: GPL-2.0
/* The barriers are of the virt_ and sync_ kinds, which a guest with one vCPU does not skip. */
#include "ring.h"

static void sync_writer(struct xway_ring *ring, u32 head)
{
	/* Pairs with xway_ring_consume(): the reader is done with what it has freed. */
	u32 step = xway_ring_distance(ring->tail, virt_load_acquire(&ring->shared->tail));

	if (step > xway_ring_used(ring) || xway_ring_distance(ring->head, head))
		ring->broken = true;
	else
		WRITE_ONCE(ring->tail, ring->tail + step);
}

static void sync_reader(struct xway_ring *ring, u32 head)
{
	u32 step = xway_ring_distance(ring->head, head), used = xway_ring_used(ring);

	if (step > ring->size - used) {
		ring->broken = true;
		return;
	}
	if (!used && step)
		WRITE_ONCE(ring->start, READ_ONCE(ring->shared->start));
	WRITE_ONCE(ring->head, ring->head + step);
}

/* Reads and checks the other end's position. Returns the bytes in the ring. */
u32 xway_ring_sync(struct xway_ring *ring)
{
	u32 head;

	if (!ring->shared || xway_ring_has_ended(ring))
		return xway_ring_used(ring);
	/* Pairs with swap_head(): the data and the start come before the head. */
	head = virt_load_acquire(&ring->shared->head);
	if (ring->writer)
		sync_writer(ring, head);
	else
		sync_reader(ring, head);
	ring->sealed = head & XWAY_SEALED;
	return xway_ring_used(ring);
}

/* What xway_ring_sync() would return, and the start, but unchecked: good only for a hint. */
u32 xway_ring_glance(const struct xway_ring *ring, u32 *start)
{
	u32 tail = READ_ONCE(ring->tail), head = READ_ONCE(ring->head);

	*start = READ_ONCE(ring->start);
	if (ring->shared && ring->writer) {
		tail = READ_ONCE(ring->shared->tail);
	} else if (ring->shared) {
		/* As in xway_ring_sync(). */
		head = virt_load_acquire(&ring->shared->head);
		*start = READ_ONCE(ring->shared->start);
	}
	return min_t(u32, xway_ring_distance(tail, head), ring->size);
}

/* The window only paces a correct writer, so any value is safe. Needs the shared part. */
u32 xway_ring_window(const struct xway_ring *ring)
{
	u32 window = READ_ONCE(ring->shared->window);

	return window && window < ring->size ? window : ring->size;
}

/* Asks for a signal. The caller must check the ring again before it sleeps. */
void xway_ring_await(const struct xway_ring *ring)
{
	struct xway_ring_shared *shared = ring->shared;

	if (!shared)
		return;
	WRITE_ONCE(*(ring->writer ? &shared->writer_waits : &shared->reader_waits), 1);
	/* Pairs with the barrier before take_request(). */
	virt_mb();
}

static bool take_request(u32 *waits)
{
	if (!READ_ONCE(*waits))
		return false;
	WRITE_ONCE(*waits, 0);
	return true;
}

/* Returns where the byte at @position is, and cuts @length to what follows it in one piece. */
void *xway_ring_span(const struct xway_ring *ring, u32 position, u32 *length)
{
	u32 offset = position % XWAY_PAGE_SIZE;

	if (!ring->shared)
		return ring->rest + (position - ring->rest_from);
	*length = min_t(u32, *length, XWAY_PAGE_SIZE - offset);
	return ring->pages[(position & (ring->size - 1)) / XWAY_PAGE_SIZE] + offset;
}

void xway_ring_set_start(struct xway_ring *ring, u32 start)
{
	WRITE_ONCE(ring->start, start);
	WRITE_ONCE(ring->shared->start, start);
}

static bool swap_head(struct xway_ring *ring, u32 new)
{
	u32 old = ring->head & ~XWAY_SEALED;

	return sync_cmpxchg(&ring->shared->head, old, new) == old;
}

/*
 * Hands the reader the @length bytes after the head, or returns false if the ring has ended.
 * Writing and sealing change one word, so the two ends agree on every byte, and neither waits.
 */
bool xway_ring_commit(struct xway_ring *ring, u32 length, bool *signal)
{
	if (xway_ring_has_ended(ring))
		return false;
	if (!swap_head(ring, (ring->head + length) & ~XWAY_SEALED)) {
		xway_ring_sync(ring);
		ring->broken |= !ring->sealed;
		return false;
	}
	WRITE_ONCE(ring->head, ring->head + length);
	*signal = take_request(&ring->shared->reader_waits);
	return true;
}

/* Clears the @length bytes after the head, which could not be committed. */
void xway_ring_wipe(struct xway_ring *ring, u32 length)
{
	for (u32 done = 0, part; done < length; done += part) {
		void *data;

		part = length - done;
		data = xway_ring_span(ring, ring->head + done, &part);
		memset(data, 0, part);
	}
}

/* Returns whether the writer needs a signal. */
bool xway_ring_consume(struct xway_ring *ring, u32 length)
{
	u32 start;

	WRITE_ONCE(ring->tail, ring->tail + length);
	if (!ring->shared)
		return false;
	/* Pairs with sync_writer(). */
	virt_store_release(&ring->shared->tail, ring->tail & ~XWAY_SEALED);
	/* Pairs with xway_ring_await(). */
	virt_mb();
	return READ_ONCE(ring->shared->writer_waits) &&
	       xway_ring_glance(ring, &start) <= xway_ring_window(ring) / 2 &&
	       take_request(&ring->shared->writer_waits);
}

/* Returns whether the writer needs a signal. */
bool xway_ring_set_window(struct xway_ring *ring, u32 window, u32 excess)
{
	WRITE_ONCE(ring->shared->window, window);
	WRITE_ONCE(ring->shared->excess, excess);
	/* Pairs with xway_ring_await(). */
	virt_mb();
	return take_request(&ring->shared->writer_waits);
}

/* A try fails only if the writer has added data, which it can do only until the ring is full. */
void xway_ring_seal(struct xway_ring *ring)
{
	while (!xway_ring_has_ended(ring)) {
		u32 head = ring->head;

		if (swap_head(ring, head | XWAY_SEALED)) {
			ring->sealed = true;
			return;
		}
		xway_ring_sync(ring);
		ring->broken |= !ring->sealed && ring->head == head;
	}
}

/* Copies the unread data of a sealed ring. */
void xway_ring_copy_rest(const struct xway_ring *ring, void *rest)
{
	for (u32 done = 0, length; done < xway_ring_used(ring); done += length) {
		void *data;

		length = xway_ring_used(ring) - done;
		data = xway_ring_span(ring, ring->tail + done, &length);
		memcpy(rest + done, data, length);
	}
}

/* Detaches from the shared memory. Reading continues from the copy @rest, if there is one. */
void xway_ring_leave(struct xway_ring *ring, void *rest)
{
	ring->shared = NULL;
	ring->pages = NULL;
	ring->rest = rest;
	ring->rest_from = ring->tail;
	if (!rest)
		WRITE_ONCE(ring->tail, ring->head);
}
