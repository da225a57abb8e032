// SPDX-License-Identifier: GPL-2.0
/* Finds the configuration line that applies to an interface. */
#include <fnmatch.h>

#include "config/config.h"

/* Has @name a wildcard that no backslash makes plain? */
bool is_pattern(const char *name)
{
	for (const char *c = name; *c; c++) {
		if (strchr("*?[", *c))
			return true;
		c += *c == '\\' && c[1];
	}
	return false;
}

bool section_is_exact(const struct section *section)
{
	return !section->name || !is_pattern(section->name);
}

/*
 * Returns a name that the section matches, and as few others as possible: a star stays a star.
 * A set of characters gives its first, so the result does not match a negated set.
 */
char *section_example(const struct section *section)
{
	char *example = copy(section->name), *end = example;

	for (const char *c = section->name; *c; c++) {
		const char *set_end = *c == '[' && c[1] ? strchr(c + 2, ']') : NULL;

		c += set_end || (*c == '\\' && c[1]);
		*end++ = *c;
		c = set_end ?: c;
	}
	*end = '\0';
	return example;
}

/* A name beats a pattern, which beats a lone star. Then the kind decides. */
static int precedence(const struct section *section)
{
	int exactness = section_is_exact(section) ? 2 : !same(section->name, "*");

	return exactness * (SECTION_PORT + 1) + section->kind;
}

/* @name is the interface's and @domain its guest's. Either may be NULL, and so may the result. */
const struct entry *config_find(const struct config *config, const struct knob *knob,
				const char *name, const char *domain)
{
	const struct entry *found = NULL;
	int best = 0;

	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *entry = &config->entries[i];
		const struct section *section = &config->sections[entry->section];
		const char *subject = section->kind == SECTION_GUEST ? domain : name;

		if (entry->setting.knob != knob || precedence(section) < best)
			continue;
		if (section->name && !(subject && !fnmatch(section->name, subject, 0)))
			continue;
		best = precedence(section);
		found = entry;
	}
	return found;
}

const struct setting *config_lookup(const struct config *config, const struct knob *knob,
				    const char *name, const char *domain)
{
	const struct entry *entry = config_find(config, knob, name, domain);

	return entry ? &entry->setting : NULL;
}

/* Returns the last entry for @knob under this very heading, in any file, or NULL. */
const struct entry *config_find_under(const struct config *config, enum section_kind kind,
				      const char *pattern, const struct knob *knob)
{
	for (size_t i = config->entry_count; i--;) {
		const struct entry *entry = &config->entries[i];

		if (entry->setting.knob == knob &&
		    section_is(&config->sections[entry->section], kind, pattern))
			return entry;
	}
	return NULL;
}

bool config_sets_guests(const struct config *config)
{
	for (size_t i = 0; i < config->entry_count; i++)
		if (config->sections[config->entries[i].section].kind == SECTION_GUEST)
			return true;
	return false;
}
