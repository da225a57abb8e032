// SPDX-License-Identifier: GPL-2.0
/* enable, disable and set. */
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "commands/assign.h"
#include "commands/changes.h"
#include "commands/commands.h"
#include "commands/target.h"
#include "config/config.h"
#include "config/textfile.h"

/* @config is used with --save only. */
struct job {
	struct state state;
	struct changes changes;
	struct config config;
	bool asked_ovs;
};

/* A target, as the heading of its section would name it. */
struct subject {
	enum section_kind kind;
	const char *name;
	__u32 netns;
};

static void begin(struct job *job)
{
	state_load_any(&job->state, ALL_NETNS);
	if (!options.save)
		return;
	/* Held until the exit, so that two saves do not undo each other. */
	flock(open(ROOT "/etc", O_RDONLY | O_DIRECTORY | O_CLOEXEC), LOCK_EX);
	fail_on(EXIT_USAGE, config_load(&job->config, NULL));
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

/* Chooses the objects of one target, or the host if @argument is NULL. */
static struct subject choose(struct job *job, const char *argument)
{
	const struct object *first = NULL;
	struct target target;

	for_each_object(object, &job->state)
		object->chosen = !argument && object->scope == VSNOOP_SCOPE_HOST;
	if (!argument)
		return (struct subject){ SECTION_HOST };
	target = target_choose(&job->state, argument);
	for_each_object(object, &job->state) {
		if (!object->chosen)
			continue;
		first = first ?: object;
		if (object->netns)
			check_other_netns(object, argument);
		if (object_is_ovs(object) && !job->asked_ovs) {
			assign_ovs_ports(&job->state);
			job->asked_ovs = true;
		}
	}
	if (!first)
		fail(EXIT_NOT_FOUND, "%s has no port that can be served; run 'vsnoopctl doctor'",
		     target.name);
	if (first->scope == VSNOOP_SCOPE_BRIDGE)
		return (struct subject){ SECTION_BRIDGE, target.name, target.netns };
	return (struct subject){ target.is_guest ? SECTION_GUEST : SECTION_PORT, target.name,
				 target.netns };
}

static void assign(struct job *job, struct subject subject, const char *knob, const char *value)
{
	struct setting setting;

	fail_on(EXIT_USAGE, setting_parse(&setting, section_scope(subject.kind), knob, value));
	if (!setting_find_device(&setting, &job->state, subject.netns))
		fail(EXIT_NOT_FOUND, "%s: there is no port or Ethernet device '%s'", knob, value);
	for_each_object(object, &job->state)
		if (subject.kind == SECTION_GUEST ?
		    same(domain_for_knob(object, setting.knob), subject.name) : object->chosen)
			fail_on(EXIT_USAGE, changes_add(&job->changes, object, &setting));
	if (options.save)
		fail_on(EXIT_FAILURE,
			config_edit(&job->config, subject.kind, subject.name, &setting));
}

static int finish(struct job *job)
{
	int status;

	changes_commit(&job->changes);
	changes_print(&job->changes);
	if (options.save) {
		scoped_char *error = textfile_replace(job->config.path, job->config.text);

		if (error)
			fail(EXIT_FAILURE, "the change is in force but not saved: %s", error);
		if (!options.json && !options.quiet)
			say("Saved in %s.", job->config.path);
	}
	changes_warn_of_all_guests(&job->changes);
	status = changes_await(&job->changes, &job->state);
	config_free(&job->config);
	free(job->changes.all);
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
		struct subject subject = choose(&job, *name);

		if (subject.kind == SECTION_BRIDGE) {
			assign(&job, subject, "enable", on ? "yes" : "no");
			if (on)
				assign(&job, subject, "observe", options.observe ? "yes" : "no");
		} else {
			assign(&job, subject, "mode", on ? "on" : "off");
			if (options.observe)
				assign(&job, subject, "observe", "yes");
			else if (on && has_own_observe(&job))
				assign(&job, subject, "observe", "no");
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
	const char *target = strchr(*word, '=') ? NULL : *word++;
	struct subject subject;
	struct job job = {};

	if (!*word)
		fail(EXIT_USAGE, "nothing to set; write KNOB=VALUE, as in buf_size=32MiB");
	for (char **each = word; *each; each++)
		if (!strchr(*each, '='))
			fail(EXIT_USAGE, "'%s' is not KNOB=VALUE, as in buf_size=32MiB", *each);

	begin(&job);
	subject = choose(&job, target);
	for (; *word; word++) {
		char *value = *word, *knob = strsep(&value, "=");

		assign(&job, subject, knob, value);
	}
	return finish(&job);
}
