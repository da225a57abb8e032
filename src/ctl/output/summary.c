// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "output/json.h"
#include "output/summary.h"

static const struct {
	const char *name;
	enum colour colour;
} conditions[] = {
	[NOT_A_GUEST] = { "ignored", PLAIN },
	[DISABLED] = { "disabled", PLAIN },
	[DOWN] = { "down", RED },
	[DRAINING] = { "draining", YELLOW },
	[DRAINED] = { "drained", YELLOW },
	[OBSERVED] = { "observed", YELLOW },
	[SERVED] = { "served", GREEN },
	[ENABLED] = { "enabled", GREEN },
};

/* @object is a bridge or a port. */
enum condition condition_of(const struct state *state, const struct object *object)
{
	bool is_port = object->scope == VSNOOP_SCOPE_PORT;
	enum condition condition = is_port ? SERVED : ENABLED;

	if (object->served)
		return SERVED;
	if (is_port && !object->guest)
		condition = NOT_A_GUEST;
	else if (!state->all_guests && !is_enabled_by_name(state, object))
		condition = DISABLED;
	else if (is_port && !object->tracked)
		condition = DOWN;
	else if (is_switched_on(state, object, "observe"))
		condition = OBSERVED;
	else if (is_port || has_own_drain(object) || has_own_drain(state_host(state)))
		condition = DRAINED;
	if (condition == ENABLED || condition == DOWN || has_served_port(state, object))
		return condition;
	return object->holding ? DRAINING : condition;
}

const char *condition_name(enum condition condition)
{
	return conditions[condition].name;
}

/* A counter starts again if the port rejoins its bridge or the module is reloaded. */
double growth(__u64 now, __u64 then)
{
	return now >= then ? now - then : now;
}

double counter_growth(const struct object *port, const struct object *earlier, const char *name)
{
	return growth(value_of(&port->counters, name),
		      earlier ? value_of(&earlier->counters, name) : 0);
}

double ratio(double part, double whole)
{
	return whole > 0 ? part / whole : NAN;
}

/* Since @earlier, or since the port appeared if that is NULL. */
struct traffic traffic_of(const struct object *port, const struct object *earlier)
{
	double slow = counter_growth(port, earlier, "slow_ack_samples");
	struct traffic traffic = {
		.bytes = counter_growth(port, earlier, "data_bytes"),
		.samples = counter_growth(port, earlier, "ack_delay_samples"),
	};
	double served = traffic.bytes - counter_growth(port, earlier, "observed_bytes");

	traffic.early_share = ratio(counter_growth(port, earlier, "early_bytes"), served);
	/* Data behind a gap arrives in one interval and is acknowledged in the next. */
	if (traffic.early_share > 1)
		traffic.early_share = 1;
	traffic.ack_delay_ms = ratio(counter_growth(port, earlier, "ack_delay_us"),
				     traffic.samples) / 1000;
	traffic.slow_share = ratio(slow, traffic.samples);
	return traffic;
}

void table_add_condition(struct table *table, enum condition condition)
{
	table_add_coloured(table, conditions[condition].colour, conditions[condition].name);
}

/* For a guarantee, allocation or limit, where 0 means none. */
void table_add_rate(struct table *table, __u64 rate)
{
	table_take(table, rate ? unit_rounded(UNIT_BITS_PER_SECOND, rate) : NULL);
}

char *percent(double share)
{
	return isnan(share) ? NULL : format("%.0f%%", share * 100);
}

/* Adds the cells of TRAFFIC_HEADINGS. */
void table_add_traffic(struct table *table, const struct object *port,
		       const struct traffic *traffic)
{
	table_take(table, percent(traffic->early_share));
	table_take(table, unit_rounded(UNIT_BYTES, value_of(&port->gauges, "held_bytes")));
	table_take(table, unit_rounded(UNIT_MILLISECONDS, traffic->ack_delay_ms));
	table_take(table, percent(traffic->slow_share));
	table_take(table, format("%llu", value_of(&port->gauges, "flows")));
}

void json_port_names(const struct object *port, const char *domain)
{
	json_string("name", port->name);
	json_string("guest", domain);
	json_string("bridge", port->bridge);
	json_string("netns", port->netns_name);
}

void json_values(const char *key, const struct values *values)
{
	json_object(key);
	for (size_t i = 0; i < values->count; i++)
		json_number(values->all[i].name, values->all[i].number);
	json_end();
}

void json_traffic(const struct traffic *traffic)
{
	json_real("early_share", traffic->early_share);
	json_real("ack_delay_ms", traffic->ack_delay_ms);
	json_real("slow_share", traffic->slow_share);
}
