/* SPDX-License-Identifier: GPL-2.0 */
/* An environment for the core that records what it is asked, and fails when told to. */
#ifndef FAKE_H
#define FAKE_H

#include "audit.h"

#define FAKE_MAX_SENT 160
#define FAKE_OVERHEAD 576

struct sent {
	u32 count;
	struct vs_tcp packets[FAKE_MAX_SENT];
};

struct fake {
	u32 memory;
	u32 ring_room;		/* packets that vs_env_give() still takes unforced */
	u32 max_give;
	bool hold_fails;
	bool give_fails;
	bool ring_busy;
	bool may_force;		/* urgent packets pass a full ring */
	bool shaper_busy;
	struct vs_lateness lateness;
	u32 random;

	u32 segments;
	u32 outbound_segments;	/* those of them that are the guest's */
	u32 cost;
	u32 unanswered;
	u64 counters[VS_NR_COUNTERS];
	struct sent to_guest;	/* the real one, from either half */
	struct sent to_sender;
};

extern struct fake fake;

/* The packet for vs_conn_from_sender() is the struct vs_tcp itself. */
void fake_reset(void);
void fake_forget_sent(void);

#endif
