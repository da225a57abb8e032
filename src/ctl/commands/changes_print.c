// SPDX-License-Identifier: GPL-2.0
/* Shows the changes that were made, or that `apply --diff` would make. */
#include "commands/changes.h"
#include "commands/commands.h"
#include "output/json.h"

static const char *old_verb(void)
{
	return options.diff ? "is" : "was";
}

char *change_old_text(const struct change *change)
{
	struct setting old = change_old_setting(change);

	if (change->setting.knob == &ovs_bridge_knob)
		return copy(change->object->bridge ?: VSNOOP_NO_BRIDGE);
	return setting_text(&old);
}

static void print_change(const struct change *change)
{
	struct setting old = change_old_setting(change);
	scoped_char *label = object_label(change->object);
	scoped_char *now = setting_text(&change->setting);
	scoped_char *before = change_old_text(change);

	if (!options.json) {
		say("%s: %s = %s (%s %s)", label, change->setting.knob->name, now, old_verb(),
		    before);
		return;
	}
	json_object(NULL);
	json_string("scope", scope_name(change->object->scope));
	json_string("name", change->object->name);
	json_string("guest", domain_for_knob(change->object, change->setting.knob));
	json_string("knob", change->setting.knob->name);
	setting_json("value", &change->setting);
	setting_json("old", &old);
	json_string("netns", change->object->netns_name);
	json_end();
}

static void print_pair(const struct pair_change *pair)
{
	if (!options.json) {
		say("%s and %s: paired = %s (%s %s)", pair->guest.name, pair->peer.name,
		    pair->allow ? "yes" : "no", old_verb(), pair->allow ? "no" : "yes");
		return;
	}
	json_object(NULL);
	json_string("scope", "pair");
	json_string("name", NULL);
	json_string("guest", pair->guest.name);
	json_string("knob", "paired");
	json_bool("value", pair->allow);
	json_bool("old", !pair->allow);
	json_string("netns", NULL);
	json_string("peer", pair->peer.name);
	json_end();
}

bool changes_any_differs(const struct changes *changes)
{
	for (size_t i = 0; i < changes->count; i++)
		if (change_differs(&changes->all[i]))
			return true;
	return changes->pairs.count;
}

/* Leaves out the knobs that had their value already. */
void changes_print(const struct changes *changes)
{
	if (options.quiet)
		return;
	if (options.json) {
		json_object(NULL);
		json_array("changes");
	}
	for (size_t i = 0; i < changes->count; i++)
		if (change_differs(&changes->all[i]))
			print_change(&changes->all[i]);
	for (size_t i = 0; i < changes->pairs.count; i++)
		print_pair(&changes->pairs.all[i]);
	if (options.json) {
		json_end();
		json_end();
	} else if (!changes_any_differs(changes)) {
		say(options.diff ? "Nothing would change." : "Nothing had to change.");
	}
}
