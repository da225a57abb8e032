// SPDX-License-Identifier: GPL-2.0
#include <strings.h>
#include <unistd.h>

#include "commands/await.h"
#include "commands/changes.h"
#include "commands/commands.h"
#include "config/config.h"
#include "output/json.h"

#define POLL_US 100000
#define ATTEMPTS 5

static void print_section(const struct config *config, size_t index)
{
	const struct section *section = &config->sections[index];
	scoped_char *heading = section_heading(section->kind, section->name);

	if (options.json) {
		json_object(NULL);
		json_string("kind", section_kind_name(section->kind));
		json_string("name", section->name);
		json_object("knobs");
	} else {
		say("%s", heading);
	}
	for (size_t i = 0; i < config->entry_count; i++) {
		const struct setting *setting = &config->entries[i].setting;
		scoped_char *value = NULL;

		if (config->entries[i].section != index)
			continue;
		value = setting_text(setting);
		if (options.json)
			setting_json(setting->knob->name, setting);
		else
			say("%s = %s", setting->knob->name, value);
	}
	if (options.json) {
		json_end();
		json_end();
	}
}

static void print_config(const struct config *config)
{
	if (options.json) {
		json_object(NULL);
		json_array("sections");
	}
	for (size_t i = 0; i < config->section_count; i++)
		print_section(config, i);
	if (options.json) {
		json_end();
		json_end();
	}
}

static bool sets_guests(const struct config *config)
{
	for (size_t i = 0; i < config->entry_count; i++)
		if (config->sections[config->entries[i].section].kind == SECTION_GUEST)
			return true;
	return false;
}

/* An interface joins its bridge, and its guest gets a name, only after udev has announced it. */
static bool must_wait_for_port(const struct config *config, const struct state *state)
{
	const struct link *link = link_by_index(&state->links, options.ifindex);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, options.ifindex);

	if (!link || same(link->kind, "bridge"))
		return false;
	if (sets_guests(config) && link_suits_guest(link) && !(port && port->domain))
		return true;
	for (const struct knob *knob = knob_next(NULL); knob && !port; knob = knob_next(knob))
		if (knob->scope == VSNOOP_SCOPE_PORT &&
		    config_lookup(config, knob, link->name, NULL))
			return true;
	return false;
}

static const struct setting *lookup(const struct config *config, const struct knob *knob,
				    const struct object *object)
{
	if (modules[knob->module].apply)
		return NULL;
	if (object->scope != VSNOOP_SCOPE_DEFAULTS)
		return knob->scope == object->scope ?
		       config_lookup(config, knob, object->name, object->domain) : NULL;

	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *entry = &config->entries[i];

		if (entry->setting.knob == knob &&
		    section_is(&config->sections[entry->section], SECTION_BRIDGE, "*"))
			return &entry->setting;
	}
	return NULL;
}

static int line_of(const struct config *config, const struct setting *setting)
{
	const struct entry *entry = config->entries;

	while (&entry->setting != setting)
		entry++;
	return entry->line;
}

static void plan(const struct config *config, const struct object *object, struct changes *changes)
{
	if (options.ifindex && object->ifindex != options.ifindex)
		return;
	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob)) {
		const struct setting *setting = lookup(config, knob, object);
		scoped_char *error = NULL;

		/* A module that did not build must not keep the other from its settings. */
		if (!setting || module_failed_to_build(knob->module))
			continue;
		error = changes_add(changes, object, setting);
		if (error)
			fail(EXIT_USAGE, "%s:%d: %s", config->path, line_of(config, setting),
			     error);
	}
}

static const char *name_in_other_case(const struct state *state, const struct section *section)
{
	const char *found = NULL;

	for_each_object(object, state) {
		const char *name = section->kind == SECTION_GUEST ? object->domain : object->name;

		if (same(name, section->name))
			return NULL;
		if (name && !strcasecmp(name, section->name))
			found = name;
	}
	return found;
}

/* A name may be of something that comes later, so these are not errors. */
static void warn_if_unmatched(const struct config *config, const struct state *state,
			  const struct section *section)
{
	const struct link *link = link_by_name(&state->links, section->name);
	const char *similar = name_in_other_case(state, section);
	const char *doubt = NULL;

	if (similar) {
		warn("%s:%d: there is no '%s', but there is '%s'; letter case counts in names",
		     config->path, section->line, section->name, similar);
		return;
	}
	if (section->kind == SECTION_BRIDGE && link && !same(link->kind, "bridge"))
		doubt = "is not a Linux bridge, so its section has no effect";
	else if (section->kind == SECTION_BRIDGE && !link && section_is_exact(section))
		doubt = "does not exist yet";
	else if (section->kind == SECTION_PORT && link && same(link->kind, "bridge"))
		doubt = "is a bridge, so its section has no effect";
	if (doubt)
		warn("%s:%d: %s %s", config->path, section->line, section->name, doubt);
}

static int apply(const struct config *config)
{
	struct changes changes = {};
	struct state state = {};
	__u64 start = now_ms();
	int attempt = 0, status;

	state_load_any(&state);
	while (options.ifindex && must_wait_for_port(config, &state) &&
	       now_ms() - start < wait_limit_ms(&state)) {
		usleep(POLL_US);
		state_load_any(&state);
	}
	for (;;) {
		if (state.domains.error && sets_guests(config))
			warn("skipping the guests whose names cannot be read: %s",
			     strerror(state.domains.error));
		for_each_object(object, &state)
			plan(config, object, &changes);
		if (changes_try(&changes))
			break;
		if (++attempt == ATTEMPTS)
			fail(EXIT_FAILURE, "interfaces keep going away, and nothing was changed");
		changes.count = 0;
		state_load_any(&state);
	}
	changes_print(&changes);
	for (enum module module = 0; module < NR_MODULES; module++)
		if (modules[module].apply)
			modules[module].apply(config);
	for (size_t i = 0; i < config->section_count && !options.ifindex && !options.quiet; i++)
		if (config->sections[i].name)
			warn_if_unmatched(config, &state, &config->sections[i]);
	status = changes_await(&changes, &state);
	free(changes.all);
	state_free(&state);
	return status;
}

int cmd_apply(void)
{
	int status = EXIT_SUCCESS;
	struct config config;

	fail_on(EXIT_USAGE, config_load(&config, options.file));
	if (!options.check)
		status = apply(&config);
	else if (!options.quiet)
		print_config(&config);
	config_free(&config);
	return status;
}
