// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "commands/await.h"
#include "commands/changes.h"
#include "commands/commands.h"
#include "kernel/netlink.h"

/* A nest with a name, a value, a scope, a namespace and an ifindex. */
#define SETTING_ROOM 128

/* Returns false if the setting names a device that @netns does not have. */
bool setting_find_device(struct setting *setting, const struct state *state, __u32 netns)
{
	const struct object *device;

	if (!*setting->device || !state->loaded[setting->knob->module])
		return true;
	device = state_find_name(state, netns, setting->device);
	setting->number = device ? device->ifindex : 0;
	return device;
}

/* Returns NULL, or why no command line can set this knob. */
char *knob_check_settable(const struct knob *knob)
{
	const char *command = modules[knob->module].command;

	return command ? format("%s is set only in the file; or see 'vsnoopctl %s --help'",
				knob->name, command) : NULL;
}

/* Returns NULL, or why the module would refuse it. */
char *changes_add(struct changes *changes, const struct object *object,
		  const struct setting *setting)
{
	const struct value *knob = value_find(&object->knobs, setting->knob->name);
	const struct module_info *module = &modules[setting->knob->module];
	char *error;

	if (!knob && !module_answers(setting->knob->module))
		module_refused(setting->knob->module, -ENOENT, "change settings");
	if (object->ifindex && !object->reported_by[setting->knob->module])
		fail(EXIT_NOT_FOUND, "%s has no %s, since %s.ko does not take it for a port",
		     object->target, setting->knob->name, module->name);
	if (!object->knobs.count)
		return format("%s belongs to the host; run this in its initial network namespace",
			      setting->knob->name);
	if (!knob)
		return format("the loaded module has no %s; run 'vsnoopctl doctor'",
			      setting->knob->name);
	error = setting_check(setting, knob->min, knob->max);
	if (!error)
		*(struct change *)append(&changes->all, &changes->count, sizeof(struct change)) =
			(struct change){ object, *setting };
	return error;
}

/* What a setting does to the traffic that is served. Settings are applied in this order. */
enum effect { SERVES_LESS, CHANGES_BRIDGE, DEPENDS, SERVES_MORE };

static enum effect effect_of(const struct setting *setting)
{
	const char *name = setting->knob->name;

	if (setting->knob == &ovs_bridge_knob)
		return CHANGES_BRIDGE;
	if (same(setting->word, "auto") || same(setting->word, INHERIT))
		return DEPENDS;
	if (setting->word)
		return same(setting->word, "on") ? SERVES_MORE : SERVES_LESS;
	if (same(name, "enable") || same(name, "all_guests") || same(name, "eager") ||
	    same(name, "forwarded") || same(name, "send"))
		return setting->number ? SERVES_MORE : SERVES_LESS;
	if (same(name, "observe") || same(name, "drain"))
		return setting->number ? SERVES_LESS : SERVES_MORE;
	return SERVES_LESS;
}

/*
 * auto and inherit lie between a knob's other values, so they serve less than the highest did.
 * With all such steps down before any step up, a port that is served neither before nor after
 * a request is not served in between.
 */
static enum effect turn_of(const struct change *change)
{
	enum effect effect = effect_of(&change->setting);
	struct setting old;

	if (effect != DEPENDS)
		return effect;
	old = change_old_setting(change);
	return effect_of(&old) == SERVES_MORE ? SERVES_LESS : DEPENDS;
}

static bool may_drain(const struct setting *setting)
{
	const char *name = setting->knob->name;

	return effect_of(setting) != SERVES_MORE &&
	       (same(name, "enable") || same(name, "all_guests") || same(name, "mode") ||
		same(name, "observe") || same(name, "drain"));
}

static void put_change(struct nlmsghdr *request, const struct change *change)
{
	struct nlattr *nest = mnl_attr_nest_start(request, VSNOOP_A_SETTING);

	mnl_attr_put_u32(request, VSNOOP_A_VALUE_SCOPE, change->object->scope);
	if (change->object->netns)
		mnl_attr_put_u32(request, VSNOOP_A_VALUE_NETNS, change->object->netns);
	if (change->object->ifindex)
		mnl_attr_put_u32(request, VSNOOP_A_VALUE_IFINDEX, change->object->ifindex);
	mnl_attr_put_strz(request, VSNOOP_A_VALUE_NAME, change->setting.knob->name);
	if (change->setting.word)
		mnl_attr_put_strz(request, VSNOOP_A_VALUE_WORD, change->setting.word);
	else
		mnl_attr_put_u64(request, VSNOOP_A_VALUE_NUMBER, change->setting.number);
	mnl_attr_nest_end(request, nest);
}

/* MBFQ replies to a change only when the guarantees do not fit, with their sums. */
static void on_sums(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[VSNOOP_A_IFNAME + 1];
	struct values sums = {};
	char **message = context;

	nl_index_message(reply, GENL_HDRLEN, attributes, VSNOOP_A_IFNAME);
	values_read(&sums, reply, VSNOOP_A_GAUGE);
	*message = guarantees_complaint(nl_string(attributes[VSNOOP_A_IFNAME]),
					value_of(&sums, "guests"), value_of(&sums, "host"),
					value_of(&sums, "capacity"));
	values_free(&sums);
}

static bool send_to(enum module module, const struct changes *changes, char **refusal)
{
	scoped_char *reason = NULL, *sums = NULL;
	const char *cause = NULL;
	struct nlmsghdr *request;
	size_t count = 0;
	int error;

	for (size_t i = 0; i < changes->count; i++)
		count += changes->all[i].setting.knob->module == module;
	if (!count)
		return true;
	request = genl_request(module_family(module), VSNOOP_CMD_SET, 0, count * SETTING_ROOM);
	/* Apply disabling changes first, so that no port is served briefly. */
	for (enum effect effect = SERVES_LESS; effect <= SERVES_MORE; effect++)
		for (size_t i = 0; i < changes->count; i++)
			if (changes->all[i].setting.knob->module == module &&
			    turn_of(&changes->all[i]) == effect)
				put_change(request, &changes->all[i]);
	error = nl_talk(NETLINK_GENERIC, request, on_sums, &sums, &reason);
	if (!error || error == -ENODEV)
		return !error;
	if (module == MODULE_MBFQ && (sums || error == -EINVAL))
		cause = changes->objection ?: sums;
	if (refusal && !*refusal && (cause || (reason && error == -EINVAL))) {
		*refusal = copy(cause ?: reason);
		return true;
	}
	if (cause)
		fail(EXIT_USAGE, "%s", cause);
	if (reason)
		fail(error == -EINVAL ? EXIT_USAGE : EXIT_FAILURE,
		     "the module refused, and changed nothing: %s", reason);
	module_refused(module, error, "change settings");
}

/*
 * Returns false if one of the interfaces has gone meanwhile. Only MBFQ refuses values that
 * are in range, so it is asked first, and a refusal changes nothing. A guest that has just
 * appeared is different: it must get its mode even if its guarantee does not fit.
 *
 * A refusal ends the program, unless there is a @refusal to store its reason in.
 */
bool changes_try(const struct changes *changes, char **refusal)
{
	enum module first = options.ifindex ? MODULE_VSNOOP : MODULE_MBFQ;
	enum module second = options.ifindex ? MODULE_MBFQ : MODULE_VSNOOP;

	return send_to(first, changes, refusal) && send_to(second, changes, refusal);
}

void changes_commit(const struct changes *changes)
{
	if (!changes_try(changes, NULL))
		fail(EXIT_NOT_FOUND, "an interface has just gone; nothing was changed");
}

void changes_free(struct changes *changes)
{
	free(changes->all);
	free(changes->objection);
	pair_changes_free(&changes->pairs);
	*changes = (struct changes){};
}

struct setting change_old_setting(const struct change *change)
{
	return value_setting(value_find(&change->object->knobs, change->setting.knob->name));
}

bool change_differs(const struct change *change)
{
	struct setting old = change_old_setting(change);

	return !setting_equals(&old, &change->setting);
}

/* Says so if a bridge was disabled in vain. */
void changes_warn_of_all_guests(const struct changes *changes)
{
	struct state now = {};

	for (size_t i = 0; i < changes->count && !options.quiet; i++) {
		const struct change *change = &changes->all[i];

		if (change->object->scope != VSNOOP_SCOPE_BRIDGE || change->setting.number ||
		    !same(change->setting.knob->name, "enable"))
			continue;
		if (!now.count)
			state_load(&now, OWN_NETNS);
		if (now.all_guests)
			warn("the guests on %s are still served, because all_guests is set; %s",
			     change->object->target,
			     "disable their ports, or run 'vsnoopctl set all_guests=no'");
	}
	state_free(&now);
}

/* Waits for the drains that committed changes have started. Returns the exit status. */
int changes_await(const struct changes *changes, struct state *state)
{
	if (!state->loaded[MODULE_VSNOOP])
		return EXIT_SUCCESS;
	for_each_object(object, state)
		object->chosen = false;
	for (size_t i = 0; i < changes->count; i++) {
		const struct object *object = changes->all[i].object;

		if (object->scope != VSNOOP_SCOPE_DEFAULTS && may_drain(&changes->all[i].setting))
			state_find_same(state, object)->chosen = true;
	}
	return await_drained(state, WAIT_IF_DRAINING) ? EXIT_SUCCESS : EXIT_UNDRAINED;
}
