// SPDX-License-Identifier: GPL-2.0
/* Why traffic is not accelerated. */
#include <ctype.h>
#include <math.h>

#include "commands/doctor.h"
#include "output/summary.h"
#include "output/waits.h"

/* The fewest ACK delay samples from which to judge a guest. */
#define ENOUGH_SAMPLES 20

/* What the checks of all bridges and ports share. */
struct survey {
	const struct state *state;
	const struct config *config;
	struct flows flows;
	bool any_enabled;
	bool any_guest;
};

/* Quotes @text for a shell, if that is necessary. */
char *shell_word(const char *text)
{
	scoped_char *quoted = need(calloc(strlen(text) + 1, 4));
	bool plain = true;
	char *end = quoted;

	for (const char *c = text; *c; c++) {
		plain &= isalnum((unsigned char)*c) || strchr("._-/", *c);
		end = *c == '\'' ? stpcpy(end, "'\\''") : mempcpy(end, c, 1);
	}
	return format(plain ? "%s" : "'%s'", quoted);
}

/* Builds a command line to paste into a shell. */
char *command_for(const char *words, const char *name)
{
	scoped_char *word = shell_word(name);

	return format("vsnoopctl %s %s", words, word);
}

static void judge_delays(const struct state *state, const struct object *port, const char *label)
{
	bool by_itself = port_override(port, "observe");
	scoped_char *enable = NULL;
	scoped_char *set = command_for("set", port->target);
	const char *observed = by_itself ? "observed, by its own setting" : "observed";
	struct traffic traffic = traffic_of(port, NULL);
	struct waits waits = waits_of(port, NULL);

	if (by_itself || port->bridge)
		enable = command_for("enable", by_itself ? port->target :
				     parent_of(state, port)->target ?: port->bridge);
	else
		enable = format("%s observe=no", set);
	if (traffic.samples < ENOUGH_SAMPLES || waits.gain == GAIN_UNKNOWN)
		finding(FINE, "too_few_samples", port->target, NULL,
			"%s is only %s, and has received too little to judge by.", label, observed);
	else if (waits.gain != GAIN_NONE)
		finding(WARNING, "would_help", port->target, enable,
			"%s is only %s, and vSnoop would help: its transfers lose about %.0f%% of their time to waits for the CPU.",
			label, observed, waits.gain_share * 100);
	else
		finding(FINE, "would_not_help", port->target, NULL,
			"%s is only %s. Waits for the CPU do not hold up its transfers, so there is nothing to gain at this load.",
			label, observed);
}

static void check_drain(const struct object *object, const char *label)
{
	scoped_char *resume = command_for("resume", object->target ?: "--host");

	if (value_of(&object->knobs, "drain"))
		finding(object->scope == VSNOOP_SCOPE_PORT ? WARNING : PROBLEM, "drained",
			object->target, resume,
			"%s is drained, so nothing is acknowledged early.", label);
	else if (object->leases)
		finding(FINE, "leased", object->target, NULL,
			"%s is drained for as long as a migration, backup or other job lasts.",
			label);
}

/* A small share of early ACKs is no fault if the guest was prompt for the rest. */
static void describe_service(const struct object *port, const char *label)
{
	bool was_prompt = value_of(&port->counters, "pass_prompt");
	struct traffic traffic = traffic_of(port, NULL);

	if (isnan(traffic.early_share))
		finding(FINE, "served", port->target, NULL,
			"%s is served, and has received no TCP data yet.", label);
	else if (was_prompt && !traffic.early_share)
		finding(FINE, "served", port->target, NULL,
			"%s is served. It answers promptly, so there is nothing to gain and its packets pass unchanged.",
			label);
	else
		finding(FINE, "served", port->target, NULL,
			"%s is served; %.0f%% of its data was acknowledged early.%s", label,
			traffic.early_share * 100,
			was_prompt ? " While it answers promptly there is nothing to gain." : "");
}

/* Reports an exclusion that the file asks for as no fault. Returns false if there is none. */
static bool accept_exclusion(const struct survey *survey, const struct object *object,
			     const char *knob, const char *check)
{
	const struct entry *entry = file_turns_off(survey->state, survey->config, object, knob);
	scoped_char *label = object_label(object);

	if (entry)
		finding(FINE, check, object->target, NULL, "%s is left alone, as %s:%d asks.",
			label, entry->path, entry->line);
	return entry;
}

/* With forwarded=no in the file, pass_forwarded counts what the operator has asked for. */
static void check_counters(const struct survey *survey, const struct object *port,
			   const char *label)
{
	const struct entry *entry = file_turns_off(survey->state, survey->config, port,
						   "forwarded");
	struct value *forwarded = value_find(&port->counters, "pass_forwarded");

	if (entry && forwarded && forwarded->number) {
		finding(FINE, forwarded->name, port->target, NULL,
			"%s: connections that it only forwards are left alone, as %s:%d asks.",
			label, entry->path, entry->line);
		forwarded->number = 0;
	}
	check_port_counters(port, &survey->flows, label);
}

static void check_ignored_port(const struct survey *survey, const struct object *port)
{
	scoped_char *enable = command_for("enable", port->target);
	scoped_char *label = object_label(port);

	if (!port->doubt && !port->domain && same(port->backend, "qdisc"))
		return;
	if (accept_exclusion(survey, port, "mode", "ignored"))
		return;
	if (port->doubt)
		check_doubt(port);
	else
		finding(WARNING, "ignored", port->target, enable, "%s is left alone by its mode.",
			label);
}

static void check_port(const struct survey *survey, const struct object *port)
{
	const struct state *state = survey->state;
	scoped_char *label = object_label(port);
	enum condition condition = condition_of(state, port);

	check_drain(port, label);
	if (condition == NOT_A_GUEST)
		check_ignored_port(survey, port);
	else if (condition == DOWN)
		finding(WARNING, "down", port->target, "Start the guest, or set the link up.",
			"%s is down or has no carrier.", label);
	else if (condition == OBSERVED)
		judge_delays(state, port, label);
	else if (condition == SERVED)
		describe_service(port, label);
	else if (condition == DRAINING && !has_own_drain(port))
		finding(FINE, "draining", port->target, NULL,
			"%s is no longer served, and still takes what was held for it.", label);
	if (port->tracked)
		check_replies(state, port);
	check_counters(survey, port, label);
}

/* @object is the host, a bridge, or a port on no bridge, and is enabled. */
static void check_saved(const struct state *state, const struct object *object,
			const struct config *config)
{
	static const char *const knobs[] = {
		[VSNOOP_SCOPE_HOST] = "all_guests",
		[VSNOOP_SCOPE_BRIDGE] = "enable",
		[VSNOOP_SCOPE_PORT] = "mode",
	};
	const struct setting *saved;
	scoped_char *save = NULL;

	if (!config || object->netns || is_switched_on(state, object, "observe"))
		return;
	saved = config_lookup(config, knob_find(object->scope, knobs[object->scope]), object->name,
			      object->domain);
	/* If the file says otherwise, check_config() has reported that. */
	if (saved)
		return;
	save = object->name ? command_for("enable --save", object->name) :
			      copy("vsnoopctl set --save all_guests=yes");
	finding(WARNING, "not_saved", object->name, save,
		"%s is enabled, but not by %s, so a reboot may undo that.",
		object->name ?: "all_guests", config->path);
}

/* The file cannot name what is in another namespace, so only the host-wide rule lasts there. */
static char *enabling_command(const struct object *object)
{
	if (object->netns)
		return copy("vsnoopctl set --save all_guests=yes");
	return command_for("enable --save", object->name);
}

/* It stands in for the bridge of ports that lack one; check_ovs_bridge() has the better remedy. */
static bool is_ovs_datapath(const struct object *bridge)
{
	return object_is_ovs(bridge) && same(bridge->name, "ovs-system");
}

/* Does the file ask to leave out a guest of this bridge, or of the host? */
static bool has_excluded_guest(const struct survey *survey, const struct object *object)
{
	for_each_object(port, survey->state)
		if (object_covers(object, port) && is_left_out(port) &&
		    file_turns_off(survey->state, survey->config, port, "mode"))
			return true;
	return false;
}

static void check_bridge(const struct survey *survey, const struct object *bridge)
{
	const struct state *state = survey->state;
	bool by_name = is_enabled_by_name(state, bridge);
	scoped_char *enable = enabling_command(bridge);
	size_t guests = count_guests(state, bridge);

	if (!by_name && !state->all_guests) {
		if (accept_exclusion(survey, bridge, "enable", "disabled") ||
		    (!guests && has_excluded_guest(survey, bridge)))
			return;
		/* One bridge may be left out on purpose, while another is enabled. */
		if ((guests && !is_ovs_datapath(bridge)) ||
		    !(survey->any_enabled || survey->any_guest || bridge->netns))
			finding(survey->any_enabled ? WARNING : PROBLEM, "disabled", bridge->target,
				enable, "%s is not enabled; it has %zu guest port%s.",
				bridge->target, guests, guests == 1 ? "" : "s");
		return;
	}
	check_drain(bridge, bridge->target);
	if (by_name && !guests && !has_excluded_guest(survey, bridge))
		finding(survey->any_guest ? WARNING : PROBLEM, "no_guest", bridge->target,
			"Start a guest on it. A port that is neither a tap nor a Xen vif needs 'vsnoopctl enable PORT'.",
			"%s is enabled, but no guest port was found on it.", bridge->target);
	if (by_name && !state->all_guests)
		check_saved(state, bridge, survey->config);
	for_each_object(port, state)
		if (object_covers(bridge, port))
			check_port(survey, port);
}

static void check_bridgeless_port(const struct survey *survey, const struct object *port)
{
	const struct state *state = survey->state;
	scoped_char *enable = enabling_command(port);
	scoped_char *label = object_label(port);

	if (condition_of(state, port) == DISABLED) {
		finding(survey->any_enabled ? WARNING : PROBLEM, "disabled", port->target, enable,
			"%s is on no bridge, and is not enabled.", label);
		return;
	}
	if (is_enabled_by_name(state, port) && !state->all_guests)
		check_saved(state, port, survey->config);
	check_port(survey, port);
}

/* check_bridge() looks at the ports of enabled bridges only. */
static void check_attached_port(const struct survey *survey, const struct object *port)
{
	const struct state *state = survey->state;

	if (lacks_ovs_bridge(port))
		check_ovs_bridge(state, port);
	if (port->doubt && !port->guest && !state->all_guests && !is_enabled_by_name(state, port))
		check_ignored_port(survey, port);
}

/* [bridge *] enables every internal port of Open vSwitch, and ovs-system. */
static bool is_worth_checking(const struct survey *survey, const struct object *bridge)
{
	return !is_empty_ovs_device(survey->state, bridge) ||
	       (!survey->any_guest && !is_ovs_datapath(bridge));
}

/* @config is NULL if it could not be read. */
void check_state(const struct state *state, const struct config *config)
{
	const struct object *host = state_host(state);
	struct survey survey = { state, config, .any_guest = count_guests(state, host) };

	/* Only root may list them. For others, the counters say nearly as much. */
	flows_try_load(&survey.flows);
	check_drain(host, "The host");
	check_host_counters(host);
	if (value_of(&host->knobs, "all_guests"))
		check_saved(state, host, config);
	if (state->all_guests && !survey.any_guest && !has_excluded_guest(&survey, host))
		finding(WARNING, "no_guest", NULL, "Start a guest.",
			"all_guests is set, but no guest port was found.");
	survey.any_enabled = state->all_guests;
	for_each_object(object, state)
		survey.any_enabled |= object->ifindex && is_enabled_by_name(state, object);
	for_each_object(object, state) {
		if (!object->reported_by[MODULE_VSNOOP])
			continue;
		if (object->scope == VSNOOP_SCOPE_BRIDGE && is_worth_checking(&survey, object))
			check_bridge(&survey, object);
		else if (object->scope == VSNOOP_SCOPE_PORT && !object->bridge)
			check_bridgeless_port(&survey, object);
		else if (object->scope == VSNOOP_SCOPE_PORT)
			check_attached_port(&survey, object);
	}
	check_served_uplinks(state, config);
	flows_free(&survey.flows);
}
