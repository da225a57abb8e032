/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ranges of the numeric knobs. The modules enforce them, and vsnoopctl
 * checks a configuration file against them when no module is loaded.
 */
#ifndef _VSNOOP_KNOB_LIMITS_H
#define _VSNOOP_KNOB_LIMITS_H

/* Bytes. The upper limit of max_memory is the host's RAM. */
#define VS_BUF_SIZE_MIN		(16 << 10)
#define VS_BUF_SIZE_MAX		(256 << 20)
#define VS_MAX_MEMORY_MIN	(64 << 10)

#define VS_MAX_FLOWS_MIN	1
#define VS_MAX_FLOWS_MAX	(16 << 20)

/* Seconds. */
#define VS_DRAIN_TIMEOUT_MIN	0
#define VS_DRAIN_TIMEOUT_MAX	3600
#define VS_ORPHAN_TIMEOUT_MIN	1
#define VS_ORPHAN_TIMEOUT_MAX	(24 * 3600)
#define VS_IDLE_TIMEOUT_MIN	1
#define VS_IDLE_TIMEOUT_MAX	(7 * 24 * 3600)
#define VS_GIVE_UP_TIMEOUT_MIN	1
#define VS_GIVE_UP_TIMEOUT_MAX	(7 * 24 * 3600)

/* Bits per second, for every rate of mbfq.ko. */
#define MBFQ_MAX_RATE		10000000000000ULL

#endif
