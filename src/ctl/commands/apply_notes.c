// SPDX-License-Identifier: GPL-2.0
/*
 * Finds the parts of a configuration that have no effect on this host. They are no errors, since
 * a name may be of something that comes later. This works without a module too.
 */
#include <fnmatch.h>
#include <strings.h>

#include "commands/apply.h"
#include "commands/target.h"
#include "guests/defined.h"

/* @known has the names that each kind of section could be about. */
struct survey {
	const struct config *config;
	const struct state *state;
	struct names known[SECTION_PORT + 1];
	note_fn *visit;
};

static __printf(5, 6) void note(const struct survey *survey, const char *path, int line,
				bool is_mistake, const char *text_format, ...)
{
	scoped_char *text = NULL, *located = NULL;
	va_list args;

	va_start(args, text_format);
	text = vformat(text_format, args);
	va_end(args);
	located = format("%s:%d: %s", path, line, text);
	survey->visit(located, is_mistake);
}

/* Is one of the blank-separated words a guest's name, as in [guest web db]? */
static bool lists_a_guest(const struct survey *survey, const char *name)
{
	scoped_char *words = copy(name);
	char *rest = words, *word;

	while ((word = strsep(&rest, " \t")))
		if (names_match(&survey->known[SECTION_GUEST], word))
			return true;
	return false;
}

/* Returns how the heading is written wrongly, whatever the host has, or NULL. */
static char *fault_of_form(const struct survey *survey, const struct section *section)
{
	const char *name = section->name;
	enum section_kind kind = target_strip_prefix(&name);

	if (kind != SECTION_HOST) {
		scoped_char *heading = section_heading(kind, name);

		return format("a prefix is for the command line, so write %s", heading);
	}
	if (section->kind == SECTION_GUEST && lists_a_guest(survey, name))
		return copy("a heading takes one name, so give each guest a section");
	if (section->kind != SECTION_GUEST && section_is_exact(section) && !strchr(name, '\\') &&
	    strlen(name) >= IFNAMSIZ)
		return format("an interface's name has at most %d characters", IFNAMSIZ - 1);
	return NULL;
}

/* Returns what the name matches under another heading, or NULL. */
static char *fault_of_kind(const struct survey *survey, const struct section *section)
{
	for (enum section_kind kind = SECTION_BRIDGE; kind <= SECTION_PORT; kind++) {
		const char *name = names_match(&survey->known[kind], section->name);
		scoped_char *heading = section_heading(kind, section->name);

		if (!name || same(section->name, "*"))
			continue;
		if (section->kind == SECTION_BRIDGE && kind == SECTION_PORT)
			return format("%s is not a Linux bridge or an OVS bridge", name);
		return format("%s is a %s, so write %s", name, section_kind_name(kind), heading);
	}
	return NULL;
}

static void note_unmatched(const struct survey *survey, const struct section *section)
{
	const char *nearest = names_nearest(&survey->known[section->kind], section->name);
	scoped_char *heading = section_heading(section->kind, section->name);
	scoped_char *fault = fault_of_form(survey, section) ?: fault_of_kind(survey, section);
	const char *path = section->path;

	if (section->kind != SECTION_GUEST && strchr(section->name, NETNS_SEPARATOR))
		note(survey, path, section->line, true,
		     "%s has no effect, since the file is for one network namespace; see all_guests",
		     section->name);
	else if (nearest && !strcasecmp(nearest, section->name))
		note(survey, path, section->line, true,
		     "there is no '%s', but there is '%s'; letter case counts in names",
		     section->name, nearest);
	else if (fault)
		note(survey, path, section->line, true, "%s; %s matches nothing", fault, heading);
	else if (nearest)
		note(survey, path, section->line, is_likely_typo(section->name, nearest),
		     "%s matches nothing here yet; the nearest name is '%s'", heading, nearest);
	else
		note(survey, path, section->line, false, "%s matches nothing here yet", heading);
}

/* Would the entry reach one of the ports that its section matches, if nothing overrode it? */
static bool reaches_a_port(const struct state *state, const struct section *section,
			   enum module module)
{
	for_each_object(port, state)
		if (port->scope == VSNOOP_SCOPE_PORT && !port->netns && port->reported_by[module] &&
		    !fnmatch(section->name, port->name, 0) &&
		    (section_is_exact(section) || !needs_exact_name(state, port)))
			return true;
	return false;
}

static void check_entry(const struct survey *survey, const struct entry *entry)
{
	const struct section *section = &survey->config->sections[entry->section];
	const struct names *ports = &survey->known[SECTION_PORT];
	const char *device = entry->setting.device, *port;
	const struct knob *knob = entry->setting.knob;
	const struct state *state = survey->state;

	if (*device && !names_have(ports, device)) {
		const char *nearest = names_nearest(ports, device);

		note(survey, entry->path, entry->line, nearest && is_likely_typo(device, nearest),
		     "%s does not exist yet; the nearest name is '%s'", device, nearest ?: "");
	}
	if (section->kind != SECTION_PORT || !state->loaded[knob->module] ||
	    same(section->name, "*") || reaches_a_port(state, section, knob->module))
		return;
	port = names_match(ports, section->name);
	if (port && section_is_exact(section))
		note(survey, entry->path, entry->line, true,
		     "%s has no %s, since %s.ko does not take it for a port", port, knob->name,
		     modules[knob->module].name);
	else if (port)
		note(survey, entry->path, entry->line, true,
		     "%s does not reach %s; a pattern is only for guests' and bridges' ports",
		     knob->name, port);
}

static void collect_names(struct survey *survey)
{
	const struct links *links = &survey->state->links;

	guest_names_load(&survey->known[SECTION_GUEST], &survey->state->domains);
	for (size_t i = 0; i < links->count; i++) {
		/* An internal port of Open vSwitch is both a switch and a port. */
		if (link_is_switch(&links->all[i]))
			names_add(&survey->known[SECTION_BRIDGE], links->all[i].name);
		if (!same(links->all[i].kind, "bridge"))
			names_add(&survey->known[SECTION_PORT], links->all[i].name);
	}
}

static bool is_unmatched(const struct survey *survey, const struct section *section)
{
	/* [bridge *] also sets the defaults. */
	if (!section->name || section_is(section, SECTION_BRIDGE, "*"))
		return false;
	if (section->kind == SECTION_GUEST && survey->state->domains.error)
		return false;
	return !names_match(&survey->known[section->kind], section->name);
}

void notes_visit(const struct config *config, const struct state *state, note_fn *visit)
{
	struct survey survey = { config, state, .visit = visit };

	for (size_t i = 0; i < config->strays.count; i++) {
		scoped_char *text = format("%s is not read, since its name does not end in .conf",
					   config->strays.all[i]);

		visit(text, true);
	}
	if (!config->section_count)
		return;
	collect_names(&survey);
	for (size_t i = 0; i < config->section_count; i++)
		if (is_unmatched(&survey, &config->sections[i]))
			note_unmatched(&survey, &config->sections[i]);
	for (size_t i = 0; i < config->entry_count; i++)
		check_entry(&survey, &config->entries[i]);
	for (size_t i = 0; i < ARRAY_SIZE(survey.known); i++)
		names_free(&survey.known[i]);
}
