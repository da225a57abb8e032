// SPDX-License-Identifier: GPL-2.0
/*
 * inih splits the lines. It gets them trimmed and without comments from
 * next_line(), because how it treats indents, '#' and long lines depends on how
 * it was built, and because it cuts long headings short and skips empty sections.
 */
#include <ctype.h>
#include <ini.h>
#include <strings.h>

#include "config/config.h"
#include "output/text.h"

#define NO_BREAK_SPACE "\xc2\xa0"

static const struct {
	const char *name;
	enum vsnoop_scope scope;
} kinds[] = {
	[SECTION_HOST] = { "host", VSNOOP_SCOPE_HOST },
	[SECTION_BRIDGE] = { "bridge", VSNOOP_SCOPE_BRIDGE },
	[SECTION_GUEST] = { "guest", VSNOOP_SCOPE_PORT },
	[SECTION_PORT] = { "port", VSNOOP_SCOPE_PORT },
};

struct parser {
	struct config *config;
	const char *path;
	const char *rest;
	int line;
	char *error;
};

const char *section_kind_name(enum section_kind kind)
{
	return kinds[kind].name;
}

enum vsnoop_scope section_scope(enum section_kind kind)
{
	return kinds[kind].scope;
}

bool section_is(const struct section *section, enum section_kind kind, const char *name)
{
	return section->kind == kind && same(section->name, name);
}

char *section_heading(enum section_kind kind, const char *name)
{
	return format("[%s%s%s]", kinds[kind].name, name ? " " : "", name ?: "");
}

/* Returns the length of the line without its comment and the blanks before that. */
size_t config_before_comment(const char *line)
{
	size_t length = 0;

	for (size_t i = 0; line[i] && line[i] != '\n'; i++) {
		if (strchr("#;", line[i]) && (!i || i > length || line[i - 1] == ']'))
			break;
		if (!isspace((unsigned char)line[i]))
			length = i + 1;
	}
	return length;
}

/* Does @text start with an opening quote that a word processor has put in? */
bool config_is_curly_quote(const char *text)
{
	return starts_with(text, "\u2018") || starts_with(text, "\u201c");
}

static char *trim(char *text)
{
	size_t length;

	while (isspace((unsigned char)*text))
		text++;
	length = strlen(text);
	while (length && isspace((unsigned char)text[length - 1]))
		text[--length] = '\0';
	return text;
}

static char *unquote(char *text)
{
	size_t length = strlen(text);

	if (length < 2 || !strchr("\"'", *text) || text[length - 1] != *text)
		return text;
	text[length - 1] = '\0';
	return text + 1;
}

/* A list of names in one heading would silently match nothing. A guest's name may have blanks. */
static bool is_list(enum section_kind kind, const char *name)
{
	for (; *name; name++) {
		if (*name == ',' || (kind != SECTION_GUEST && isblank((unsigned char)*name)))
			return true;
		name += *name == '\\' && name[1];
	}
	return false;
}

static char *begin_section(struct parser *parser, char *heading)
{
	struct config *config = parser->config;
	char *last = heading + strlen(heading) - 1, *name, *word;
	struct section *section;
	size_t kind = 0;

	if (*last != ']')
		return copy("a heading must end with ']' and have its line to itself");
	*last = '\0';
	name = trim(heading + 1);
	word = strsep(&name, " \t");
	name = name ? unquote(trim(name)) : NULL;

	while (kind < ARRAY_SIZE(kinds) && strcasecmp(kinds[kind].name, word))
		kind++;
	if (kind == ARRAY_SIZE(kinds))
		return format("there is no section '%s'; use %s", word,
			      "[host], [bridge NAME], [guest NAME] or [port NAME]");
	if (kind == SECTION_HOST && name)
		return copy("[host] takes no name");
	if (kind != SECTION_HOST && (!name || !*name))
		return format("[%s] needs a name, or * for all", kinds[kind].name);
	if (name && is_list(kind, name))
		return format("'%s' is not one name; give each a section", name);
	if (name && config_is_curly_quote(name))
		return format("write %s with plain quotes, or none", name);

	section = append(&config->sections, &config->section_count, sizeof(*section));
	*section = (struct section){ kind, copy(name), parser->path, parser->line };
	return NULL;
}

static char *check_line(struct parser *parser, char *line, size_t room)
{
	if (strlen(line) + 2 >= room)
		return copy("the line is too long");
	if (!text_is_utf8(line))
		return format("'%s' is not UTF-8; save the file as UTF-8", line);
	if (*line == '[')
		return begin_section(parser, line);
	if (*line && !strchr(line, '='))
		return format("'%s' is neither a [heading] nor 'setting = value'", line);
	return NULL;
}

static char *next_line(char *buffer, int size, void *context)
{
	struct parser *parser = context;
	size_t length = strcspn(parser->rest, "\n");
	char *raw, *line;

	if (parser->error || !*parser->rest)
		return NULL;
	raw = need(strndup(parser->rest, length));
	parser->rest += length + !!parser->rest[length];
	parser->line++;

	while ((line = strstr(raw, NO_BREAK_SPACE)))
		memset(line, ' ', strlen(NO_BREAK_SPACE));
	raw[config_before_comment(raw)] = '\0';
	line = trim(raw);
	parser->error = check_line(parser, line, size);
	snprintf(buffer, size, "%s\n", *line == '[' ? "" : line);
	free(raw);
	return parser->error ? NULL : buffer;
}

static char *add_entry(struct parser *parser, const char *name, const char *value)
{
	struct config *config = parser->config;
	struct entry entry = {
		.section = config->section_count - 1, .path = parser->path, .line = parser->line
	};
	const struct section *section;
	char *error;

	if (!config->section_count || config->sections[entry.section].path != parser->path)
		return format("'%s' must follow a heading such as [bridge br0]", name);
	section = &config->sections[entry.section];
	error = setting_parse(&entry.setting, section_scope(section->kind), name, value);
	if (error)
		return error;
	if (entry.setting.knob->guest_only && section->kind != SECTION_GUEST)
		return format("%s belongs under [guest NAME]", entry.setting.knob->name);
	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *old = &config->entries[i];

		if (old->setting.knob == entry.setting.knob && old->path == entry.path &&
		    section_is(&config->sections[old->section], section->kind, section->name))
			return format("%s was already set on line %d", name, old->line);
	}
	memcpy(append(&config->entries, &config->entry_count, sizeof(entry)), &entry,
	       sizeof(entry));
	return NULL;
}

static int on_pair(void *context, const char *section, const char *name, const char *value)
{
	struct parser *parser = context;
	char *text = copy(value ?: "");

	parser->error = add_entry(parser, name, unquote(text));
	free(text);
	return !parser->error;
}

static char *parse_file(struct config *config, const struct config_file *file)
{
	struct parser parser = { config, file->path, file->text };
	int bad_line = ini_parse_stream(next_line, &parser, on_pair, &parser);
	char *error = NULL;

	if (parser.error)
		error = format("%s:%d: %s", file->path, parser.line, parser.error);
	else if (bad_line)
		error = format("%s:%d: expected 'setting = value'", file->path, bad_line);
	free(parser.error);
	return error;
}

void config_forget_sections(struct config *config)
{
	for (size_t i = 0; i < config->section_count; i++)
		free(config->sections[i].name);
	free(config->sections);
	free(config->entries);
	config->sections = NULL;
	config->entries = NULL;
	config->section_count = 0;
	config->entry_count = 0;
}

/* Makes the sections and entries anew from the texts of the files. */
char *config_parse(struct config *config)
{
	char *error = NULL;

	config_forget_sections(config);
	for (size_t i = 0; i < config->file_count && !error; i++)
		error = parse_file(config, &config->files[i]);
	return error;
}
