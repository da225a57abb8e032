// SPDX-License-Identifier: GPL-2.0
#include "commands/commands.h"
#include "commands/target.h"
#include "kernel/bandwidth.h"
#include "output/json.h"
#include "output/summary.h"

static const char *uplink_state(const struct object *uplink)
{
	if (!value_of(&uplink->bandwidth, "capacity"))
		return "down";
	return value_of(&uplink->bandwidth, "engaged") ? "sharing" : "uncontended";
}

static __u64 total(const struct state *state, const struct object *uplink, const char *name)
{
	__u64 sum = 0;

	for_each_object(object, state)
		if (bandwidth_sends_through(object, uplink))
			sum += value_of(&object->bandwidth, name);
	return sum;
}

static bool has_rates(const struct object *port)
{
	return value_of(&port->knobs, "min_rate") || value_of(&port->knobs, "max_rate");
}

/* An uplink is shown with any of its senders. */
static bool shows_uplink(const struct state *state, const struct object *uplink)
{
	if (!bandwidth_is_uplink(uplink))
		return false;
	for_each_object(object, state)
		if (object->chosen && (object == uplink || bandwidth_sends_through(object, uplink)))
			return true;
	return false;
}

static const char *uplink_name(const struct state *state, const struct object *sender)
{
	for_each_object(uplink, state)
		if (bandwidth_is_uplink(uplink) && bandwidth_sends_through(sender, uplink))
			return uplink->name;
	return NULL;
}

static void print_json(const struct state *state)
{
	json_object(NULL);
	json_array("uplinks");
	for_each_object(uplink, state) {
		if (!shows_uplink(state, uplink))
			continue;
		json_object(NULL);
		json_string("name", uplink->name);
		json_string("bridge", uplink->bridge);
		json_string("state", uplink_state(uplink));
		json_number("capacity", value_of(&uplink->bandwidth, "capacity"));
		json_number("guaranteed", total(state, uplink, "guarantee"));
		json_number("rate", total(state, uplink, "rate"));
		json_values("host", bandwidth_of_host(state, uplink));
		json_string("netns", uplink->netns_name);
		json_end();
	}
	json_end();
	json_array("ports");
	for_each_object(port, state) {
		if (!port->chosen || port->scope != VSNOOP_SCOPE_PORT || bandwidth_is_host(port) ||
		    !(bandwidth_is_sender(port) || has_rates(port)))
			continue;
		json_object(NULL);
		json_port_names(port, port->rate_domain ?: port->domain);
		json_number("min_rate", value_of(&port->knobs, "min_rate"));
		json_number("max_rate", value_of(&port->knobs, "max_rate"));
		json_values("bandwidth", &port->bandwidth);
		json_string("uplink", uplink_name(state, port));
		json_end();
	}
	json_end();
	json_end();
}

static void add_uplink(struct table *table, const struct state *state, const struct object *uplink)
{
	table_add(table, uplink->target);
	table_add(table, uplink->bridge);
	table_add(table, uplink_state(uplink));
	table_add_rate(table, value_of(&uplink->bandwidth, "capacity"));
	table_add_rate(table, total(state, uplink, "guarantee"));
	table_take(table, unit_rounded(UNIT_BITS_PER_SECOND, total(state, uplink, "rate")));
}

static void add_sender(struct table *table, const struct state *state, const struct object *sender)
{
	table_add(table, bandwidth_is_host(sender) ? "(host)" : sender->rate_domain);
	table_add(table, sender->target);
	table_add_rate(table, value_of(&sender->bandwidth, "guarantee"));
	table_add_rate(table, value_of(&sender->knobs, "max_rate"));
	table_add_rate(table, value_of(&sender->bandwidth, "allocation"));
	table_take(table, unit_rounded(UNIT_BITS_PER_SECOND, value_of(&sender->bandwidth, "rate")));
	table_take(table, format("%llu", value_of(&sender->bandwidth, "dropped_packets")));
	table_add(table, uplink_name(state, sender));
}

static void print_tables(const struct state *state)
{
	static const char *const uplink_headings[] = {
		"UPLINK", "BRIDGE", "STATE", ">CAPACITY", ">GUARANTEED", ">SENT", NULL
	};
	static const char *const sender_headings[] = {
		"GUEST", "PORT", ">GUARANTEE", ">MAXIMUM", ">ALLOCATION", ">SENT", ">DROPPED",
		"UPLINK", NULL
	};
	struct table uplinks = { uplink_headings }, senders = { sender_headings };

	for_each_object(object, state) {
		if (shows_uplink(state, object))
			add_uplink(&uplinks, state, object);
		if (object->chosen && bandwidth_is_sender(object))
			add_sender(&senders, state, object);
	}
	if (uplinks.count)
		table_print(&uplinks);
	else
		say("No uplink is shared. Name one: vsnoopctl bandwidth PORT uplink=yes");
	if (senders.count) {
		putchar('\n');
		table_print(&senders);
	}
}

static void warn_of_unused_rates(const struct object *port)
{
	if (port->domain && !port->rate_domain)
		warn("the rates of %s have no effect behind its firewall; set them for guest:%s",
		     port->target, port->domain);
	else if (bandwidth_is_sender(port))
		return;
	else if (value_of(&port->knobs, "via"))
		warn("the rates of %s have no effect until its via is an uplink", port->target);
	else if (port->bridge && !object_is_ovs(port))
		warn("the rates of %s have no effect until its bridge %s has an uplink",
		     port->target, port->bridge);
	else
		warn("the rates of %s have no effect until its namespace has an uplink",
		     port->target);
}

static void warn_of_unused_knobs(const struct state *state)
{
	for_each_object(port, state) {
		if (!port->chosen || port->scope != VSNOOP_SCOPE_PORT)
			continue;
		if (bandwidth_is_uplink(port))
			continue;
		if (has_rates(port))
			warn_of_unused_rates(port);
		if (value_of(&port->knobs, "capacity") || value_of(&port->knobs, "host_rate"))
			warn("capacity and host_rate have no effect on %s, which lacks uplink=yes",
			     port->target);
	}
}

int cmd_bandwidth(void)
{
	char **words = options.arguments, *target[] = { words[0], NULL };
	bool sets = words[0] && (strchr(words[0], '=') || (words[1] && strchr(words[1], '=')));
	struct state state = {};
	int status = EXIT_SUCCESS;

	if (sets && strchr(words[0], '='))
		fail(EXIT_USAGE, "name a port or guest first, as in: web1 min_rate=1Gbit");
	if (!sets && options.save)
		fail(EXIT_USAGE, "nothing to save; write KNOB=VALUE, as in min_rate=100Mbit");
	module_family(MODULE_MBFQ);
	if (sets)
		status = cmd_set();

	state_load_any(&state, ALL_NETNS);
	targets_choose_with_ports(&state, sets ? target : words);
	targets_add_rate_ports(&state);
	if (!sets && options.json)
		print_json(&state);
	else if (!sets)
		print_tables(&state);
	if (!options.quiet)
		warn_of_unused_knobs(&state);
	state_free(&state);
	return status;
}
