/* SPDX-License-Identifier: GPL-2.0 */
/* The --save of enable, disable, set and bandwidth. An error ends the program. */
#ifndef CTL_SET_SAVE_H
#define CTL_SET_SAVE_H

#include "commands/changes.h"
#include "commands/target.h"

/**
 * struct save - an edit of the main file
 * @state: the host before the change
 * @on_disk: the configuration before the edit
 * @config: with the settings so far
 * @was_refused: apply would have refused the configuration before the edit too
 * @notes: to print once the file is written
 */
struct save {
	const struct state *state;
	struct config on_disk;
	struct config config;
	bool was_refused;
	struct names notes;
};

void save_begin(struct save *save, const struct state *state);
void save_setting(struct save *save, const struct target *target, const struct setting *setting);
void save_check(struct save *save, const struct changes *changes);
void save_end(struct save *save);

#endif
