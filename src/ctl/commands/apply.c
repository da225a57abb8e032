// SPDX-License-Identifier: GPL-2.0
#include <strings.h>
#include <unistd.h>

#include "commands/assign.h"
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

static bool sets_port(const struct config *config, const struct state *state, const char *name)
{
	const char *domain = domain_of(&state->domains, name) ?:
			     rate_domain_of(&state->domains, name);

	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob))
		if (knob->scope == VSNOOP_SCOPE_PORT && config_lookup(config, knob, name, domain))
			return true;
	return false;
}

/* An interface joins its bridge, and its guest gets a name, only after udev has announced it. */
static bool must_wait_for_port(const struct config *config, const struct state *state)
{
	const struct link *link = link_by_index(&state->links, options.ifindex);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);

	if (!link || link_is_switch(link))
		return false;
	if (sets_guests(config) && link_suits_guest(link) && !(port && port->domain))
		return true;
	return !port && sets_port(config, state, link->name);
}

/*
 * A new port that is on no bridge may be meant to stay so, or be about to join one, which
 * resets its knobs. Would those then have to be set again?
 */
static bool may_join_bridge(const struct config *config, const struct state *state)
{
	const struct link *link = link_by_index(&state->links, options.ifindex);
	const struct object *port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);

	if (!link || !port || link->master || same(link->kind, "macvtap"))
		return false;
	return sets_port(config, state, link->name);
}

static bool await_master(__u64 deadline_ms)
{
	unsigned int master;

	fflush(stdout);
	while (!(master = link_master_now(options.ifindex)) && now_ms() < deadline_ms)
		usleep(POLL_US);
	return master && master != LINK_GONE;
}

static const struct setting *lookup(const struct config *config, const struct knob *knob,
				    const struct object *object)
{
	if (modules[knob->module].apply)
		return NULL;
	if (object->scope != VSNOOP_SCOPE_DEFAULTS)
		return knob->scope != object->scope ? NULL :
		       config_lookup(config, knob, object->name, domain_for_knob(object, knob));

	for (size_t i = 0; i < config->entry_count; i++) {
		const struct entry *entry = &config->entries[i];

		if (entry->setting.knob == knob &&
		    section_is(&config->sections[entry->section], SECTION_BRIDGE, "*"))
			return &entry->setting;
	}
	return NULL;
}

static const struct entry *entry_of(const struct config *config, const struct setting *setting)
{
	const struct entry *entry = config->entries;

	while (&entry->setting != setting)
		entry++;
	return entry;
}

/* With --ifindex, that interface is set, and so are the knobs that name it. */
static bool is_in_scope(const struct state *state, const struct object *object,
			const struct setting *setting)
{
	const struct link *link;

	if (!options.ifindex || object->ifindex == options.ifindex)
		return true;
	link = *setting->device ? link_by_index(&state->links, options.ifindex) : NULL;
	return link && same(link->name, setting->device);
}

/* mbfq.ko lists every Ethernet device. Patterns reach only guests' and bridges' ports. */
static bool needs_exact_name(const struct state *state, const struct object *object)
{
	const struct link *link;

	if (object->scope != VSNOOP_SCOPE_PORT || object->bridge || object->rate_domain)
		return false;
	link = link_by_index(&state->links, object->ifindex);
	return !link || !link_suits_guest(link);
}

static void plan_entry(const struct config *config, const struct entry *entry,
		       const struct state *state, const struct object *object,
		       struct changes *changes)
{
	struct setting setting = entry->setting;
	enum module module = setting.knob->module;
	scoped_char *error = NULL;

	/* A module that did not build must not keep the other from its settings. */
	if (state->loaded[module] ? !object->reported_by[module] : module_failed_to_build(module))
		return;
	if (!section_is_exact(&config->sections[entry->section]) && needs_exact_name(state, object))
		return;
	if (!setting_find_device(&setting, state, 0)) {
		warn("%s:%d: %s does not exist yet", config->path, entry->line, setting.device);
		return;
	}
	error = changes_add(changes, object, &setting);
	if (error)
		fail(EXIT_USAGE, "%s:%d: %s", config->path, entry->line, error);
}

static void plan(const struct config *config, const struct state *state,
		 const struct object *object, struct changes *changes)
{
	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob)) {
		const struct setting *setting = lookup(config, knob, object);

		if (setting && is_in_scope(state, object, setting))
			plan_entry(config, entry_of(config, setting), state, object, changes);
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

	if (section->kind != SECTION_GUEST && strchr(section->name, NETNS_SEPARATOR)) {
		warn("%s:%d: %s has no effect, since the file is for one network namespace; %s",
		     config->path, section->line, section->name, "see all_guests");
		return;
	}
	if (similar) {
		warn("%s:%d: there is no '%s', but there is '%s'; letter case counts in names",
		     config->path, section->line, section->name, similar);
		return;
	}
	if (section->kind == SECTION_BRIDGE && link && !link_is_switch(link))
		doubt = "is not a Linux bridge or an OVS bridge, so its section has no effect";
	else if (section->kind == SECTION_BRIDGE && !link && section_is_exact(section))
		doubt = "does not exist yet";
	else if (section->kind == SECTION_PORT && link && same(link->kind, "bridge"))
		doubt = "is a bridge, so its section has no effect";
	if (doubt)
		warn("%s:%d: %s %s", config->path, section->line, section->name, doubt);
}

static void load(struct state *state)
{
	const struct object *port;

	state_load_any(state, OWN_NETNS);
	port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);
	if (!options.ifindex || (port && object_is_ovs(port)))
		assign_ovs_ports(state);
}

static void await_port(const struct config *config, struct state *state, __u64 deadline_ms)
{
	if (!must_wait_for_port(config, state))
		return;
	while (must_wait_for_port(config, state) && now_ms() < deadline_ms) {
		usleep(POLL_US);
		state_load_any(state, OWN_NETNS);
	}
	load(state);
}

/* A refusal is not fatal for a port that may still join a bridge; it is stored in @refusal. */
static void commit(const struct config *config, struct state *state, struct changes *changes,
		   char **refusal)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		if (state->domains.error && sets_guests(config))
			warn("skipping the guests whose names cannot be read: %s",
			     strerror(state->domains.error));
		changes->count = 0;
		for_each_object(object, state)
			plan(config, state, object, changes);
		if (changes_try(changes, may_join_bridge(config, state) ? refusal : NULL))
			return;
		load(state);
	}
	fail(EXIT_FAILURE, "interfaces keep going away, and nothing was changed");
}

static void configure(const struct config *config, struct state *state, struct changes *changes)
{
	__u64 deadline_ms = now_ms() + wait_limit_ms(state);

	for (;;) {
		char *refusal = NULL;

		await_port(config, state, deadline_ms);
		commit(config, state, changes, &refusal);
		if (!refusal)
			changes_print(changes);
		for (enum module module = 0; module < NR_MODULES; module++)
			if (modules[module].apply)
				modules[module].apply(config);
		if (!may_join_bridge(config, state) || !await_master(deadline_ms)) {
			fail_on(EXIT_USAGE, refusal);
			return;
		}
		free(refusal);
		load(state);
	}
}

static int apply(const struct config *config)
{
	struct changes changes = {};
	struct state state = {};
	int status;

	load(&state);
	configure(config, &state, &changes);
	for (size_t i = 0; i < config->section_count && !options.ifindex && !options.quiet; i++)
		if (config->sections[i].name)
			warn_if_unmatched(config, &state, &config->sections[i]);
	changes_warn_of_all_guests(&changes);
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
