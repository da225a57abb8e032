/* SPDX-License-Identifier: GPL-2.0 */
/* Waiting for drains, with progress. */
#ifndef CTL_AWAIT_H
#define CTL_AWAIT_H

#include <stdatomic.h>

#include "kernel/state.h"

enum wait_mode {
	WAIT_IF_DRAINING,	/* an object that is served, or has gone, needs no waiting for */
	WAIT_FOR_PROOF,		/* either is a failure */
};

/* A signal handler may set this to end the wait. */
extern atomic_int interrupted;

enum reach reach_of(const struct state *wanted, enum wait_mode mode);
bool await_drained(const struct state *state, enum wait_mode mode);
__u64 wait_limit_ms(const struct state *state);

#endif
