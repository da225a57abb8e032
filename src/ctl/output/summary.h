/* SPDX-License-Identifier: GPL-2.0 */
/* A port's state and traffic figures, derived from its flags and counters. */
#ifndef CTL_SUMMARY_H
#define CTL_SUMMARY_H

#include "kernel/state.h"
#include "output/table.h"

enum condition {
	NOT_A_GUEST,
	DISABLED,
	DOWN,
	DRAINING,
	DRAINED,
	OBSERVED,
	SERVED,
	ENABLED,	/* for a bridge, in place of SERVED */
};

/* The shares are of 1. A figure is NAN if there was nothing to measure. */
struct traffic {
	double bytes;
	double early_share;
	double ack_delay_ms;
	double slow_share;
	double samples;
};

enum condition condition_of(const struct state *state, const struct object *object);
const char *condition_name(enum condition condition);
double growth(__u64 now, __u64 then);
double counter_growth(const struct object *port, const struct object *earlier, const char *name);
double ratio(double part, double whole);
char *percent(double share);
struct traffic traffic_of(const struct object *port, const struct object *earlier);

void table_add_condition(struct table *table, enum condition condition);
void table_add_rate(struct table *table, __u64 rate);
void table_add_traffic(struct table *table, const struct object *port,
		       const struct traffic *traffic);
void json_port_names(const struct object *port, const char *domain);
void json_values(const char *key, const struct values *values);
void json_traffic(const struct traffic *traffic);

#define TRAFFIC_HEADINGS ">EARLY", ">HELD", ">ACK_DELAY", ">SLOW", ">FLOWS"

#endif
