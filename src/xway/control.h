/* SPDX-License-Identifier: GPL-2.0 */
/* Knobs, counters and the netlink family. docs/xway.md describes them. */
#ifndef XWAY_CONTROL_H
#define XWAY_CONTROL_H

#include <linux/percpu.h>
#include <linux/sizes.h>

#define XWAY_MAX_RING_SIZE SZ_1M

/* Why a connection has no channel. The numbers are part of the protocol between peers. */
enum xway_reason {
	XWAY_CLOSED,
	XWAY_REQUEST,
	XWAY_MIGRATION,
	XWAY_UNPAIRED,
	XWAY_UNKNOWN,
	XWAY_LIMIT,
	XWAY_NO_RESOURCES,
	XWAY_UNSUPPORTED,
	XWAY_SILENT,
	/* These reset the connection, and are never taken from a peer. */
	XWAY_CORRUPT,
	XWAY_DIED,
	XWAY_NR_REASONS
};

/* Each reason is a counter too. */
enum xway_counter {
	XWAY_NOT_A_PEER = XWAY_NR_REASONS,
	XWAY_NOT_CHOSEN,
	XWAY_OPENED,
	XWAY_REUSED,
	XWAY_SENT_BYTES,
	XWAY_RECEIVED_BYTES,
	XWAY_SIGNALS,
	XWAY_OVERFLOWS,
	XWAY_PROBES,
	XWAY_NR_COUNTERS
};

/* Read with READ_ONCE(). */
struct xway_settings {
	u32 enable;
	u32 ring_size;
	u32 max_channels;
	u32 max_peer_channels;
	u32 warmup;
	u32 spare_ms;
};

extern struct xway_settings xway_settings;
DECLARE_PER_CPU(u64, xway_counters[XWAY_NR_COUNTERS]);

/*
 * An ordered workqueue. It serialises peers, links, and the making and freeing of channels. It
 * never takes a socket's lock, which a program can hold for as long as a page fault lasts.
 */
extern struct workqueue_struct *xway_queue;
/* Runs the sockets' own work, side by side. */
extern struct workqueue_struct *xway_sock_queue;

static inline void xway_count(unsigned int counter, u64 amount)
{
	this_cpu_add(xway_counters[counter], amount);
}

static inline enum xway_reason xway_reason_from_peer(u32 number)
{
	return number < XWAY_CORRUPT ? number : XWAY_UNSUPPORTED;
}

int xway_control_init(void);
void xway_control_exit(void);

#endif
