// SPDX-License-Identifier: GPL-2.0
/* Why traffic is not accelerated. */
#include <ctype.h>

#include "commands/doctor.h"
#include "output/summary.h"

/* The fewest ACK delay samples from which to judge a guest. */
#define ENOUGH_SAMPLES 20
/* A guest whose slow ACKs make up this share is kept waiting for a CPU. */
#define SLOW_SHARE 0.02

/* Builds a command line to paste into a shell, quoting @name if necessary. */
static char *command_for(const char *words, const char *name)
{
	scoped_char *quoted = need(calloc(strlen(name) + 1, 4));
	bool plain = true;
	char *end = quoted;

	for (const char *c = name; *c; c++) {
		plain &= isalnum((unsigned char)*c) || strchr("._-", *c);
		end = *c == '\'' ? stpcpy(end, "'\\''") : mempcpy(end, c, 1);
	}
	return format(plain ? "vsnoopctl %s %s" : "vsnoopctl %s '%s'", words, quoted);
}

void check_links(const struct links *links)
{
	const char *fix = "Attach the guest to a Linux bridge; vSnoop works nowhere else.";
	bool has_bridge = false;

	for (const struct link *link = links->all; link < links->all + links->count; link++) {
		const struct link *master = link_by_index(links, link->master);

		has_bridge |= same(link->kind, "bridge");
		if (same(link->kind, "macvtap") || same(link->kind, "ipvtap"))
			finding(WARNING, "macvtap", link->name, fix,
				"%s is of the kind %s, which goes past any bridge.", link->name,
				link->kind);
		else if (link_suits_guest(link) && master && same(master->kind, "openvswitch"))
			finding(WARNING, "openvswitch", link->name, fix,
				"%s is a port of Open vSwitch.", link->name);
	}
	if (!has_bridge)
		finding(PROBLEM, "no_bridge", NULL, "Create one, and attach the guests to it.",
			"There is no Linux bridge in this network namespace.");
}

static void judge_delays(const struct object *port, const char *label)
{
	bool by_itself = port_override(port, "observe");
	scoped_char *enable = command_for("enable", by_itself ? port->name : port->bridge);
	const char *observed = by_itself ? "observed, by its own setting" : "observed";
	struct traffic traffic = traffic_of(port, NULL);

	if (traffic.samples < ENOUGH_SAMPLES)
		finding(FINE, "too_few_samples", port->name, NULL,
			"%s is only %s, and has received too little to judge by.", label, observed);
	else if (traffic.slow_share >= SLOW_SHARE)
		finding(WARNING, "would_help", port->name, enable,
			"%s is only %s, and vSnoop would help: %.0f%% of its ACKs are slow, and take %.0f ms on average.",
			label, observed, traffic.slow_share * 100, traffic.slow_delay_ms);
	else
		finding(FINE, "would_not_help", port->name, NULL,
			"%s is only %s. It answers in %.1f ms on average, so it has little to gain at this load.",
			label, observed, traffic.ack_delay_ms);
}

static void check_drain(const struct object *object, const char *label)
{
	scoped_char *resume = command_for("resume", object->name ?: "--host");

	if (value_of(&object->knobs, "drain"))
		finding(object->bridge ? WARNING : PROBLEM, "drained", object->name, resume,
			"%s is drained, so nothing is acknowledged early.", label);
}

/* A small share of early ACKs is no fault if the guest was prompt for the rest. */
static void describe_service(const struct object *port, const char *label)
{
	bool was_prompt = value_of(&port->counters, "pass_prompt");
	struct traffic traffic = traffic_of(port, NULL);

	if (!traffic.bytes)
		finding(FINE, "served", port->name, NULL,
			"%s is served, and has received no TCP data yet.", label);
	else if (was_prompt && !traffic.early_share)
		finding(FINE, "served", port->name, NULL,
			"%s is served. It answers promptly, so there is nothing to gain and its packets pass unchanged.",
			label);
	else
		finding(FINE, "served", port->name, NULL,
			"%s is served; %.0f%% of its data was acknowledged early.%s", label,
			traffic.early_share * 100,
			was_prompt ? " While it answers promptly there is nothing to gain." : "");
}

static void check_port(const struct state *state, const struct flows *flows,
		       const struct object *port)
{
	scoped_char *enable = command_for("enable", port->name);
	scoped_char *label = object_label(port);
	enum condition condition = condition_of(state, port);

	check_drain(port, label);
	if (condition == NOT_A_GUEST && (port->domain || !same(port->backend, "qdisc")))
		finding(WARNING, "ignored", port->name, enable, "%s is left alone by its mode.",
			label);
	else if (condition == DOWN)
		finding(WARNING, "down", port->name, "Start the guest, or set the link up.",
			"%s is down or has no carrier.", label);
	else if (condition == OBSERVED)
		judge_delays(port, label);
	else if (condition == SERVED)
		describe_service(port, label);
	else if (condition == DRAINING && !value_of(&port->knobs, "drain"))
		finding(FINE, "draining", port->name, NULL,
			"%s is no longer served, and still takes what was held for it.", label);
	check_port_counters(port, flows, label);
}

static void check_saved(const struct object *bridge, const struct config *config)
{
	const struct knob *enable = knob_find(VSNOOP_SCOPE_BRIDGE, "enable");
	const struct setting *saved = config_lookup(config, enable, bridge->name, NULL);
	bool observed = value_of(&bridge->knobs, "observe");
	scoped_char *save = command_for("enable --save", bridge->name);

	if (!observed && !(saved && saved->number))
		finding(WARNING, "not_saved", bridge->name, save,
			"%s is enabled, but not by %s, so a reboot may undo that.", bridge->name,
			config->path);
}

static size_t count_guests(const struct state *state, const struct object *object)
{
	size_t count = 0;

	for_each_object(port, state)
		count += object_covers(object, port) && port->guest;
	return count;
}

/* One bridge may be left out on purpose, while another is enabled. */
static void check_bridge(const struct state *state, const struct flows *flows,
			 const struct object *bridge, bool any_enabled, const struct config *config)
{
	scoped_char *enable = command_for("enable --save", bridge->name);
	size_t guests = count_guests(state, bridge);

	if (!value_of(&bridge->knobs, "enable")) {
		if (guests || !(any_enabled || count_guests(state, state_host(state))))
			finding(any_enabled ? WARNING : PROBLEM, "disabled", bridge->name, enable,
				"%s is not enabled; it has %zu guest port%s.", bridge->name, guests,
				guests == 1 ? "" : "s");
		return;
	}
	check_drain(bridge, bridge->name);
	if (!guests)
		finding(count_guests(state, state_host(state)) ? WARNING : PROBLEM, "no_guest",
			bridge->name,
			"Start a guest on it. A port that is neither a tap nor a Xen vif needs 'vsnoopctl enable PORT'.",
			"%s is enabled, but no guest port was found on it.", bridge->name);
	if (config)
		check_saved(bridge, config);
	for_each_object(port, state)
		if (object_covers(bridge, port))
			check_port(state, flows, port);
}

/* @config is NULL if it could not be read. */
void check_state(const struct state *state, const struct config *config)
{
	struct flows flows = {};
	bool any_enabled = false;

	/* Only root may list them. For others, the counters say nearly as much. */
	flows_try_load(&flows);
	check_drain(state_host(state), "The host");
	check_host_counters(state_host(state));
	for_each_object(bridge, state)
		if (bridge->scope == VSNOOP_SCOPE_BRIDGE)
			any_enabled |= value_of(&bridge->knobs, "enable");
	for_each_object(bridge, state)
		if (bridge->scope == VSNOOP_SCOPE_BRIDGE)
			check_bridge(state, &flows, bridge, any_enabled, config);
	flows_free(&flows);
}
