/* SPDX-License-Identifier: GPL-2.0 */
/* Counters and the use of the limits, for each port and for the host. */
#ifndef VS_ACCOUNT_H
#define VS_ACCOUNT_H

#include <linux/atomic.h>
#include <linux/percpu.h>
#include <linux/wait.h>

#include "vsnoop_counters.h"

struct vs_counters {
	u64 value[VS_NR_COUNTERS];
	s64 held_bytes;		/* this CPU's part of the sum; may be negative */
};

/**
 * struct vs_account - what a port, or the whole host, has used
 * @counters: per CPU
 * @memory: what held packets pin
 * @flows: tracked flows
 */
struct vs_account {
	struct vs_counters __percpu *counters;
	atomic_long_t memory;
	atomic_long_t flows;
};

extern struct vs_account vs_host_account;
/* Woken when a drain may have finished. Waiters check under RTNL. */
extern wait_queue_head_t vs_drain_waiters;
extern const char *const vs_counter_names[VS_NR_COUNTERS];

int vs_account_init(struct vs_account *account);
void vs_account_free(struct vs_account *account);

#define VS_IS_COUNTER(id, name, meaning) || counter == VS_##id

static inline bool vs_counter_is_reason(enum vs_counter counter)
{
	return false VS_REASON_COUNTERS(VS_IS_COUNTER);
}

#endif
