// SPDX-License-Identifier: GPL-2.0
/* What the counters, and the flows' reasons, say about traffic that is not accelerated. */
#include "commands/doctor.h"
#include "output/explain.h"

/* A counter is frequent if it may account for this share of a port's data. */
#define FREQUENT_SHARE 0.05
#define FREQUENT_PACKETS 10
#define SEGMENT_BYTES 1448

static bool is_frequent(const struct object *port, const struct value *counter)
{
	__u64 packets = counter->number / (ends_with(counter->name, "_bytes") ? SEGMENT_BYTES : 1);

	return packets >= FREQUENT_PACKETS &&
	       packets >= FREQUENT_SHARE * value_of(&port->counters, "data_bytes") / SEGMENT_BYTES;
}

static void report(enum level level, const struct object *object, const char *label,
		   const struct value *counter, size_t flows)
{
	scoped_char *now = format(" At present this applies to %zu connection%s.", flows,
				  flows == 1 ? "" : "s");

	finding(level, counter->name, object->target, advice_on(counter->name).text,
		"%s: %s is %llu. %s.%s", label, counter->name, counter->number,
		meaning_of(counter->name), flows ? now : "");
}

void check_host_counters(const struct object *host)
{
	for (size_t i = 0; i < host->counters.count; i++) {
		const struct value *counter = &host->counters.all[i];

		if (counter->number && advice_on(counter->name).of_host)
			report(WARNING, host, "The host", counter, 0);
	}
}

static size_t count_flows(const struct flows *flows, const struct object *port, const char *reason)
{
	size_t count = 0;

	for (size_t i = 0; i < flows->count; i++)
		count += same(flows->all[i].reason, reason) && flows->all[i].netns == port->netns &&
			 same(flows->all[i].port, port->name);
	return count;
}

/* Does the counter get a finding of its own? @flows of the port have it as their reason. */
static bool has_own_finding(const struct object *port, const struct value *counter, size_t flows)
{
	enum concern concern = advice_on(counter->name).concern;
	bool is_reason = starts_with(counter->name, "pass_");

	if (concern == ROUTINE)
		return false;
	/* The counter is history once forwarded=yes is set. */
	if (same(counter->name, "pass_forwarded") && value_of(&port->knobs, "forwarded"))
		return false;
	if (concern == IF_EVER || (concern == WORTH_A_NOTE && !is_reason))
		return true;
	return is_frequent(port, counter) || (flows && concern == IF_FREQUENT);
}

/* Rare reasons share one finding. describe_service() reports pass_prompt. */
void check_port_counters(const struct object *port, const struct flows *flows, const char *label)
{
	scoped_char *others = NULL;

	for (size_t i = 0; i < port->counters.count; i++) {
		const struct value *counter = &port->counters.all[i];
		struct advice advice = advice_on(counter->name);
		bool is_reason = starts_with(counter->name, "pass_");
		size_t count;

		if (!counter->number || advice.of_host || same(counter->name, "pass_prompt"))
			continue;
		count = is_reason ? count_flows(flows, port, counter->name) : 0;
		if (has_own_finding(port, counter, count)) {
			report(advice.concern == WORTH_A_NOTE ? FINE : WARNING, port, label,
			       counter, count);
		} else if (is_reason) {
			scoped_char *start = others;

			others = format("%s%s%s %llu", start ?: "", start ? ", " : "",
					counter->name, counter->number);
		}
	}
	if (others)
		finding(FINE, "passed", port->target, NULL,
			"%s: other packets passed unchanged: %s. See 'vsnoopctl stats --explain'.",
			label, others);
}
