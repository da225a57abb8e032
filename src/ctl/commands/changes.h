/* SPDX-License-Identifier: GPL-2.0 */
/* New values for knobs, which each module takes all together or not at all. */
#ifndef CTL_CHANGES_H
#define CTL_CHANGES_H

#include "guests/pairs.h"
#include "kernel/state.h"

/* @source is the line of the configuration that asks for it, or NULL. */
struct change {
	const struct object *object;
	struct setting setting;
	const struct entry *source;
};

/**
 * struct changes - one request
 * @all: the knobs to set, also those that have their value already
 * @count: of @all
 * @pairs: the changes to XWAY's pairs, which pairs_commit() makes
 * @objection: why mbfq.ko is expected to refuse, to be shown if it does; or NULL
 */
struct changes {
	struct change *all;
	size_t count;
	struct pair_changes pairs;
	char *objection;
};

bool setting_find_device(struct setting *setting, const struct state *state, __u32 netns);
char *knob_check_settable(const struct knob *knob);
char *changes_add(struct changes *changes, const struct object *object,
		  const struct setting *setting);
bool changes_try(const struct changes *changes, char **refusal);
void changes_commit(const struct changes *changes);
void changes_warn_of_all_guests(const struct changes *changes);
int changes_await(const struct changes *changes, struct state *state);
void changes_free(struct changes *changes);
struct setting change_old_setting(const struct change *change);
bool change_differs(const struct change *change);

/* changes_print.c */
void changes_print(const struct changes *changes);
bool changes_any_differs(const struct changes *changes);
char *change_old_text(const struct change *change);

/* changes_rates.c */
char *changes_check_rates(const struct changes *changes, const struct state *state);
char *guarantees_complaint(const char *place, __u64 guests, __u64 host, __u64 capacity);

#endif
