// SPDX-License-Identifier: GPL-2.0
/*
 * Reaches the parts of vsnoopctl that its commands use only with a module:
 *
 *	probe save KIND NAME KNOB VALUE
 *	probe lookup KNOB INTERFACE [DOMAIN]
 *	probe domains INTERFACE[=XEN_DOMID]...
 *	probe doctor [COUNTER=N | KNOB=N | REASON]...
 *	probe table|json|prometheus NAME
 */
#include <locale.h>

#include "commands/commands.h"
#include "commands/doctor.h"
#include "config/config.h"
#include "output/json.h"
#include "output/prometheus.h"
#include "output/table.h"
#include "vsnoop_counters.h"

#define COUNTER(id, name, meaning) { #name, 1500000 + VS_##id },

static void save(char **words)
{
	scoped_char *pattern = *words[1] ? literal_pattern(words[1]) : NULL;
	enum section_kind kind = SECTION_HOST;
	struct setting setting;
	struct config config;

	while (!same(section_kind_name(kind), words[0]))
		kind++;
	fail_on(EXIT_USAGE, config_load(&config, NULL));
	fail_on(EXIT_USAGE, setting_parse(&setting, section_scope(kind), words[2], words[3]));
	fail_on(EXIT_FAILURE, config_edit(&config, kind, pattern, &setting));
	fail_on(EXIT_FAILURE, config_save(&config));
	config_free(&config);
}

static void lookup(char **words)
{
	const struct setting *setting;
	scoped_char *text = NULL;
	struct config config;

	fail_on(EXIT_USAGE, config_load(&config, NULL));
	setting = config_lookup(&config, knob_find(VSNOOP_SCOPE_PORT, words[0]), words[1],
				words[2]);
	text = setting ? setting_text(setting) : NULL;
	puts(text ?: "-");
	config_free(&config);
}

static void list_domains(char **words)
{
	struct domains domains = {};
	struct links links = {};

	for (; *words; words++) {
		struct link *link = append(&links.all, &links.count, sizeof(*link));
		char *domid = *words;

		link->name = copy(strsep(&domid, "="));
		link->xen_domid = domid ? atoi(domid) : 0;
	}
	domains_load(&domains, &links);
	json_object(NULL);
	for (size_t i = 0; i < links.count; i++)
		json_string(links.all[i].name, domain_of(&domains, links.all[i].name));
	json_number("errno", domains.error);
	json_end();
	domains_free(&domains);
	links_free(&links);
}

static void print_metrics(char *name)
{
	struct value gauges[] = { { "flows", 1 }, { "held_bytes", 2 }, { "held_memory", 3 } };
	struct value counters[] = { VS_COUNTERS(COUNTER) };
	struct object objects[] = {
		{ .scope = VSNOOP_SCOPE_HOST },
		{ .scope = VSNOOP_SCOPE_PORT, .name = name, .bridge = name, .domain = name },
		{ .scope = VSNOOP_SCOPE_PORT, .name = "tap1", .bridge = "br0", .served = true },
	};
	struct value bandwidth[] = {
		{ "capacity", 8000 }, { "engaged", 1 }, { "guarantee", 80 }, { "allocation", 800 },
		{ "rate", 8 }, { "queued_bytes" }, { "sent_bytes" }, { "urgent_bytes" },
		{ "delayed_packets" }, { "dropped_packets" },
	};
	struct state state = { .version = "1.0", .objects = objects, .count = ARRAY_SIZE(objects) };

	for_each_object(object, &state) {
		object->gauges = (struct values){ gauges, ARRAY_SIZE(gauges) };
		object->counters = (struct values){ counters, ARRAY_SIZE(counters) };
		object->chosen = true;
	}
	objects[1].bandwidth = (struct values){ bandwidth, ARRAY_SIZE(bandwidth) };
	prometheus_print_bandwidth(&state);
	prometheus_print(&state);
}

/* Judges the counters of a port "tap0". A word without a value is the reason of one flow. */
static void examine(char **words)
{
	struct object port = { .scope = VSNOOP_SCOPE_PORT, .name = "tap0", .target = "tap0" };
	struct flows flows = {};

	for (; *words; words++) {
		char *number = *words, *name = strsep(&number, "=");
		struct values *values = same(name, "forwarded") ? &port.knobs : &port.counters;

		if (number)
			*(struct value *)append(&values->all, &values->count,
						sizeof(struct value)) =
				(struct value){ copy(name), atoll(number) };
		else
			*(struct flow *)append(&flows.all, &flows.count, sizeof(struct flow)) =
				(struct flow){ .port = copy(port.name), .reason = copy(name) };
	}
	options.json = true;
	json_array(NULL);
	check_port_counters(&port, &flows, port.name);
	json_end();
	flows_free(&flows);
	values_free(&port.knobs);
	values_free(&port.counters);
}

static void print_table(const char *name)
{
	static const char *const headings[] = { "NAME", ">N", NULL };
	struct table table = { headings };

	table_add(&table, name);
	table_add(&table, "1");
	table_print(&table);
}

int main(int argc, char **argv)
{
	setlocale(LC_CTYPE, "C.UTF-8");
	if (same(argv[1], "save"))
		save(argv + 2);
	else if (same(argv[1], "lookup"))
		lookup(argv + 2);
	else if (same(argv[1], "domains"))
		list_domains(argv + 2);
	else if (same(argv[1], "prometheus"))
		print_metrics(argv[2]);
	else if (same(argv[1], "doctor"))
		examine(argv + 2);
	else if (same(argv[1], "table"))
		print_table(argv[2]);
	else if (same(argv[1], "json"))
		json_string(NULL, argv[2]);
	else
		return EXIT_USAGE;
	return EXIT_SUCCESS;
}
