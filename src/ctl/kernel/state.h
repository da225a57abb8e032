/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of the host, the bridges and the ports, as the modules report them. */
#ifndef CTL_STATE_H
#define CTL_STATE_H

#include "config/knobs.h"
#include "guests/domains.h"
#include "kernel/netlink.h"

/* A knob, gauge or counter. Only knobs have the rest, and @word is NULL for most. */
struct value {
	char *name;
	__u64 number;
	char *word;
	__u64 min;
	__u64 max;
};

struct values {
	struct value *all;
	size_t count;
};

/* The fields are the attributes of uapi/vsnoop.h, but for the last three. */
struct object {
	enum vsnoop_scope scope;
	unsigned int ifindex;
	char *name;
	char *bridge;
	char *backend;
	bool guest;
	bool tracked;
	bool served;
	bool holding;
	bool late;
	struct values knobs;
	struct values gauges;
	struct values counters;
	struct values bandwidth;	/* the gauges and counters of mbfq.ko */
	const char *domain;	/* or NULL */
	bool chosen;		/* by the command line */
};

/* @objects has the host, the defaults, the bridges by name, then the ports by name. */
struct state {
	bool loaded[NR_MODULES];
	char *version;
	struct object *objects;
	size_t count;
	struct links links;
	struct domains domains;
};

static inline struct object *state_next(const struct state *state, struct object *object)
{
	object = object ? object + 1 : state->objects;
	return object && object < state->objects + state->count ? object : NULL;
}

/* Declares @each. */
#define for_each_object(each, state) \
	for (struct object *(each) = NULL; ((each) = state_next(state, each));)

void state_load_numbers(struct state *state);
void state_load_any(struct state *state);
void state_load(struct state *state);
void state_free(struct state *state);
struct object *state_find(const struct state *state, enum vsnoop_scope scope, unsigned int ifindex);
const struct object *state_host(const struct state *state);
const struct object *state_bridge_of(const struct state *state, const struct object *port);
const struct value *port_override(const struct object *port, const char *name);
const struct value *knob_in_force(const struct state *state, const struct object *object,
				  const char *name);
bool is_switched_on(const struct state *state, const struct object *object, const char *name);
bool has_served_port(const struct state *state, const struct object *object);
bool object_covers(const struct object *object, const struct object *port);
char *object_label(const struct object *object);

void values_read(struct values *values, const struct nlmsghdr *reply, int type);
void values_free(struct values *values);
const struct value *value_find(const struct values *values, const char *name);
__u64 value_of(const struct values *values, const char *name);
struct setting value_setting(const struct value *knob);

#endif
