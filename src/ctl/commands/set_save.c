// SPDX-License-Identifier: GPL-2.0
/* A change is saved only if the next apply would keep it. Otherwise it is not made either. */
#include <fcntl.h>
#include <sys/file.h>

#include "commands/apply.h"
#include "commands/commands.h"
#include "commands/set_save.h"

/* Returns why apply would refuse the configuration, now or when a guest appears; or NULL. */
static char *refusal_of(const struct save *save)
{
	struct plan plan = { &save->config, save->state };
	char *refusal;

	plan_make(&plan);
	refusal = copy(plan.error ?: plan.changes.objection);
	plan_free(&plan);
	return refusal ?: conflict_of_absent(&save->config, save->state);
}

void save_begin(struct save *save, const struct state *state)
{
	scoped_char *refusal = NULL;

	/* Held until the exit, so that two saves do not undo each other. */
	flock(open(ROOT "/etc", O_RDONLY | O_DIRECTORY | O_CLOEXEC), LOCK_EX);
	fail_on(EXIT_USAGE, config_load(&save->config, NULL));
	fail_on(EXIT_USAGE, config_load(&save->on_disk, NULL));
	save->state = state;
	refusal = refusal_of(save);
	save->was_refused = refusal;
}

static void add_note(struct save *save, const char *note)
{
	if (!names_have(&save->notes, note))
		names_add(&save->notes, note);
}

/* @winner is the line that decides the knob for @subject after the edit. */
static void check_winner(const struct save *save, const struct entry *winner,
			 const struct setting *setting, const char *subject)
{
	scoped_char *heading = NULL, *value = NULL;
	const struct section *section;

	if (!winner || setting_equals(&winner->setting, setting))
		return;
	section = &save->config.sections[winner->section];
	heading = section_heading(section->kind, section->name);
	value = setting_text(&winner->setting);
	/* The edit may have moved the line. */
	winner = config_find_under(&save->on_disk, section->kind, section->name, setting->knob) ?:
		 winner;
	fail(EXIT_USAGE, "%s:%d: %s has %s = %s, so the next apply would undo this for %s; %s",
	     winner->path, winner->line, heading, setting->knob->name, value, subject,
	     "change or delete that line first. Nothing was changed");
}

/* Catches what overrides a section whatever the host has: a drop-in, or a later pattern. */
static void check_section(const struct save *save, enum section_kind kind, char *pattern,
			  const struct setting *setting)
{
	scoped_char *example = pattern ? section_example(&(struct section){ kind, pattern }) : NULL;
	const char *domain = kind == SECTION_GUEST ? example : NULL;
	const char *name = domain ? NULL : example;

	check_winner(save, config_find_under(&save->config, kind, pattern, setting->knob), setting,
		     pattern ?: "the host");
	/* The example of a set such as web[12] is one guest, whom save_check() looks at. */
	if (pattern && (!is_pattern(pattern) || !strchr(pattern, '[')))
		check_winner(save, config_find(&save->config, setting->knob, name, domain), setting,
			     pattern);
}

/* Which port a guest will have is known only once it runs, and a port's plain name wins. */
static void note_absent_ports(struct save *save, const struct setting *setting)
{
	for (size_t i = 0; i < save->on_disk.entry_count; i++) {
		const struct entry *entry = &save->on_disk.entries[i];
		const struct section *section = &save->on_disk.sections[entry->section];
		scoped_char *note = NULL;

		if (section->kind != SECTION_PORT || !section_is_exact(section) ||
		    entry->setting.knob != setting->knob ||
		    setting_equals(&entry->setting, setting) ||
		    link_by_name(&save->state->links, section->name))
			continue;
		note = format("%s:%d: if the guest gets the port %s, this line overrides its %s",
			      entry->path, entry->line, section->name, setting->knob->name);
		add_note(save, note);
	}
}

void save_setting(struct save *save, const struct target *target, const struct setting *setting)
{
	scoped_char *pattern = !target->name || target->is_pattern ? copy(target->name) :
			       literal_pattern(target->name);
	scoped_char *hint = NULL, *note = NULL;

	fail_on(EXIT_FAILURE, config_edit(&save->config, target->kind, pattern, setting));
	check_section(save, target->kind, pattern, setting);
	if (!target->is_absent)
		return;
	hint = target_hint(save->state, target->kind, pattern);
	note = format("no %s '%s' is here now, so this takes effect when one appears%s",
		      section_kind_name(target->kind), target->name, hint);
	add_note(save, note);
	if (target->kind == SECTION_GUEST)
		note_absent_ports(save, setting);
}

/* Of two values for one knob on a command line, the later counts. */
static bool is_superseded(const struct changes *changes, size_t index)
{
	const struct change *change = &changes->all[index];

	for (size_t i = index + 1; i < changes->count; i++)
		if (changes->all[i].object == change->object &&
		    changes->all[i].setting.knob == change->setting.knob)
			return true;
	return false;
}

/* Call after the last save_setting(), and before @changes are made. */
void save_check(struct save *save, const struct changes *changes)
{
	scoped_char *refusal = NULL, *note = NULL;

	fail_on(EXIT_USAGE, changes->objection);
	for (size_t i = 0; i < changes->count; i++) {
		const struct change *change = &changes->all[i];
		scoped_char *label = object_label(change->object);

		if (!is_superseded(changes, i))
			check_winner(save, entry_for(&save->config, save->state, change->object,
						     change->setting.knob),
				     &change->setting, label);
	}
	refusal = refusal_of(save);
	if (!refusal)
		return;
	if (!save->was_refused)
		fail(EXIT_USAGE, "nothing was changed, since apply would refuse the file: %s",
		     refusal);
	note = format("apply still refuses the file: %s", refusal);
	add_note(save, note);
}

void save_end(struct save *save)
{
	scoped_char *error = config_save(&save->config);

	if (error)
		fail(EXIT_FAILURE, "the change is in force but not saved: %s", error);
	if (!options.json && !options.quiet)
		say("Saved in %s.", save->config.path);
	for (size_t i = 0; i < save->notes.count && !options.quiet; i++)
		warn("%s", save->notes.all[i]);
	names_free(&save->notes);
	config_free(&save->on_disk);
	config_free(&save->config);
}
