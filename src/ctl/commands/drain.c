// SPDX-License-Identifier: GPL-2.0
/* drain and resume. */
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands/assign.h"
#include "commands/await.h"
#include "commands/changes.h"
#include "commands/commands.h"
#include "commands/target.h"
#include "kernel/leases.h"
#include "output/json.h"

/* As in a shell. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NO_PROGRAM 127
#define EXIT_SIGNAL 128

static const int fatal_signals[] = { SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGPIPE };

static void note_signal(int number)
{
	interrupted = number;
}

/* Whatever ends the wait or the command, say what state it leaves. nohup is respected. */
static void catch_signals(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(fatal_signals); i++)
		if (signal(fatal_signals[i], note_signal) == SIG_IGN)
			signal(fatal_signals[i], SIG_IGN);
}

static int await_child(pid_t child, const sigset_t *signals)
{
	siginfo_t info;
	int status;

	while (!waitpid(child, &status, WNOHANG)) {
		/* Signals from the terminal reach the child directly; forward only the others. */
		if (sigwaitinfo(signals, &info) > 0 && info.si_signo != SIGCHLD &&
		    info.si_code != SI_KERNEL)
			kill(child, info.si_signo);
	}
	return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNAL + WTERMSIG(status);
}

static int run_command(void)
{
	posix_spawnattr_t attributes;
	sigset_t signals, before;
	pid_t child;
	int error;

	fflush(stdout);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&signals);
	sigaddset(&signals, SIGCHLD);
	for (size_t i = 0; i < ARRAY_SIZE(fatal_signals); i++)
		sigaddset(&signals, fatal_signals[i]);
	sigprocmask(SIG_BLOCK, &signals, &before);
	if (interrupted)
		return EXIT_SIGNAL + interrupted;

	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &before);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	error = posix_spawnp(&child, *options.command, NULL, &attributes, options.command, environ);
	posix_spawnattr_destroy(&attributes);
	if (!error)
		return await_child(child, &signals);
	warn("cannot run %s: %s", *options.command, strerror(error));
	return error == ENOENT ? EXIT_NO_PROGRAM : EXIT_CANNOT_RUN;
}

static void announce(const char *event, const char *sentence)
{
	if (options.quiet)
		return;
	if (!options.json) {
		warn("%s", sentence);
		return;
	}
	json_object(NULL);
	json_string("event", event);
	json_end();
}

/* Returns false if there is nothing to drain or resume. */
static bool choose(struct state *state)
{
	if (options.host == !!*options.arguments)
		fail(EXIT_USAGE, "name a guest, port or bridge, or else give --host");
	if (!module_is_loaded(MODULE_VSNOOP)) {
		announce("idle", "the module is not loaded, so nothing is held");
		return false;
	}
	/* Stopping the host must not depend on xenstored. */
	if (options.host) {
		state_load_numbers(state, OWN_NETNS);
		state_find(state, VSNOOP_SCOPE_HOST, 0, 0)->chosen = true;
		return true;
	}
	state_load(state, ALL_NETNS);
	targets_choose(state, options.arguments);
	for_each_object(object, state)
		if (object->chosen)
			return true;
	announce("idle", "the guest has no port that can be served, so nothing is held");
	return false;
}

static void plan(struct changes *changes, const struct object *object, bool drain)
{
	fail_on(EXIT_USAGE, changes_add(changes, object, &(struct setting){ &drain_knob, drain }));
}

static void set_drain(const struct state *state, bool drain)
{
	struct changes changes = {};

	for_each_object(object, state)
		if (object->chosen)
			plan(&changes, object, drain);
	changes_commit(&changes);
	if (!drain)
		changes_print(&changes);
	free(changes.all);
}

/* Returns the socket that owns the leases, or -1 if the module is too old to have any. */
static int take_leases(const struct state *state)
{
	int leases = leases_open();

	for_each_object(object, state) {
		int error = object->chosen ? lease_take(leases, object) : 0;

		if (error == -EOPNOTSUPP && object->knobs.count) {
			close(leases);
			return -1;
		}
		if (error == -EOPNOTSUPP)
			fail(EXIT_USAGE, "drain belongs to the host; %s",
			     "run this in its initial network namespace");
		if (error == -ENODEV)
			fail(EXIT_NOT_FOUND, "an interface has just gone; nothing was changed");
		if (error)
			module_refused(MODULE_VSNOOP, error, "change settings");
	}
	return leases;
}

/* Without leases: resumes what is still here, unless it had been drained before. */
static void undo_drain_knobs(const struct state *before)
{
	for_each_object(object, before) {
		struct changes changes = {};

		if (!object->chosen || has_own_drain(object) || !module_answers(MODULE_VSNOOP))
			continue;
		plan(&changes, object, false);
		changes_try(&changes, NULL);
		free(changes.all);
	}
}

/* Names the chosen objects that have leases. Counts those still here, and those @drained. */
static size_t report_leases(const struct state *before, size_t *drained)
{
	struct state now = {};
	size_t here = 0;

	if (module_answers(MODULE_VSNOOP))
		state_load_numbers(&now, reach_of(before, WAIT_FOR_PROOF));
	for_each_object(old, before) {
		const struct object *object = old->chosen ? state_find_same(&now, old) : NULL;
		scoped_char *label = NULL;

		if (!object)
			continue;
		here++;
		*drained += has_own_drain(object);
		label = object_label(old);
		if (object->leases && !options.quiet && !options.json)
			warn("%s stays drained until the last of its leases ends; it has %u", label,
			     object->leases);
	}
	state_free(&now);
	return here;
}

static int drain_around_command(const struct state *state)
{
	size_t here, drained = 0;
	int leases, status;

	catch_signals();
	leases = take_leases(state);
	if (leases < 0)
		set_drain(state, true);
	if (await_drained(state, WAIT_FOR_PROOF)) {
		status = run_command();
	} else {
		warn("%s was not run", *options.command);
		status = interrupted ? EXIT_SIGNAL + interrupted : EXIT_UNDRAINED;
	}
	if (leases < 0)
		undo_drain_knobs(state);
	else
		close(leases);
	here = report_leases(state, &drained);
	if (here > drained)
		announce("resumed", "resumed");
	else if (!here)
		announce("gone", "nothing is left here to resume");
	return status;
}

static int drain_until_resumed(const struct state *state)
{
	catch_signals();
	set_drain(state, true);
	if (await_drained(state, WAIT_FOR_PROOF))
		return EXIT_SUCCESS;
	if (!interrupted)
		return EXIT_UNDRAINED;
	warn("interrupted: data is still held, so do not migrate yet");
	warn("the drain goes on, and early ACKs stay off; %s",
	     "wait with 'vsnoopctl drain', or end it with 'vsnoopctl resume'");
	/* A calling shell stops its script only if the command has died of the signal. */
	fflush(stdout);
	signal(interrupted, SIG_DFL);
	raise(interrupted);
	return EXIT_SIGNAL + interrupted;
}

/* The drain of an Open vSwitch bridge proves nothing while a served port might be on it. */
static void check_ovs_bridges(struct state *state)
{
	bool assigned = false;

	for_each_object(bridge, state) {
		if (!bridge->chosen || bridge->scope != VSNOOP_SCOPE_BRIDGE ||
		    !object_is_ovs(bridge))
			continue;
		if (!assigned)
			assign_ovs_ports(state);
		assigned = true;
		for_each_object(port, state)
			if (port->netns == bridge->netns && lacks_ovs_bridge(port) &&
			    (port->served || port->holding) && !port->chosen &&
			    !parent_of(state, port)->chosen)
				fail(EXIT_UNDRAINED, "%s is served and may be on %s; drain it too",
				     port->target, bridge->target);
	}
}

int cmd_drain(void)
{
	struct state state = {};
	bool any = choose(&state);
	int status;

	check_ovs_bridges(&state);
	if (!any)
		status = options.command ? run_command() : EXIT_SUCCESS;
	else if (options.command)
		status = drain_around_command(&state);
	else
		status = drain_until_resumed(&state);
	state_free(&state);
	return status;
}

int cmd_resume(void)
{
	struct state state = {};
	size_t drained = 0;

	if (choose(&state)) {
		set_drain(&state, false);
		report_leases(&state, &drained);
	}
	state_free(&state);
	return EXIT_SUCCESS;
}
