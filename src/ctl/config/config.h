/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration file. Errors are strings for the caller to free, with file and line. */
#ifndef CTL_CONFIG_H
#define CTL_CONFIG_H

#include "config/knobs.h"

#define CONFIG_PATH ROOT "/etc/vsnoop.conf"

/* In rising order of precedence. */
enum section_kind {
	SECTION_HOST,
	SECTION_BRIDGE,
	SECTION_GUEST,
	SECTION_PORT,
};

/* @name is an fnmatch() pattern, and NULL for the host. */
struct section {
	enum section_kind kind;
	char *name;
	int line;
};

struct entry {
	size_t section;
	struct setting setting;
	int line;
};

struct config {
	const char *path;
	char *text;
	struct section *sections;
	size_t section_count;
	struct entry *entries;
	size_t entry_count;
};

char *config_load(struct config *config, const char *path);
char *config_parse(struct config *config, char *text);
char *config_edit(struct config *config, enum section_kind kind, const char *name,
		  const struct setting *setting);
const struct setting *config_lookup(const struct config *config, const struct knob *knob,
				    const char *name, const char *domain);
void config_free(struct config *config);

const char *section_kind_name(enum section_kind kind);
enum vsnoop_scope section_scope(enum section_kind kind);
bool section_is(const struct section *section, enum section_kind kind, const char *name);
bool section_is_exact(const struct section *section);
char *section_heading(enum section_kind kind, const char *name);
bool config_is_curly_quote(const char *text);
size_t config_before_comment(const char *line);

#endif
