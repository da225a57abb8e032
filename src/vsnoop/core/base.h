/* SPDX-License-Identifier: GPL-2.0 */
/* The few kernel types and macros that the core uses, in or out of the kernel. */
#ifndef VS_CORE_BASE_H
#define VS_CORE_BASE_H

#ifdef __KERNEL__
#include <linux/bits.h>
#include <linux/compiler.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/string.h>
#include <linux/types.h>
#else
#include "common/userspace.h"
#endif

#include "vsnoop_counters.h"

/* Stands where a counter would name the reason to leave a packet alone. */
#define VS_OK VS_NR_COUNTERS

/* Sequence numbers, timestamps and the clock all wrap at 32 bits. */
static inline bool vs_before(u32 a, u32 b)
{
	return (s32)(a - b) < 0;
}

static inline bool vs_after(u32 a, u32 b)
{
	return vs_before(b, a);
}

static inline bool vs_between(u32 x, u32 first, u32 last)
{
	return x - first <= last - first;
}

static inline u32 vs_earlier(u32 a, u32 b)
{
	return vs_before(a, b) ? a : b;
}

static inline u32 vs_later(u32 a, u32 b)
{
	return vs_before(a, b) ? b : a;
}

#endif
