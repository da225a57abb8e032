/* SPDX-License-Identifier: GPL-2.0 */
/* Compares a configuration with the host, for apply, --save and doctor. */
#ifndef CTL_APPLY_H
#define CTL_APPLY_H

#include "commands/changes.h"

#define NEW_PORT_POLL_US 100000

/**
 * struct plan - what it takes to bring the host in line with a configuration
 * @config: the configuration
 * @state: the host
 * @prune: knobs that the configuration does not set go back to their defaults
 * @ifindex: the one interface to set, or 0 for all
 * @changes: the result, which has an objection if mbfq.ko would refuse it
 * @error: why the configuration cannot be applied at all, or NULL
 * @status: the exit status for @error
 */
struct plan {
	const struct config *config;
	const struct state *state;
	bool prune;
	unsigned int ifindex;
	struct changes changes;
	char *error;
	int status;
};

/* apply_plan.c */
void plan_make(struct plan *plan);
void plan_free(struct plan *plan);
const struct entry *entry_for(const struct config *config, const struct state *state,
			      const struct object *object, const struct knob *knob);
char *conflict_of_absent(const struct config *config, const struct state *state);

/* apply_notes.c. @is_mistake is false if the name may just be of something that comes later. */
typedef void note_fn(const char *note, bool is_mistake);
void notes_visit(const struct config *config, const struct state *state, note_fn *visit);

/* apply_new_port.c */
bool new_port_is_incomplete(const struct config *config, const struct state *state);
bool new_port_may_join_bridge(const struct config *config, const struct state *state);
bool new_port_await_master(__u64 deadline_ms);

#endif
