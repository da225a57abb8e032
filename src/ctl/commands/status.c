// SPDX-License-Identifier: GPL-2.0
#include "commands/commands.h"
#include "commands/target.h"
#include "output/json.h"
#include "output/summary.h"
#include "output/waits.h"

static void json_knobs(const struct object *object)
{
	json_object("knobs");
	for (size_t i = 0; i < object->knobs.count; i++) {
		struct setting setting = value_setting(&object->knobs.all[i]);

		setting_json(object->knobs.all[i].name, &setting);
	}
	json_end();
}

/* The knobs that a port may take from its bridge, with the values that apply. */
static void json_in_force(const struct state *state, const struct object *port)
{
	json_object("in_force");
	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob)) {
		const struct value *value = knob_in_force(state, port, knob->name);

		if (knob->inherits && value)
			setting_json(knob->name, &(struct setting){ knob, value->number });
	}
	json_end();
}

static void json_devices(const char *key, const struct state *state, enum vsnoop_scope scope)
{
	json_array(key);
	for_each_object(object, state) {
		struct traffic traffic = traffic_of(object, NULL);
		struct waits waits = waits_of(object, NULL);

		if (!object->chosen || object->scope != scope)
			continue;
		json_object(NULL);
		if (scope == VSNOOP_SCOPE_PORT) {
			json_port_names(object, object->domain);
			json_string("backend", object->backend);
			json_values("gauges", &object->gauges);
			json_traffic(&traffic);
			json_bool("late", object->late);
			json_in_force(state, object);
			json_string("doubt", object->doubt);
			json_waits(&waits);
		} else {
			json_string("name", object->name);
			json_string("netns", object->netns_name);
		}
		json_number("ifindex", object->ifindex);
		json_string("state", condition_name(condition_of(state, object)));
		json_knobs(object);
		json_string("attachment", object->attachment);
		json_string("target", object->target);
		json_number("leases", object->leases);
		json_end();
	}
	json_end();
}

static void print_json(const struct state *state)
{
	json_object(NULL);
	json_string("version", state->version);
	json_string("tool_version", VSNOOP_VERSION);
	json_object("host");
	json_knobs(state_host(state));
	json_values("gauges", &state_host(state)->gauges);
	json_number("leases", state_host(state)->leases);
	json_end();
	json_devices("bridges", state, VSNOOP_SCOPE_BRIDGE);
	json_devices("ports", state, VSNOOP_SCOPE_PORT);
	json_end();
}

static void print_host(const struct state *state)
{
	const struct object *host = state_host(state);
	scoped_char *used = unit_rounded(UNIT_BYTES, value_of(&host->gauges, "held_memory"));
	scoped_char *limit = unit_rounded(UNIT_BYTES, value_of(&host->knobs, "max_memory"));

	if (host->knobs.count)
		say("vSnoop %s: %llu of %llu flows, %s of %s memory%s%s", state->version,
		    value_of(&host->gauges, "flows"), value_of(&host->knobs, "max_flows"), used,
		    limit, state->all_guests ? "; all_guests is set" : "",
		    has_own_drain(host) ? "; the host is drained" : "");
	else
		say("vSnoop %s", state->version);
	if (!same(state->version, VSNOOP_VERSION))
		warn("this is version %s, unlike the module; run 'vsnoopctl doctor'",
		     VSNOOP_VERSION);
}

static void add_bridge(struct table *table, const struct state *state, const struct object *bridge)
{
	const struct value *eager = value_find(&bridge->knobs, "eager");

	table_add(table, bridge->target);
	table_add_condition(table, condition_of(state, bridge));
	table_take(table, unit_rounded(UNIT_BYTES, value_of(&bridge->knobs, "buf_size")));
	table_take(table, format("%zu", count_guests(state, bridge)));
	table_add(table, !eager ? NULL : eager->number ? "yes" : "no");
	table_add(table, bridge->attachment);
}

/* What the port has been given in place of its bridge's values, or NULL. */
static char *own_knobs(const struct object *port)
{
	char *list = NULL;

	for (const struct knob *knob = knob_next(NULL); knob; knob = knob_next(knob)) {
		const struct value *own = port_override(port, knob->name);
		scoped_char *value = NULL, *start = NULL;

		if (!own || !(knob->inherits || (same(knob->name, "forwarded") && own->number)))
			continue;
		start = list;
		value = setting_text(&(struct setting){ knob, own->number });
		list = format("%s%s%s=%s", start ?: "", start ? "," : "", knob->name, value);
	}
	return list;
}

static void add_port(struct table *table, const struct state *state, const struct object *port)
{
	struct traffic traffic = traffic_of(port, NULL);

	table_add(table, port->domain);
	table_add(table, port->target);
	table_add(table, port->bridge);
	table_add_condition(table, condition_of(state, port));
	table_add_traffic(table, port, &traffic);
	/* Older modules, which lack guest_waits, do not report lateness. */
	if (port->tracked && value_find(&port->counters, "guest_waits"))
		table_add(table, port->late ? "yes" : "no");
	else
		table_add(table, NULL);
	table_take(table, own_knobs(port));
	table_add(table, port->attachment);
}

static void add_waits(struct table *table, const struct object *port)
{
	struct waits waits = waits_of(port, NULL);

	if (!waits.count && waits.gain == GAIN_UNKNOWN && !port->vcpus.known)
		return;
	table_add(table, port->domain);
	table_add(table, port->target);
	table_add_wait_counts(table, &waits);
	table_add_gain(table, &waits);
}

/* An uplink, or a container's port, shows only when it is asked for. */
static bool is_of_interest(const struct object *port)
{
	return *options.arguments || port->guest || port->holding || port->domain ||
	       !same(port->backend, "qdisc");
}

static void print_tables(const struct state *state)
{
	static const char *const bridge_headings[] = {
		"BRIDGE", "STATE", ">BUF_SIZE", ">GUEST_PORTS", "EAGER", "ATTACHMENT", NULL
	};
	static const char *const port_headings[] = {
		"GUEST", "PORT", "BRIDGE", "STATE", TRAFFIC_HEADINGS, "LATE", "OWN_KNOBS",
		"ATTACHMENT", NULL
	};
	static const char *const wait_headings[] = {
		"GUEST", "PORT", WAIT_HEADINGS, GAIN_HEADINGS, NULL
	};
	struct table tables[] = { { bridge_headings }, { port_headings }, { wait_headings } };

	print_host(state);
	for_each_object(object, state) {
		if (object->chosen && object->scope == VSNOOP_SCOPE_BRIDGE)
			add_bridge(&tables[0], state, object);
		if (object->chosen && object->scope == VSNOOP_SCOPE_PORT &&
		    is_of_interest(object)) {
			add_port(&tables[1], state, object);
			add_waits(&tables[2], object);
		}
	}
	if (!tables[0].count && !tables[1].count)
		say("There is no bridge or guest port%s; run 'vsnoopctl doctor'.",
		    *options.arguments ? " of that name" : "");
	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		if (!tables[i].count)
			continue;
		putchar('\n');
		if (tables[i].headings == wait_headings)
			say("Waits for the CPU by length, and the estimated time saved:");
		table_print(&tables[i]);
	}
}

/* These are shown only when they are named. */
static bool is_hidden(const struct state *state, const struct object *object)
{
	return !object->reported_by[MODULE_VSNOOP] ||
	       (is_empty_ovs_device(state, object) && !value_of(&object->knobs, "enable"));
}

int cmd_status(void)
{
	struct state state = {};

	state_load(&state, ALL_NETNS);
	vcpus_load(&state);
	targets_choose_with_ports(&state, options.arguments);
	for_each_object(object, &state)
		if (!*options.arguments && is_hidden(&state, object))
			object->chosen = false;
	if (options.json)
		print_json(&state);
	else
		print_tables(&state);
	state_free(&state);
	return EXIT_SUCCESS;
}
