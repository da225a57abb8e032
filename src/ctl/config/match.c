// SPDX-License-Identifier: GPL-2.0
/* Finds the configuration line that applies to an interface. */
#include <fnmatch.h>

#include "config/config.h"

bool section_is_exact(const struct section *section)
{
	for (const char *c = section->name; c && *c; c++) {
		if (strchr("*?[", *c))
			return false;
		c += *c == '\\' && c[1];
	}
	return true;
}

/* A name beats a pattern, which beats a lone star. Then the kind decides. */
static int precedence(const struct section *section)
{
	int exactness = section_is_exact(section) ? 2 : !same(section->name, "*");

	return exactness * (SECTION_PORT + 1) + section->kind;
}

/* @name is the interface's and @domain its guest's. Either may be NULL, and so may the result. */
const struct setting *config_lookup(const struct config *config, const struct knob *knob,
				    const char *name, const char *domain)
{
	const struct setting *found = NULL;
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
		found = &entry->setting;
	}
	return found;
}
