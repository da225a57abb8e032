// SPDX-License-Identifier: GPL-2.0
/* Where the host and its configuration differ, and what in the latter cannot work. */
#include "commands/apply.h"
#include "commands/doctor.h"

/* Returns the line that sets this knob to no or off, if that is also in force; or NULL. */
const struct entry *file_turns_off(const struct state *state, const struct config *config,
				   const struct object *object, const char *knob_name)
{
	const struct knob *knob = knob_find(object->scope, knob_name);
	const struct entry *entry = config ? entry_for(config, state, object, knob) : NULL;

	if (!entry || !value_find(&object->knobs, knob_name) ||
	    change_differs(&(struct change){ object, entry->setting }))
		return NULL;
	if (entry->setting.word)
		return same(entry->setting.word, "off") ? entry : NULL;
	return entry->setting.number ? NULL : entry;
}

static void report_note(const char *note, bool is_mistake)
{
	finding(is_mistake ? WARNING : FINE, "unmatched", NULL,
		is_mistake ? "Correct it, then run 'vsnoopctl apply --prune'." : NULL, "%s.", note);
}

/* check_state() has findings of its own for these, when the file does not mention them. */
static bool is_reported_elsewhere(const struct state *state, const struct change *change)
{
	const struct object *object = change->object;
	bool is_enabled = state->all_guests || is_enabled_by_name(state, object);
	const char *knob = change->setting.knob->name;

	if (change->source || object->scope == VSNOOP_SCOPE_DEFAULTS)
		return false;
	if (same(knob, "mode"))
		return !object->bridge || (is_left_out(object) && is_enabled);
	return same(knob, "all_guests") || (same(knob, "enable") && !state->all_guests);
}

static char *describe(const struct change *change)
{
	scoped_char *wanted = setting_text(&change->setting);
	scoped_char *now = change_old_text(change);
	const char *knob = change->setting.knob->name;

	if (!change->source)
		return format("%s is %s, which no file asks for", knob, now);
	return format("%s is %s, but %s:%d says %s", knob, now, change->source->path,
		      change->source->line, wanted);
}

/* @changes are all for one object. */
static void report_drift(const struct state *state, const struct change *changes, size_t count)
{
	scoped_char *label = object_label(changes->object), *list = NULL;
	const char *fix = "vsnoopctl apply";

	for (const struct change *change = changes; change < changes + count; change++) {
		scoped_char *start = NULL, *item = NULL;

		if (!change_differs(change) || is_reported_elsewhere(state, change))
			continue;
		start = list;
		item = describe(change);
		list = format("%s%s%s", start ?: "", start ? "; " : "", item);
		if (!change->source)
			fix = "Keep it with 'set --save', or run 'vsnoopctl apply --prune'.";
	}
	if (list)
		finding(WARNING, "drift", changes->object->target, fix, "%s: %s.", label, list);
}

static void check_knobs(const struct state *state, const struct changes *changes)
{
	for (size_t first = 0, end; first < changes->count; first = end) {
		const struct object *object = changes->all[first].object;

		for (end = first; end < changes->count && changes->all[end].object == object;)
			end++;
		/* Its [guest] section may be the one that decides. */
		if (object->scope != VSNOOP_SCOPE_PORT || object->domain || !state->domains.error)
			report_drift(state, &changes->all[first], end - first);
	}
}

/* Only root can read XenStore; for others nothing is reported. */
static void check_pairs(const struct config *config)
{
	struct pair_changes pairs = {};
	int error = pairs_plan(&pairs, config, true);

	for (size_t i = 0; i < pairs.count && !error; i++) {
		const struct pair_change *pair = &pairs.all[i];

		finding(WARNING, "drift", NULL,
			pair->allow ? "vsnoopctl apply" :
			"Give both one xway_group, or part them with 'vsnoopctl apply --prune'.",
			"%s and %s %s.", pair->guest.name, pair->peer.name,
			pair->allow ? "have one xway_group, but may not share memory" :
				      "may share memory, which no file asks for");
	}
	pair_changes_free(&pairs);
}

void check_config(const struct state *state, const struct config *config)
{
	scoped_char *conflict = conflict_of_absent(config, state);
	const char *fix = "Correct it, then run 'vsnoopctl apply'.";
	struct plan plan = { config, state };

	plan_make(&plan);
	if (plan.error || plan.changes.objection)
		finding(PROBLEM, "config", NULL, fix, "%s", plan.error ?: plan.changes.objection);
	else if (conflict)
		finding(WARNING, "config", NULL, fix, "%s; that will be refused when it appears.",
			conflict);
	notes_visit(config, state, report_note);
	if (!plan.error) {
		plan.prune = true;
		plan_make(&plan);
		check_knobs(state, &plan.changes);
	}
	check_pairs(config);
	plan_free(&plan);
}
