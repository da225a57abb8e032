// SPDX-License-Identifier: GPL-2.0
/* Changes one setting in the text of a configuration, and keeps the rest as it was written. */
#include "config/config.h"

static const char *find_line(const char *text, int line)
{
	while (--line && *text) {
		text = strchrnul(text, '\n');
		text += !!*text;
	}
	return text;
}

static const struct entry *find_entry(const struct config *config, enum section_kind kind,
				      const char *pattern, const struct knob *knob)
{
	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *entry = &config->entries[i];

		if (entry->setting.knob == knob &&
		    section_is(&config->sections[entry->section], kind, pattern))
			return entry;
	}
	return NULL;
}

/* Returns the number of the section's last line that is not a comment, or 0. */
static int section_end(const struct config *config, enum section_kind kind, const char *pattern)
{
	int line = 0;

	for (size_t i = 0; i < config->section_count; i++)
		if (section_is(&config->sections[i], kind, pattern))
			line = config->sections[i].line;
	for (size_t i = 0; i < config->entry_count; i++)
		if (config->sections[config->entries[i].section].line == line &&
		    (i + 1 == config->entry_count ||
		     config->entries[i + 1].section != config->entries[i].section))
			return config->entries[i].line;
	return line;
}

static char *edited(const struct config *config, enum section_kind kind, const char *pattern,
		    const struct knob *knob, const char *assignment)
{
	const struct entry *old = find_entry(config, kind, pattern, knob);
	int end = section_end(config, kind, pattern);
	const char *text = config->text, *at;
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

static char *literal_pattern(const char *name)
{
	char *pattern = need(calloc(strlen(name) + 1, 2)), *end = pattern;

	for (; *name; name++) {
		if (strchr("*?[\\#;,\"'", *name) || config_is_curly_quote(name))
			*end++ = '\\';
		*end++ = *name;
	}
	return pattern;
}

char *config_edit(struct config *config, enum section_kind kind, const char *name,
		  const struct setting *setting)
{
	char *pattern = name ? literal_pattern(name) : NULL;
	char *value = setting_text(setting);
	char *assignment = format("%s = %s", setting->knob->name, value);
	char *error;

	error = config_parse(config, edited(config, kind, pattern, setting->knob, assignment));
	if (error || !find_entry(config, kind, pattern, setting->knob)) {
		free(error);
		error = format("the name '%s' cannot be written in %s", name, config->path);
	}
	free(assignment);
	free(value);
	free(pattern);
	return error;
}
