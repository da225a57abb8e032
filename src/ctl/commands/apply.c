// SPDX-License-Identifier: GPL-2.0
/* apply, and its two trial runs, --check and --diff. */
#include <errno.h>
#include <unistd.h>

#include "commands/apply.h"
#include "commands/assign.h"
#include "commands/await.h"
#include "commands/commands.h"

#define ATTEMPTS 5

static void print_note(const char *note, bool is_mistake)
{
	warn("%s", note);
}

static void print_notes(const struct plan *plan)
{
	if (!options.ifindex && !options.quiet)
		notes_visit(plan->config, plan->state, print_note);
}

/* Without the guests' names, --prune and --diff would take [guest] sections for deleted. */
static void check_guest_names(const struct plan *plan)
{
	int error = plan->state->domains.error;

	if (!error || !config_sets_guests(plan->config))
		return;
	if (options.prune || options.diff)
		fail(error == EACCES || error == EPERM ? EXIT_DENIED : EXIT_FAILURE,
		     "some guests' names cannot be read, so nothing was %s: %s",
		     options.check || options.diff ? "compared" : "changed", strerror(error));
	warn("skipping the guests whose names cannot be read: %s", strerror(error));
}

static void make_plan(struct plan *plan)
{
	check_guest_names(plan);
	plan_make(plan);
	fail_on(plan->status, plan->error);
	/* In the same request, so that a port has its mode before it follows an enabled bridge. */
	if (!options.ifindex && !options.check)
		assign_plan(&plan->changes, plan->state);
}

/* Returns 0 or a negative errno. Pairs belong to no interface, so --ifindex parts none. */
static int plan_pairs(struct plan *plan)
{
	int error = pairs_plan(&plan->changes.pairs, plan->config, plan->prune && !plan->ifindex);

	if (error != -ENOENT)
		return error;
	warn("xway_group has no effect while there is no XenStore");
	return 0;
}

static void load(struct state *state)
{
	const struct object *port;

	state_load_any(state, OWN_NETNS);
	port = state_find(state, VSNOOP_SCOPE_PORT, 0, options.ifindex);
	if (port && object_is_ovs(port))
		assign_ovs_ports(state);
}

static void await_port(const struct config *config, struct state *state, __u64 deadline_ms)
{
	if (!new_port_is_incomplete(config, state))
		return;
	while (new_port_is_incomplete(config, state) && now_ms() < deadline_ms) {
		usleep(NEW_PORT_POLL_US);
		state_load_any(state, OWN_NETNS);
	}
	load(state);
}

/* A refusal is not fatal for a port that may still join a bridge; it is stored in @refusal. */
static void commit_knobs(struct plan *plan, struct state *state, char **refusal)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		make_plan(plan);
		if (changes_try(&plan->changes,
				new_port_may_join_bridge(plan->config, state) ? refusal : NULL))
			return;
		load(state);
	}
	fail(EXIT_FAILURE, "interfaces keep going away, and nothing was changed");
}

/* The knobs go first, so that trouble with XenStore keeps no guest from its mode. */
static void commit(struct plan *plan, struct state *state, char **refusal)
{
	int error;

	commit_knobs(plan, state, refusal);
	error = plan_pairs(plan);
	if (error)
		pair_changes_free(&plan->changes.pairs);
	pairs_commit(&plan->changes.pairs);
	if (!*refusal)
		changes_print(&plan->changes);
	pairs_check(error);
}

static void configure(struct plan *plan, struct state *state)
{
	__u64 deadline_ms = now_ms() + wait_limit_ms(state);

	for (;;) {
		scoped_char *refusal = NULL;

		await_port(plan->config, state, deadline_ms);
		commit(plan, state, &refusal);
		if (!new_port_may_join_bridge(plan->config, state) ||
		    !new_port_await_master(deadline_ms)) {
			fail_on(EXIT_USAGE, refusal);
			return;
		}
		load(state);
	}
}

/* A guest that is not here must not keep the others from their settings, as at boot. */
static void warn_of_later_refusal(const struct plan *plan)
{
	scoped_char *conflict = NULL;

	if (!options.ifindex && !options.quiet)
		conflict = conflict_of_absent(plan->config, plan->state);
	if (conflict)
		warn("%s; that will be refused when it appears", conflict);
}

static int apply(struct plan *plan, struct state *state)
{
	load(state);
	configure(plan, state);
	print_notes(plan);
	warn_of_later_refusal(plan);
	changes_warn_of_all_guests(&plan->changes);
	return changes_await(&plan->changes, state);
}

static int diff(struct plan *plan, struct state *state)
{
	state_load_any(state, OWN_NETNS);
	make_plan(plan);
	fail_on(EXIT_USAGE, plan->changes.objection);
	pairs_check(plan_pairs(plan));
	changes_print(&plan->changes);
	print_notes(plan);
	warn_of_later_refusal(plan);
	return changes_any_differs(&plan->changes) ? EXIT_DIFFERS : EXIT_SUCCESS;
}

static int check(struct plan *plan, struct state *state)
{
	bool has_module = module_answers(MODULE_VSNOOP) || module_answers(MODULE_MBFQ);

	if (has_module) {
		state_load_any(state, OWN_NETNS);
		make_plan(plan);
		fail_on(EXIT_USAGE, plan->changes.objection);
	} else {
		links_load(&state->links);
		domains_load(&state->domains, &state->links);
	}
	fail_on(EXIT_USAGE, conflict_of_absent(plan->config, state));
	if (options.quiet)
		return EXIT_SUCCESS;
	config_print(plan->config, options.json);
	print_notes(plan);
	if (!has_module && plan->config->entry_count)
		warn("no module is loaded, so the host's ports and limits were not checked");
	return EXIT_SUCCESS;
}

int cmd_apply(void)
{
	struct state state = {};
	struct config config;
	struct plan plan = { &config, &state, options.prune, options.ifindex };
	int status;

	if (options.check && options.diff)
		fail(EXIT_USAGE, "give --check or --diff, not both");
	fail_on(EXIT_USAGE, config_load(&config, options.file));
	if (options.check)
		status = check(&plan, &state);
	else if (options.diff)
		status = diff(&plan, &state);
	else
		status = apply(&plan, &state);
	plan_free(&plan);
	state_free(&state);
	config_free(&config);
	return status;
}
