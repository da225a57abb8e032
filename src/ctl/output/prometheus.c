// SPDX-License-Identifier: GPL-2.0
#include "output/explain.h"
#include "output/prometheus.h"
#include "output/text.h"

#define PASS_PREFIX "pass_"
#define PER_SECOND "_bytes_per_second"

/* Labels must be UTF-8, and a scrape fails as a whole if one is not. */
static void print_label(char opener, const char *name, const char *value)
{
	scoped_char *plain = text_plain(value ?: "");

	printf("%c%s=\"", opener, name);
	for (const char *c = plain; *c; c++)
		printf("%s%c", strchr("\"\\", *c) ? "\\" : "", *c);
	putchar('"');
}

static void print_series(const char *metric, const struct object *object, const char *reason)
{
	bool is_port = object->scope == VSNOOP_SCOPE_PORT;
	bool labelled = object->scope != VSNOOP_SCOPE_HOST;

	fputs(metric, stdout);
	if (labelled) {
		print_label('{', "bridge", is_port ? object->bridge : object->name);
		print_label(',', "port", is_port ? object->name : NULL);
		print_label(',', "guest", object->domain);
	}
	if (object->netns)
		print_label(',', "netns", object->netns_name);
	if (reason)
		print_label(labelled ? ',' : '{', "reason", reason);
	fputs(labelled || reason ? "} " : " ", stdout);
}

static void print_heading(const char *metric, const char *type, const char *help)
{
	printf("# HELP %s %s\n# TYPE %s %s\n", metric, help, metric, type);
}

/* Prometheus wants base units, named at the end. */
static char *metric_name(const char *prefix, const char *name, bool counter)
{
	if (ends_with(name, "_us"))
		return format("%s%.*s_seconds_total", prefix, (int)strlen(name) - 3, name);
	return format("%s%s%s", prefix, name,
		      counter ? "_total" : ends_with(name, "_memory") ? "_bytes" : "");
}

static void print_values(const struct state *state, enum vsnoop_scope scope, const char *metric,
			 const char *name, const char *reason)
{
	for_each_object(object, state) {
		const struct value *value;

		if (!object->chosen || object->scope != scope)
			continue;
		value = value_find(&object->counters, name) ?: value_find(&object->gauges, name);
		print_series(metric, object, reason);
		if (ends_with(name, "_us"))
			printf("%llu.%06llu\n", value->number / 1000000, value->number % 1000000);
		else
			printf("%llu\n", value->number);
	}
}

static void print_metric(const struct state *state, enum vsnoop_scope scope, const char *prefix,
			 const char *name, bool counter)
{
	scoped_char *metric = metric_name(prefix, name, counter);
	scoped_char *help = copy(meaning_of(name));
	char *unit = strstr(help, ", in microseconds");

	if (unit)
		*unit = '\0';
	print_heading(metric, counter ? "counter" : "gauge", help);
	print_values(state, scope, metric, name, NULL);
}

/* All objects of a scope have the same values as @model. */
static void print_scope(const struct state *state, const struct object *model, const char *prefix)
{
	scoped_char *passed = format("%spassed_packets_total", prefix);
	const struct values *counters = &model->counters;

	for (size_t i = 0; i < model->gauges.count; i++)
		print_metric(state, model->scope, prefix, model->gauges.all[i].name, false);
	for (size_t i = 0; i < counters->count; i++)
		if (!starts_with(counters->all[i].name, PASS_PREFIX))
			print_metric(state, model->scope, prefix, counters->all[i].name, true);
	print_heading(passed, "counter", "Packets passed without an early ACK, by reason");
	for (size_t i = 0; i < counters->count; i++)
		if (starts_with(counters->all[i].name, PASS_PREFIX))
			print_values(state, model->scope, passed, counters->all[i].name,
				     counters->all[i].name + strlen(PASS_PREFIX));
}

static void print_lateness(const struct state *state)
{
	print_heading("vsnoop_port_late", "gauge", "Whether the guest has just waited for its CPU");
	for_each_object(port, state) {
		if (port->chosen && port->scope == VSNOOP_SCOPE_PORT) {
			print_series("vsnoop_port_late", port, NULL);
			printf("%d\n", port->late);
		}
	}
}

/* Prints the chosen host and ports. */
void prometheus_print(const struct state *state)
{
	const struct object *host = state_host(state), *model = NULL;

	print_heading("vsnoop_info", "gauge", "The version of the module");
	fputs("vsnoop_info", stdout);
	print_label('{', "version", state->version);
	puts("} 1");
	if (host->chosen && host->counters.count)
		print_scope(state, host, "vsnoop_");

	for_each_object(port, state) {
		if (!port->chosen || port->scope != VSNOOP_SCOPE_PORT)
			continue;
		if (!model)
			print_heading("vsnoop_port_served", "gauge",
				      "Whether the port's data may be acknowledged early");
		model = port;
		print_series("vsnoop_port_served", port, NULL);
		printf("%d\n", port->served);
	}
	if (!model)
		return;
	print_lateness(state);
	print_scope(state, model, "vsnoop_port_");
}

/* The host's own traffic has the labels of its bridge, and no port. */
void prometheus_print_bandwidth(const struct state *state)
{
	static const struct {
		const char *name;
		const char *suffix;
		const char *help;
	} figures[] = {
		{ "capacity", PER_SECOND, "What the uplink shares out" },
		{ "engaged", "", "Whether the uplink is contended, so that allocations apply" },
		{ "guarantee", PER_SECOND, "The sender's guarantee" },
		{ "allocation", PER_SECOND, "What is set aside for the sender" },
		{ "rate", PER_SECOND, "What the sender sent in the last period" },
		{ "queued_bytes", "", "Bytes that wait for the uplink" },
		{ "sent_bytes", "_total", "Bytes sent within the sender's rate, as on the wire" },
		{ "urgent_bytes", "_total", "Bytes of early ACKs and other control packets" },
		{ "delayed_packets", "_total", "Packets that had to wait" },
		{ "dropped_packets", "_total", "Packets that found the sender's queue full" },
		{ "thinned_packets", "_total", "Early ACKs whose place a newer one took" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++) {
		const char *name = figures[i].name, *suffix = figures[i].suffix;
		scoped_char *metric = format("vsnoop_bandwidth_%s%s", name, suffix);
		bool first = true;

		for_each_object(object, state) {
			const struct value *value = value_find(&object->bandwidth, name);

			if (!object->chosen || !value)
				continue;
			if (first)
				print_heading(metric, same(suffix, "_total") ? "counter" : "gauge",
					      figures[i].help);
			first = false;
			print_series(metric, object, NULL);
			printf("%llu\n", value->number / (same(suffix, PER_SECOND) ? 8 : 1));
		}
	}
}
