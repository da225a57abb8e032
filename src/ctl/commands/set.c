// SPDX-License-Identifier: GPL-2.0
/* enable, disable and set. */
#include "commands/assign.h"
#include "commands/commands.h"
#include "commands/set_save.h"

/* @save is used with --save only. */
struct job {
	struct state state;
	struct changes changes;
	struct save save;
	bool asked_ovs;
};

static void begin(struct job *job)
{
	state_load_any(&job->state, ALL_NETNS);
	if (options.save)
		save_begin(&job->save, &job->state);
}

/* A change must not land in a container because a name is missing here. */
static void check_other_netns(const struct object *object, const char *argument)
{
	if (!strchr(argument, NETNS_SEPARATOR))
		fail(EXIT_NOT_FOUND, "there is no '%s' in this network namespace; write %s for %s",
		     argument, object->target, "the one in another");
	if (options.save)
		fail(EXIT_USAGE, "%s cannot be saved, since the file is for one namespace; %s",
		     argument, "all_guests=yes serves the guests of all");
}

/* Bridges, guests and ports have other knobs and sections, so a pattern must mean one kind. */
static enum section_kind only_kind(const struct state *state, const struct target *pattern)
{
	enum section_kind found = ANY_KIND;

	for (enum section_kind kind = SECTION_BRIDGE; kind <= SECTION_PORT; kind++) {
		const char *first = section_kind_name(found), *second = section_kind_name(kind);

		if (!target_matches_kind(pattern, state, kind))
			continue;
		if (found != ANY_KIND)
			fail(EXIT_USAGE, "'%s' matches both %ss and %ss; write '%s:%s' or '%s:%s'",
			     pattern->name, first, second, first, pattern->name, second,
			     pattern->name);
		found = kind;
	}
	return found;
}

/* Chooses the objects of one target, or the host if @argument is NULL. */
static struct target choose(struct job *job, const char *argument)
{
	struct target target;
	bool any = false;

	for_each_object(object, &job->state)
		object->chosen = !argument && object->scope == VSNOOP_SCOPE_HOST;
	if (!argument)
		return (struct target){ .kind = SECTION_HOST };
	target = target_choose(&job->state, argument);
	if (target.kind == ANY_KIND)
		target.kind = only_kind(&job->state, &target);
	for_each_object(object, &job->state) {
		/* As [bridge *] does. */
		object->chosen |= object->scope == VSNOOP_SCOPE_DEFAULTS && !object->netns &&
				  options.save && target.kind == SECTION_BRIDGE &&
				  same(target.name, "*");
		if (!object->chosen)
			continue;
		any = true;
		if (object->netns)
			check_other_netns(object, argument);
		if (object_is_ovs(object) && !job->asked_ovs) {
			assign_ovs_ports(&job->state);
			job->asked_ovs = true;
		}
	}
	if (!any && !target.is_absent)
		fail(EXIT_NOT_FOUND, "%s has no port that can be served; run 'vsnoopctl doctor'",
		     target.name);
	return target;
}

static void find_device(struct job *job, struct setting *setting, __u32 netns)
{
	if (!setting_find_device(setting, &job->state, netns))
		fail(EXIT_NOT_FOUND, "%s: there is no port or Ethernet device '%s'",
		     setting->knob->name, setting->device);
}

static void assign(struct job *job, const struct target *target, const char *knob,
		   const char *value)
{
	struct setting setting;

	fail_on(EXIT_USAGE, setting_parse(&setting, section_scope(target->kind), knob, value));
	fail_on(EXIT_USAGE, knob_check_settable(setting.knob));
	if (target->is_absent)
		find_device(job, &setting, 0);
	for_each_object(object, &job->state) {
		const char *domain = domain_for_knob(object, setting.knob);

		if (!(target->kind == SECTION_GUEST ? target_is_guest(target, domain) :
						      object->chosen))
			continue;
		find_device(job, &setting, object->netns);
		fail_on(EXIT_USAGE, changes_add(&job->changes, object, &setting));
	}
	if (options.save)
		save_setting(&job->save, target, &setting);
}

static int finish(struct job *job)
{
	int status;

	job->changes.objection = changes_check_rates(&job->changes, &job->state);
	if (options.save)
		save_check(&job->save, &job->changes);
	changes_commit(&job->changes);
	changes_print(&job->changes);
	if (options.save)
		save_end(&job->save);
	changes_warn_of_all_guests(&job->changes);
	status = changes_await(&job->changes, &job->state);
	changes_free(&job->changes);
	state_free(&job->state);
	return status;
}

/* Says what would still keep a port that was enabled from being served. */
static void warn_if_not_served(void)
{
	struct state state = {};

	state_load(&state, ALL_NETNS);
	targets_choose(&state, options.arguments);
	if (value_of(&state_host(&state)->knobs, "drain"))
		warn("the host is drained; run 'vsnoopctl resume --host'");
	for_each_object(object, &state) {
		if (!object->chosen)
			continue;
		if (value_of(&object->knobs, "drain"))
			warn("%s is drained; run 'vsnoopctl resume' for it", object->target);
		if (object->scope != VSNOOP_SCOPE_PORT)
			continue;
		if (!state.all_guests && !is_enabled_by_name(&state, object))
			warn("%s is served only once its bridge %s is enabled too", object->target,
			     object->bridge ?: VSNOOP_NO_BRIDGE);
		else if (!options.observe && is_switched_on(&state, object, "observe"))
			warn("%s is only observed, as %s%s is; set its observe=no", object->target,
			     object->bridge ? "its bridge " : "the default", object->bridge ?: "");
	}
	state_free(&state);
}

/* Has one of the chosen ports its own observe=yes? */
static bool has_own_observe(const struct job *job)
{
	for_each_object(port, &job->state)
		if (port->chosen && value_of(&port->knobs, "observe"))
			return true;
	return false;
}

static int switch_targets(bool on)
{
	struct job job = {};

	begin(&job);
	for (char **name = options.arguments; *name; name++) {
		struct target target = choose(&job, *name);

		if (target.kind == SECTION_BRIDGE) {
			assign(&job, &target, "enable", on ? "yes" : "no");
			if (on)
				assign(&job, &target, "observe", options.observe ? "yes" : "no");
		} else {
			assign(&job, &target, "mode", on ? "on" : "off");
			if (options.observe)
				assign(&job, &target, "observe", "yes");
			else if (on && has_own_observe(&job))
				assign(&job, &target, "observe", "no");
		}
	}
	return finish(&job);
}

int cmd_enable(void)
{
	int status = switch_targets(true);

	if (!options.quiet)
		warn_if_not_served();
	return status;
}

int cmd_disable(void)
{
	return switch_targets(false);
}

int cmd_set(void)
{
	char **word = options.arguments;
	const char *name = strchr(*word, '=') ? NULL : *word++;
	struct target target;
	struct job job = {};

	if (!*word)
		fail(EXIT_USAGE, "nothing to set; write KNOB=VALUE, as in buf_size=32MiB");
	for (char **each = word; *each; each++)
		if (!strchr(*each, '='))
			fail(EXIT_USAGE, "'%s' is not KNOB=VALUE, as in buf_size=32MiB", *each);

	begin(&job);
	target = choose(&job, name);
	for (; *word; word++) {
		char *value = *word, *knob = strsep(&value, "=");

		assign(&job, &target, knob, value);
	}
	return finish(&job);
}
