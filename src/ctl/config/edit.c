// SPDX-License-Identifier: GPL-2.0
/* Changes one setting in the text of the main file, and keeps the rest as it was written. */
#include "config/config.h"

static const char *find_line(const char *text, int line)
{
	while (--line && *text) {
		text = strchrnul(text, '\n');
		text += !!*text;
	}
	return text;
}

static bool is_in_main_file(const struct config *config, const struct section *section,
			    enum section_kind kind, const char *pattern)
{
	return section->path == config->files->path && section_is(section, kind, pattern);
}

static const struct entry *find_entry(const struct config *config, enum section_kind kind,
				      const char *pattern, const struct knob *knob)
{
	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *entry = &config->entries[i];

		if (entry->setting.knob == knob &&
		    is_in_main_file(config, &config->sections[entry->section], kind, pattern))
			return entry;
	}
	return NULL;
}

/* Returns the number of the section's last line that is not a comment, or 0. */
static int section_end(const struct config *config, enum section_kind kind, const char *pattern)
{
	const struct section *last = NULL;
	int line;

	for (size_t i = 0; i < config->section_count; i++)
		if (is_in_main_file(config, &config->sections[i], kind, pattern))
			last = &config->sections[i];
	line = last ? last->line : 0;
	for (size_t i = 0; i < config->entry_count; i++)
		if (&config->sections[config->entries[i].section] == last)
			line = config->entries[i].line;
	return line;
}

static char *edited(const struct config *config, enum section_kind kind, const char *pattern,
		    const struct knob *knob, const char *assignment)
{
	const struct entry *old = find_entry(config, kind, pattern, knob);
	int end = section_end(config, kind, pattern);
	const char *text = config->files->text, *at;
	char *heading, *result;

	if (old) {
		at = find_line(text, old->line);
		at += strspn(at, " \t");
		return format("%.*s%s%s", (int)(at - text), text, assignment,
			      at + config_before_comment(at));
	}
	if (end) {
		at = strchrnul(find_line(text, end), '\n');
		return format("%.*s\n%s%s", (int)(at - text), text, assignment, *at ? at : "\n");
	}
	heading = section_heading(kind, pattern);
	result = format("%s%s%s\n%s\n", text, *text ? "\n" : "", heading, assignment);
	free(heading);
	return result;
}

/* Returns the pattern that matches @name alone. */
char *literal_pattern(const char *name)
{
	char *pattern = need(calloc(strlen(name) + 1, 2)), *end = pattern;

	for (; *name; name++) {
		if (strchr("*?[\\#;,\"'", *name) || config_is_curly_quote(name))
			*end++ = '\\';
		*end++ = *name;
	}
	return pattern;
}

/* @pattern is NULL for the host. */
char *config_edit(struct config *config, enum section_kind kind, const char *pattern,
		  const struct setting *setting)
{
	scoped_char *value = setting_text(setting);
	scoped_char *assignment = format("%s = %s", setting->knob->name, value);
	scoped_char *old_text = config->files->text;
	scoped_char *error = NULL;

	config->files->text = edited(config, kind, pattern, setting->knob, assignment);
	error = config_parse(config);
	if (error || !find_entry(config, kind, pattern, setting->knob))
		return format("the name '%s' cannot be written in %s", pattern, config->path);
	return NULL;
}
