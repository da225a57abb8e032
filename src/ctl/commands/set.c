// SPDX-License-Identifier: GPL-2.0
/* enable, disable and set. */
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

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
};

/* A target, as the heading of its section would name it. */
struct subject {
	enum section_kind kind;
	const char *name;
};

static void begin(struct job *job)
{
	state_load_any(&job->state);
	if (!options.save)
		return;
	/* Held until the exit, so that two saves do not undo each other. */
	flock(open(ROOT "/etc", O_RDONLY | O_DIRECTORY | O_CLOEXEC), LOCK_EX);
	fail_on(EXIT_USAGE, config_load(&job->config, NULL));
}

/* Chooses the objects of one target, or the host if @name is NULL. */
static struct subject choose(struct job *job, const char *name)
{
	const char *domain;

	for_each_object(object, &job->state)
		object->chosen = !name && object->scope == VSNOOP_SCOPE_HOST;
	if (!name)
		return (struct subject){ SECTION_HOST };
	domain = target_choose(&job->state, name);
	for_each_object(object, &job->state) {
		if (object->chosen && object->scope == VSNOOP_SCOPE_BRIDGE)
			return (struct subject){ SECTION_BRIDGE, name };
		if (object->chosen && domain)
			return (struct subject){ SECTION_GUEST, domain };
		if (object->chosen)
			return (struct subject){ SECTION_PORT, name };
	}
	fail(EXIT_NOT_FOUND, "%s has no port on a Linux bridge; run 'vsnoopctl doctor'", domain);
}

static void assign(struct job *job, struct subject subject, const char *knob, const char *value)
{
	struct setting setting;

	fail_on(EXIT_USAGE, setting_parse(&setting, section_scope(subject.kind), knob, value));
	for_each_object(object, &job->state)
		if (object->chosen)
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

	state_load(&state);
	targets_choose(&state, options.arguments);
	if (value_of(&state_host(&state)->knobs, "drain"))
		warn("the host is drained; run 'vsnoopctl resume --host'");
	for_each_object(object, &state) {
		if (!object->chosen)
			continue;
		if (value_of(&object->knobs, "drain"))
			warn("%s is drained; run 'vsnoopctl resume' for it", object->name);
		if (object->bridge && !value_of(&state_bridge_of(&state, object)->knobs, "enable"))
			warn("%s is served only once its bridge %s is enabled too", object->name,
			     object->bridge);
		else if (object->bridge && !options.observe &&
			 is_switched_on(&state, object, "observe"))
			warn("%s is only observed, as its bridge %s is; set its observe=no",
			     object->name, object->bridge);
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
