/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of the host, the bridges and the ports, as the modules report them. */
#ifndef CTL_STATE_H
#define CTL_STATE_H

#include "guests/domains.h"
#include "guests/vcpus.h"
#include "kernel/netns.h"
#include "kernel/values.h"

/**
 * struct object - the host, a namespace's defaults, a bridge or a port
 * @scope: which of these it is
 * @netns: the inode of its network namespace, or 0 for the tool's own
 * @ifindex: of a bridge or port
 * @name: likewise
 * @netns_name: how @netns is shown; NULL for the tool's own
 * @target: @name as the command line takes it, qualified with @netns_name
 * @bridge: a port's Linux or Open vSwitch bridge; NULL if it is on none
 * @attachment: VSNOOP_A_ATTACHMENT
 * @doubt: VSNOOP_A_DOUBT, or NULL
 * @backend: VSNOOP_A_BACKEND
 * @guest: VSNOOP_A_GUEST
 * @tracked: VSNOOP_A_TRACKED
 * @served: VSNOOP_A_SERVED
 * @holding: VSNOOP_A_HOLDING
 * @late: VSNOOP_A_LATE
 * @leases: VSNOOP_A_LEASES
 * @reported_by: the modules that know it
 * @knobs: of all those modules
 * @gauges: of vsnoop.ko
 * @counters: of vsnoop.ko
 * @bandwidth: the gauges and counters of mbfq.ko
 * @uplink: the ifindex of the uplink that those figures are for, or 0
 * @domain: the guest whose port it is, or NULL
 * @rate_domain: the guest whose rates belong on this port, or NULL
 * @vcpus: of a port's guest, after vcpus_load()
 * @chosen: the command acts on it
 */
struct object {
	enum vsnoop_scope scope;
	__u32 netns;
	unsigned int ifindex;
	char *name;
	char *netns_name;
	char *target;
	char *bridge;
	char *attachment;
	char *doubt;
	char *backend;
	bool guest;
	bool tracked;
	bool served;
	bool holding;
	bool late;
	unsigned int leases;
	bool reported_by[NR_MODULES];
	struct values knobs;
	struct values gauges;
	struct values counters;
	struct values bandwidth;
	unsigned int uplink;
	const char *domain;
	const char *rate_domain;
	struct vcpus vcpus;
	bool chosen;
};

/*
 * @objects has the host, the defaults, the bridges and then the ports, each kind by namespace and
 * name. @links and @domains are those of the tool's own namespace.
 */
struct state {
	bool loaded[NR_MODULES];
	bool all_guests;
	char *version;
	struct object *objects;
	size_t count;
	struct links links;
	struct domains domains;
	struct netns_names namespaces;
};

static inline struct object *state_next(const struct state *state, struct object *object)
{
	object = object ? object + 1 : state->objects;
	return object && object < state->objects + state->count ? object : NULL;
}

/* Does its own knob or a lease drain it? */
static inline bool has_own_drain(const struct object *object)
{
	return object->leases || value_of(&object->knobs, "drain");
}

/* Declares @each. */
#define for_each_object(each, state) \
	for (struct object *(each) = NULL; ((each) = state_next(state, each));)

/* state.c */
void state_load_numbers(struct state *state, enum reach reach);
void state_load_any(struct state *state, enum reach reach);
void state_load(struct state *state, enum reach reach);
void state_free(struct state *state);
struct object *state_find(const struct state *state, enum vsnoop_scope scope, __u32 netns,
			  unsigned int ifindex);
struct object *state_find_same(const struct state *state, const struct object *object);
struct object *state_find_name(const struct state *state, __u32 netns, const char *name);
const struct object *state_host(const struct state *state);

/* object.c */
const struct object *parent_of(const struct state *state, const struct object *port);
const struct value *port_override(const struct object *port, const char *name);
const struct value *knob_in_force(const struct state *state, const struct object *object,
				  const char *name);
bool is_switched_on(const struct state *state, const struct object *object, const char *name);
bool is_enabled_by_name(const struct state *state, const struct object *object);
bool has_served_port(const struct state *state, const struct object *object);
size_t count_guests(const struct state *state, const struct object *object);
bool object_covers(const struct object *object, const struct object *port);
bool object_is_ovs(const struct object *object);
bool is_empty_ovs_device(const struct state *state, const struct object *object);
bool lacks_ovs_bridge(const struct object *port);
const char *domain_for_knob(const struct object *object, const struct knob *knob);
char *object_label(const struct object *object);

#endif
