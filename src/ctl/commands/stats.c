// SPDX-License-Identifier: GPL-2.0
#include "commands/commands.h"
#include "commands/target.h"
#include "output/explain.h"
#include "output/json.h"
#include "output/prometheus.h"
#include "output/summary.h"

#define EXPLANATION_INDENT 4

/* The names in @sum belong to @values. */
static void add_up(struct values *sum, const struct values *values)
{
	for (size_t i = 0; i < values->count; i++) {
		if (i == sum->count)
			append(&sum->all, &sum->count, sizeof(*sum->all));
		sum->all[i].name = values->all[i].name;
		sum->all[i].number += values->all[i].number;
	}
}

/* The host's own figures include ports that have gone. */
static struct object total_of(const struct state *state)
{
	const struct object *host = state_host(state);
	bool whole = host->chosen && host->counters.count;
	struct object total = {};

	for_each_object(object, state) {
		if (whole ? object == host : object != host && object->chosen) {
			add_up(&total.gauges, &object->gauges);
			add_up(&total.counters, &object->counters);
		}
	}
	return total;
}

static void json_explanations(const struct values *values)
{
	for (size_t i = 0; i < values->count; i++) {
		json_object(values->all[i].name);
		json_string("meaning", meaning_of(values->all[i].name));
		json_string("advice", advice_on(values->all[i].name).text);
		json_end();
	}
}

static void print_json(const struct state *state, const struct object *total)
{
	json_object(NULL);
	json_values("gauges", &total->gauges);
	json_values("counters", &total->counters);
	json_array("ports");
	for_each_object(port, state) {
		if (!port->chosen || port->scope != VSNOOP_SCOPE_PORT)
			continue;
		json_object(NULL);
		json_port_names(port, port->domain);
		json_values("gauges", &port->gauges);
		json_values("counters", &port->counters);
		json_end();
	}
	json_end();
	if (options.explain) {
		json_object("explanations");
		json_explanations(&total->gauges);
		json_explanations(&total->counters);
		json_end();
	}
	json_end();
}

static void print_values(const struct values *values, bool with_zeros)
{
	for (size_t i = 0; i < values->count; i++) {
		const struct value *value = &values->all[i];
		scoped_char *explanation = NULL;

		if (!value->number && !with_zeros)
			continue;
		say("%-20s %15llu", value->name, value->number);
		if (!options.explain)
			continue;
		explanation = format("%s. %s", meaning_of(value->name),
				     advice_on(value->name).text ?: "");
		printf("%*s", EXPLANATION_INDENT, "");
		print_wrapped(EXPLANATION_INDENT, explanation);
	}
}

int cmd_stats(void)
{
	struct state state = {};
	struct object total;

	if (options.prometheus && (options.json || options.explain))
		fail(EXIT_USAGE, "--prometheus goes with neither --json nor --explain");
	if (options.prometheus)
		state_load_any(&state, ALL_NETNS);
	else
		state_load(&state, ALL_NETNS);
	targets_choose_with_ports(&state, options.arguments);
	if (options.prometheus) {
		vcpus_load(&state);
		prometheus_print_bandwidth(&state);
	}
	/* Uplinks and containers' ports would only add rows of zeros. */
	for_each_object(port, &state)
		if (!port->reported_by[MODULE_VSNOOP] ||
		    (port->scope == VSNOOP_SCOPE_PORT && !port->guest && !*options.arguments &&
		     !value_of(&port->counters, "data_bytes")))
			port->chosen = false;

	total = total_of(&state);
	if (options.prometheus) {
		if (state.loaded[MODULE_VSNOOP])
			prometheus_print(&state);
	} else if (options.json) {
		print_json(&state, &total);
	} else {
		print_values(&total.gauges, true);
		print_values(&total.counters, options.all);
	}
	free(total.gauges.all);
	free(total.counters.all);
	state_free(&state);
	return EXIT_SUCCESS;
}
