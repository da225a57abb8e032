/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration files. Errors are strings for the caller to free, with file and line. */
#ifndef CTL_CONFIG_H
#define CTL_CONFIG_H

#include "config/knobs.h"
#include "config/names.h"

#define CONFIG_PATH ROOT "/etc/vsnoop.conf"

/* In rising order of precedence. */
enum section_kind {
	SECTION_HOST,
	SECTION_BRIDGE,
	SECTION_GUEST,
	SECTION_PORT,
};

/* @name is an fnmatch() pattern, and NULL for the host. @path is that of one of the files. */
struct section {
	enum section_kind kind;
	char *name;
	const char *path;
	int line;
};

struct entry {
	size_t section;
	struct setting setting;
	const char *path;
	int line;
};

struct config_file {
	char *path;
	char *text;
};

/**
 * struct config - the main file and its drop-ins, read as one
 * @path: of the main file
 * @files: the main file, then the drop-ins in the order of their names
 * @file_count: at least 1
 * @strays: paths in the directory of drop-ins that are not read, but may be meant to be
 * @sections: of all files, in that order
 * @section_count: of @sections
 * @entries: likewise
 * @entry_count: of @entries
 */
struct config {
	const char *path;
	struct config_file *files;
	size_t file_count;
	struct names strays;
	struct section *sections;
	size_t section_count;
	struct entry *entries;
	size_t entry_count;
};

/* files.c */
char *config_load(struct config *config, const char *path);
char *config_save(const struct config *config);
void config_free(struct config *config);

/* edit.c */
char *config_edit(struct config *config, enum section_kind kind, const char *pattern,
		  const struct setting *setting);
char *literal_pattern(const char *name);

/* match.c */
const struct entry *config_find(const struct config *config, const struct knob *knob,
				const char *name, const char *domain);
const struct entry *config_find_under(const struct config *config, enum section_kind kind,
				      const char *pattern, const struct knob *knob);
const struct setting *config_lookup(const struct config *config, const struct knob *knob,
				    const char *name, const char *domain);
bool config_sets_guests(const struct config *config);
bool is_pattern(const char *name);
bool section_is_exact(const struct section *section);
char *section_example(const struct section *section);

/* conflicts.c */
char *config_find_conflict(const struct config *config, const struct section *section);
char *rates_complaint(const char *subject, const struct setting *part,
		      const struct entry *part_source, const struct setting *whole,
		      const struct entry *whole_source);

/* print.c */
void config_print(const struct config *config, bool json);

/* config.c */
char *config_parse(struct config *config);
void config_forget_sections(struct config *config);
const char *section_kind_name(enum section_kind kind);
enum vsnoop_scope section_scope(enum section_kind kind);
bool section_is(const struct section *section, enum section_kind kind, const char *name);
char *section_heading(enum section_kind kind, const char *name);
bool config_is_curly_quote(const char *text);
size_t config_before_comment(const char *line);

#endif
