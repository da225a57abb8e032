/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the core asks of its surroundings: the module, or a test. None of these
 * may call back into the core. Any packet that they send may be lost.
 */
#ifndef VS_CORE_ENV_H
#define VS_CORE_ENV_H

#include "conn.h"
#include "lateness.h"

enum vs_urgency {
	VS_GIVE_PACED,
	VS_GIVE_FIRST,		/* needed next: worth a try even if the ring seems full */
	VS_GIVE_PROBE,		/* likewise, but probes must leave room for data */
};

enum vs_given {
	VS_GIVEN,
	VS_GIVEN_RING_FULL,
	VS_GIVEN_NO_MEMORY,
};

/*
 * Takes @packet over, or with @copy only keeps a copy, and returns its segment with
 * cost set, which is at most @max_cost. Or counts the reason, returns NULL and leaves
 * the packet alone.
 */
struct vs_seg *vs_env_hold(struct vs_conn *conn, void *packet, u32 max_cost, bool copy);

/* @delivered: the guest has acknowledged it. */
void vs_env_free(struct vs_conn *conn, struct vs_seg *seg, bool delivered);

/* The memory that vs_env_hold() could still take, less what other flows were promised. */
u32 vs_env_memory(const struct vs_conn *conn);

/*
 * Sends the guest the part of @seg that @tcp describes. May send less, but at
 * least a byte, and then lowers tcp->len and clears VS_FIN in tcp->flags. Unless
 * tcp->mss is 0, no segment carries more than that.
 */
enum vs_given vs_env_give(struct vs_conn *conn, struct vs_seg *seg, struct vs_tcp *tcp,
			  enum vs_urgency urgency);

/* Send a segment without payload, or a probe with one zero byte that the guest discards. */
void vs_env_to_guest(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_env_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp);

/* Does what was given last seem to wait on the way into the guest? */
bool vs_env_ring_busy(struct vs_conn *conn);

/* Is a shaper on the way to the guest holding packets back? */
bool vs_env_shaper_busy(const struct vs_conn *conn);

/* The record that all flows of the guest share. */
struct vs_lateness *vs_env_lateness(const struct vs_conn *conn);

/* The guest owes an answer that its CPU waits do not explain. It may be answering elsewhere. */
void vs_env_unanswered(struct vs_conn *conn);

/* A number below @limit that no guest can predict. */
u32 vs_env_random(u32 limit);

void vs_env_count(struct vs_conn *conn, enum vs_counter counter, u32 amount);
void vs_env_state_changed(struct vs_conn *conn, enum vs_state old);

#endif
