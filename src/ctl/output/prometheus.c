// SPDX-License-Identifier: GPL-2.0
#include "output/explain.h"
#include "output/prometheus.h"
#include "output/summary.h"
#include "output/text.h"
#include "output/waits.h"
#include "watch/alive.h"

#define PASS_PREFIX "pass_"
#define WAIT_PREFIX "wait"
#define WAIT_METRIC "vsnoop_port_cpu_wait_seconds"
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

/* @label is one more, or NULL. */
static void print_labelled(const char *metric, const struct object *object, const char *label,
			   const char *value)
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
	if (label)
		print_label(labelled ? ',' : '{', label, value);
	fputs(labelled || label ? "} " : " ", stdout);
}

static void print_sample(const char *metric, const struct object *object, __u64 value)
{
	print_labelled(metric, object, NULL, NULL);
	printf("%llu\n", value);
}

static void print_seconds(const char *metric, const struct object *object, __u64 us)
{
	print_labelled(metric, object, NULL, NULL);
	printf("%llu.%06llu\n", us / 1000000, us % 1000000);
}

static bool is_chosen_port(const struct object *object)
{
	return object->chosen && object->scope == VSNOOP_SCOPE_PORT;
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
		if (!value)
			continue;
		if (ends_with(name, "_us")) {
			print_seconds(metric, object, value->number);
			continue;
		}
		print_labelled(metric, object, reason ? "reason" : NULL, reason);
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

/* The reasons share one metric, and the waits make a histogram. */
static bool has_own_metric(const char *counter)
{
	return !starts_with(counter, PASS_PREFIX) && !starts_with(counter, WAIT_PREFIX);
}

/* Prints the values that @model has, for all objects of its scope. */
static void print_scope(const struct state *state, const struct object *model, const char *prefix)
{
	scoped_char *passed = format("%spassed_packets_total", prefix);
	const struct values *counters = &model->counters;

	for (size_t i = 0; i < model->gauges.count; i++)
		print_metric(state, model->scope, prefix, model->gauges.all[i].name, false);
	for (size_t i = 0; i < counters->count; i++)
		if (has_own_metric(counters->all[i].name))
			print_metric(state, model->scope, prefix, counters->all[i].name, true);
	print_heading(passed, "counter", "Packets passed without an early ACK, by reason");
	for (size_t i = 0; i < counters->count; i++)
		if (starts_with(counters->all[i].name, PASS_PREFIX))
			print_values(state, model->scope, passed, counters->all[i].name,
				     counters->all[i].name + strlen(PASS_PREFIX));
}

static void print_histogram(const struct object *port)
{
	__u64 count = 0;

	for (size_t i = 0; i < NR_WAIT_BUCKETS; i++) {
		unsigned int ms = wait_buckets[i].limit_ms;
		scoped_char *bound = ms ? format("%g", ms / 1000.0) : copy("+Inf");

		count += value_of(&port->counters, wait_buckets[i].counter);
		print_labelled(WAIT_METRIC "_bucket", port, "le", bound);
		printf("%llu\n", count);
	}
	print_seconds(WAIT_METRIC "_sum", port, value_of(&port->counters, "wait_us"));
	print_sample(WAIT_METRIC "_count", port, count);
}

static void print_states(const struct state *state, const struct object *port)
{
	for (enum condition condition = NOT_A_GUEST; condition <= SERVED; condition++) {
		print_labelled("vsnoop_port_state", port, "state", condition_name(condition));
		printf("%d\n", condition == condition_of(state, port));
	}
}

enum port_figure { IS_SERVED, IS_LATE, LEASES, BUF_SIZE, RUN, STEAL, THROTTLED, NR_PORT_FIGURES };

/* Returns false if it is not known for this port. */
static bool port_figure(const struct state *state, const struct object *port,
			enum port_figure figure, __u64 *number)
{
	const struct value *buf_size = knob_in_force(state, port, "buf_size");
	const __u64 numbers[] = {
		[IS_SERVED] = port->served,
		[IS_LATE] = port->late,
		[LEASES] = port->leases,
		[BUF_SIZE] = buf_size ? buf_size->number : 0,
		[RUN] = port->vcpus.run_us,
		[STEAL] = port->vcpus.steal_us,
		[THROTTLED] = port->vcpus.cap.throttled_us,
	};

	*number = numbers[figure];
	if (figure == THROTTLED)
		return port->vcpus.cap.cgroup;
	return figure == BUF_SIZE ? !!buf_size : figure < RUN || port->vcpus.known;
}

static void print_port_figure(const struct state *state, enum port_figure figure)
{
	static const char *const texts[NR_PORT_FIGURES][2] = {
		[IS_SERVED] = { "served", "Whether the port's data may be acknowledged early" },
		[IS_LATE] = { "late", "Whether the guest has just waited for its CPU" },
		[LEASES] = { "leases", "Leases that drain the port" },
		[BUF_SIZE] = { "buf_size_bytes", "The most that one flow may hold" },
		[RUN] = { "run_seconds_total", "Time that the guest's vCPUs ran" },
		[STEAL] = { "steal_seconds_total", "Time that the guest's vCPUs waited to run" },
		[THROTTLED] = { "throttled_seconds_total", "Time that a cap stopped the guest" },
	};
	scoped_char *metric = format("vsnoop_port_%s", texts[figure][0]);
	bool is_time = ends_with(metric, "_seconds_total");
	__u64 number;

	print_heading(metric, is_time ? "counter" : "gauge", texts[figure][1]);
	for_each_object(port, state)
		if (is_chosen_port(port) && port_figure(state, port, figure, &number))
			(is_time ? print_seconds : print_sample)(metric, port, number);
}

static void print_ports(const struct state *state, const struct object *model)
{
	for (enum port_figure figure = 0; figure < NR_PORT_FIGURES; figure++)
		print_port_figure(state, figure);
	print_heading("vsnoop_port_state", "gauge", "Whether the port is in this state");
	for_each_object(port, state)
		if (is_chosen_port(port))
			print_states(state, port);
	print_heading(WAIT_METRIC, "histogram", "Waits for the CPU that the guest's data has met");
	for_each_object(port, state)
		if (is_chosen_port(port) && value_find(&port->counters, "wait_us"))
			print_histogram(port);
	print_scope(state, model, "vsnoop_port_");
}

static void print_gauge(const struct object *host, const char *metric, __u64 value,
			const char *help)
{
	print_heading(metric, "gauge", help);
	print_sample(metric, host, value);
}

static void print_host(const struct state *state, const struct object *host)
{
	__u64 ports = value_of(&host->gauges, "ports") ?: 1;
	__u64 memory = value_of(&host->knobs, "max_memory");
	__u64 flows = value_of(&host->knobs, "max_flows");

	print_gauge(host, "vsnoop_watcher_up", watcher_is_running(),
		    "Whether the watcher runs, which drains guests that migrate");
	print_gauge(host, "vsnoop_drained", has_own_drain(host), "Whether the host is drained");
	print_gauge(host, "vsnoop_max_memory_bytes", memory, "The limit on held_memory");
	print_gauge(host, "vsnoop_max_flows", flows, "The limit on flows");
	print_gauge(host, "vsnoop_memory_share_bytes", memory / ports,
		    "Each port's share of max_memory");
	print_gauge(host, "vsnoop_flow_share", flows / ports ?: 1,
		    "Each port's share of max_flows");
	print_scope(state, host, "vsnoop_");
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
		print_host(state, host);
	/* A port that appeared after the dump of vsnoop.ko is known only to mbfq.ko. */
	for_each_object(port, state)
		if (is_chosen_port(port) && port->counters.count)
			model = port;
	if (model)
		print_ports(state, model);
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
			print_sample(metric, object,
				     value->number / (same(suffix, PER_SECOND) ? 8 : 1));
		}
	}
}
