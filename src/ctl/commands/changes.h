/* SPDX-License-Identifier: GPL-2.0 */
/* New values for knobs, which each module takes all together or not at all. */
#ifndef CTL_CHANGES_H
#define CTL_CHANGES_H

#include "kernel/state.h"

struct change {
	const struct object *object;
	struct setting setting;
};

struct changes {
	struct change *all;
	size_t count;
};

bool setting_find_device(struct setting *setting, const struct state *state, __u32 netns);
char *changes_add(struct changes *changes, const struct object *object,
		  const struct setting *setting);
bool changes_try(const struct changes *changes, char **refusal);
void changes_commit(const struct changes *changes);
void changes_print(const struct changes *changes);
void changes_warn_of_all_guests(const struct changes *changes);
int changes_await(const struct changes *changes, struct state *state);

#endif
