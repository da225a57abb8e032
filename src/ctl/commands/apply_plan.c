// SPDX-License-Identifier: GPL-2.0
/* Works out the changes that a configuration asks for, and changes nothing. */
#include <fnmatch.h>

#include "commands/apply.h"
#include "commands/target.h"

/* A namespace's defaults are what its next bridge starts with. */
static bool has_knob(const struct object *object, const struct knob *knob)
{
	bool is_defaults = object->scope == VSNOOP_SCOPE_DEFAULTS;

	return !modules[knob->module].command && !object->netns &&
	       knob->scope == (is_defaults ? VSNOOP_SCOPE_BRIDGE : object->scope);
}

/* Returns the line that decides this knob of the object, or NULL. */
const struct entry *entry_for(const struct config *config, const struct state *state,
			      const struct object *object, const struct knob *knob)
{
	const struct entry *entry;

	if (!has_knob(object, knob))
		return NULL;
	if (object->scope == VSNOOP_SCOPE_DEFAULTS)
		return config_find_under(config, SECTION_BRIDGE, "*", knob);
	entry = config_find(config, knob, object->name, domain_for_knob(object, knob));
	if (entry && !section_is_exact(&config->sections[entry->section]) &&
	    needs_exact_name(state, object))
		return NULL;
	return entry;
}

/* With an ifindex, that interface is set, and so are the knobs that name it. */
static bool is_in_scope(const struct plan *plan, const struct object *object, const char *device)
{
	const struct link *link;

	if (!plan->ifindex || object->ifindex == plan->ifindex)
		return true;
	link = *device ? link_by_index(&plan->state->links, plan->ifindex) : NULL;
	return link && same(link->name, device);
}

static void refuse(struct plan *plan, int status, const struct entry *entry,
		   const struct object *object, const char *cause)
{
	scoped_char *label = object->name ? object_label(object) : NULL;

	plan->status = status;
	plan->error = format("%s:%d: %s%s%s", entry->path, entry->line, label ?: "",
			     label ? ": " : "", cause);
}

static void add_entry(struct plan *plan, const struct object *object, const struct entry *entry)
{
	struct setting setting = entry->setting;
	enum module module = setting.knob->module;
	const char *name = modules[module].name;
	scoped_char *error = NULL;

	if (!plan->state->loaded[module]) {
		/* A module that did not build must not keep the other from its settings. */
		if (module_failed_to_build(module))
			return;
		error = module_is_loaded(module) ?
			format("the loaded %s.ko does not answer; run 'vsnoopctl doctor'", name) :
			format("%s needs %s.ko, which is not loaded; run 'modprobe %s'",
			       setting.knob->name, name, name);
		refuse(plan, EXIT_NO_MODULE, entry, object, error);
		return;
	}
	if (!object->reported_by[module] || !setting_find_device(&setting, plan->state, 0))
		return;
	error = changes_add(&plan->changes, object, &setting);
	if (error)
		refuse(plan, EXIT_USAGE, entry, object, error);
	else
		plan->changes.all[plan->changes.count - 1].source = entry;
}

/* A port whose guest's name is unknown may have its knobs from a [guest] section. */
static bool may_be_unnamed_guest(const struct plan *plan, const struct object *object)
{
	const struct link *link;

	if (object->scope != VSNOOP_SCOPE_PORT || object->domain || object->rate_domain ||
	    !config_sets_guests(plan->config))
		return false;
	link = link_by_index(&plan->state->links, object->ifindex);
	return plan->state->domains.error || !link || link->xen_domid;
}

/* A knob that has its default is not sent, since udev may just be setting it for a new port. */
static void add_default(struct plan *plan, const struct object *object, const struct knob *knob)
{
	/* The module gives the host's memory as the limit of max_memory. */
	const struct value *memory = value_find(&object->knobs, "max_memory");
	struct change change = { object, setting_default(knob, memory ? memory->max : 0) };

	if (has_knob(object, knob) && value_find(&object->knobs, knob->name) &&
	    change_differs(&change) && !may_be_unnamed_guest(plan, object))
		memcpy(append(&plan->changes.all, &plan->changes.count, sizeof(change)), &change,
		       sizeof(change));
}

/* Drains are no knobs of a configuration, so no plan starts or ends one. */
void plan_make(struct plan *plan)
{
	plan_free(plan);
	for_each_object(object, plan->state) {
		for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob)) {
			const struct entry *entry;

			if (plan->ifindex && object->ifindex != plan->ifindex &&
			    knob->kind != KNOB_DEVICE)
				continue;
			entry = entry_for(plan->config, plan->state, object, knob);
			if (entry && is_in_scope(plan, object, entry->setting.device))
				add_entry(plan, object, entry);
			else if (!entry && plan->prune && is_in_scope(plan, object, ""))
				add_default(plan, object, knob);
			if (plan->error)
				return;
		}
	}
	plan->changes.objection = changes_check_rates(&plan->changes, plan->state);
}

void plan_free(struct plan *plan)
{
	changes_free(&plan->changes);
	free(plan->error);
	plan->error = NULL;
}

/* The plan has judged such a section, together with all else that applies to its ports. */
static bool names_present_port(const struct state *state, const struct section *section)
{
	if (!section_is_exact(section))
		return false;
	for_each_object(port, state) {
		const char *name = section->kind == SECTION_GUEST ? port->rate_domain : port->name;

		if (!port->netns && port->reported_by[MODULE_MBFQ] && name &&
		    !fnmatch(section->name, name, 0))
			return true;
	}
	return false;
}

/* Returns why a guest or port that comes later would be refused its rates, or NULL. */
char *conflict_of_absent(const struct config *config, const struct state *state)
{
	for (size_t i = 0; i < config->section_count; i++) {
		char *conflict = config_find_conflict(config, &config->sections[i]);

		if (conflict && !names_present_port(state, &config->sections[i]))
			return conflict;
		free(conflict);
	}
	return NULL;
}
