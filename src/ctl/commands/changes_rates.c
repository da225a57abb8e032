// SPDX-License-Identifier: GPL-2.0
/*
 * Foresees whether mbfq.ko would refuse a request, by the rules of src/mbfq/settings.c and
 * assign.c. The module has no trial run, and its refusals name neither a port nor a line.
 * It keeps the last word: a request is sent in spite of an objection.
 */
#include "commands/changes.h"

/* As in src/mbfq/uplink.c. */
#define SPEED_PERCENT 98
#define HOST_PERCENT 1

enum rate_knob { UPLINK, CAPACITY, HOST_RATE, MIN_RATE, MAX_RATE, VIA, NR_RATE_KNOBS };

static const char *const knob_names[NR_RATE_KNOBS] = {
	"uplink", "capacity", "host_rate", "min_rate", "max_rate", "via",
};

/**
 * struct port - a port of mbfq.ko, before and after the request
 * @object: the port
 * @link: its interface
 * @bridge: its Linux bridge, or NULL
 * @old: its knobs now
 * @new: and after the request
 * @source: the lines that set them, or NULL
 */
struct port {
	const struct object *object;
	const struct link *link;
	const struct link *bridge;
	__u64 old[NR_RATE_KNOBS];
	__u64 new[NR_RATE_KNOBS];
	const struct entry *source[NR_RATE_KNOBS];
};

/* @all is in the order of ifindex. */
struct ports {
	struct port *all;
	size_t count;
};

#define for_each_port(each, ports) \
	for (const struct port *(each) = (ports)->all; (each) < (ports)->all + (ports)->count; \
	     (each)++)

static void propose(struct port *port, const struct change *change)
{
	for (enum rate_knob knob = 0; knob < NR_RATE_KNOBS; knob++) {
		if (same(change->setting.knob->name, knob_names[knob])) {
			port->new[knob] = change->setting.number;
			port->source[knob] = change->source;
		}
	}
}

static void add_port(struct ports *ports, const struct object *object, const struct state *state,
		     const struct changes *changes)
{
	const struct link *link = link_by_index(&state->links, object->ifindex), *master;
	struct port *port;

	if (!link)
		return;
	port = append(&ports->all, &ports->count, sizeof(*port));
	*port = (struct port){ object, link };
	master = link_by_index(&state->links, link->master);
	if (master && same(master->kind, "bridge"))
		port->bridge = master;
	for (enum rate_knob knob = 0; knob < NR_RATE_KNOBS; knob++) {
		port->old[knob] = value_of(&object->knobs, knob_names[knob]);
		port->new[knob] = port->old[knob];
	}
	for (size_t i = 0; i < changes->count; i++)
		if (changes->all[i].object == object)
			propose(port, &changes->all[i]);
}

static int by_ifindex(const void *first, const void *second)
{
	const struct port *a = first, *b = second;

	return (int)a->link->ifindex - (int)b->link->ifindex;
}

/* The first uplink on the same bridge or Open vSwitch datapath as @port, or NULL. */
static const struct port *uplink_beside(const struct ports *ports, const struct port *port)
{
	for_each_port(other, ports)
		if (other->new[UPLINK] && port->object->bridge &&
		    other->link->master == port->link->master)
			return other;
	return NULL;
}

/* The uplink on whose capacity the port's min_rate counts, or NULL. */
static const struct port *uplink_charged(const struct ports *ports, const struct port *port)
{
	const struct port *uplink;

	if (port->new[UPLINK] || !port->new[MIN_RATE])
		return NULL;
	uplink = port->new[VIA] ? NULL : uplink_beside(ports, port);
	if (uplink)
		return uplink;
	for_each_port(other, ports) {
		if (!other->new[UPLINK])
			continue;
		if (!port->new[VIA])
			return port->bridge && other->bridge ? NULL : other;
		if (other->link->ifindex == port->new[VIA])
			return other;
	}
	return NULL;
}

/* Puts the line, if there is one, and the port before @complaint. */
static char *locate(const struct entry *source, const struct port *port, const char *complaint)
{
	scoped_char *label = object_label(port->object);

	if (!source)
		return format("%s: %s", label, complaint);
	return format("%s:%d: %s: %s", source->path, source->line, label, complaint);
}

static struct setting new_setting(const struct port *port, enum rate_knob knob)
{
	return (struct setting){ knob_find(VSNOOP_SCOPE_PORT, knob_names[knob]), port->new[knob] };
}

static char *check_port(const struct ports *ports, const struct port *port)
{
	const struct port *first = port->new[UPLINK] ? uplink_beside(ports, port) : NULL;

	if (port->bridge && first && first != port) {
		scoped_char *complaint = format("%s and %s are both on %s, and %s",
						first->link->name, port->link->name,
						port->bridge->name,
						"a bridge can have only one uplink; bond several");

		if (!port->source[UPLINK] && first->source[UPLINK])
			port = first;
		return locate(port->source[UPLINK], port, complaint);
	}
	if (port->new[MAX_RATE] && port->new[MIN_RATE] > port->new[MAX_RATE]) {
		struct setting min = new_setting(port, MIN_RATE), max = new_setting(port, MAX_RATE);
		scoped_char *label = object_label(port->object);

		return rates_complaint(label, &min, port->source[MIN_RATE], &max,
				       port->source[MAX_RATE]);
	}
	return NULL;
}

char *guarantees_complaint(const char *place, __u64 guests, __u64 host, __u64 capacity)
{
	scoped_char *all_text = unit_exact(UNIT_BITS_PER_SECOND, guests + host);
	scoped_char *guests_text = unit_exact(UNIT_BITS_PER_SECOND, guests);
	scoped_char *host_text = unit_exact(UNIT_BITS_PER_SECOND, host);
	scoped_char *capacity_text = unit_exact(UNIT_BITS_PER_SECOND, capacity);

	return format("the guarantees on %s would add up to %s (guests %s, host %s), %s %s", place,
		      all_text, guests_text, host_text, "more than its uplink's capacity of",
		      capacity_text);
}

/* Stores what capacity=auto stands for, which may be 0. Returns false if there is no telling. */
static bool find_auto_capacity(const struct port *uplink, __u64 *capacity)
{
	__u64 speed = 0;
	bool asked = !uplink->link->is_up || link_speed(uplink->link, &speed);

	*capacity = speed * SPEED_PERCENT / 100;
	/* The module remembers the speed of a link that has gone down. */
	if (!speed && !uplink->old[CAPACITY])
		*capacity = value_of(&uplink->object->bandwidth, "capacity");
	return asked || *capacity;
}

static __u64 host_rate(const __u64 *knobs, __u64 auto_capacity)
{
	return knobs[HOST_RATE] ?: (knobs[CAPACITY] ?: auto_capacity) * HOST_PERCENT / 100;
}

static bool asks_for_more(const struct port *port)
{
	return port->new[MIN_RATE] > port->old[MIN_RATE] || port->new[VIA] != port->old[VIA];
}

/* Blames the largest guarantee that the request raises, or else the uplink. */
static char *check_sum(const struct ports *ports, const struct port *uplink)
{
	const struct entry *source = uplink->source[CAPACITY] ?: uplink->source[HOST_RATE] ?:
				     uplink->source[UPLINK];
	__u64 auto_capacity, capacity, host, guests = 0;
	const struct port *largest = NULL;
	scoped_char *complaint = NULL;

	if (!find_auto_capacity(uplink, &auto_capacity) && !uplink->new[CAPACITY])
		return NULL;
	capacity = uplink->new[CAPACITY] ?: auto_capacity;
	host = host_rate(uplink->new, auto_capacity);
	for_each_port(port, ports) {
		if (uplink_charged(ports, port) != uplink)
			continue;
		guests += port->new[MIN_RATE];
		if (asks_for_more(port) &&
		    (!largest || port->new[MIN_RATE] > largest->new[MIN_RATE]))
			largest = port;
	}
	/* A link that has slowed down does not block a request that makes things no worse. */
	if (!largest && uplink->old[UPLINK] && uplink->new[CAPACITY] == uplink->old[CAPACITY] &&
	    host <= host_rate(uplink->old, auto_capacity))
		return NULL;
	if (!capacity && uplink->link->has_carrier)
		return locate(source, uplink,
			      "the uplink does not tell its speed; set its capacity");
	if (!capacity || guests + host <= capacity)
		return NULL;
	complaint = guarantees_complaint((uplink->bridge ?: uplink->link)->name, guests, host,
					 capacity);
	if (largest && host <= capacity)
		return locate(largest->source[MIN_RATE] ?: largest->source[VIA], largest,
			      complaint);
	return locate(source, uplink, complaint);
}

static bool sets_own_rates(const struct changes *changes)
{
	for (size_t i = 0; i < changes->count; i++)
		if (changes->all[i].setting.knob->module == MODULE_MBFQ &&
		    !changes->all[i].object->netns)
			return true;
	return false;
}

/* Returns the objection, or NULL. It looks at the tool's own namespace only. */
char *changes_check_rates(const struct changes *changes, const struct state *state)
{
	struct ports ports = {};
	char *objection = NULL;

	if (!sets_own_rates(changes))
		return NULL;
	for_each_object(object, state)
		if (object->scope == VSNOOP_SCOPE_PORT && object->reported_by[MODULE_MBFQ] &&
		    !object->netns)
			add_port(&ports, object, state, changes);
	if (!ports.count)
		return NULL;
	qsort(ports.all, ports.count, sizeof(*ports.all), by_ifindex);
	for_each_port(port, &ports)
		objection = objection ?: check_port(&ports, port);
	for_each_port(port, &ports)
		if (!objection && port->new[UPLINK])
			objection = check_sum(&ports, port);
	free(ports.all);
	return objection;
}
