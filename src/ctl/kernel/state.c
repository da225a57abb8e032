// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "kernel/state.h"

/* Finds or adds the object of a reply. One of a scope that we do not know gives NULL. */
static struct object *object_for(struct state *state, const struct nlmsghdr *reply,
				 const struct nlattr **attributes)
{
	unsigned int scope, ifindex;
	struct object *object;
	__u32 netns;

	nl_index_message(reply, GENL_HDRLEN, attributes, VSNOOP_A_MAX);
	scope = nl_number(attributes[VSNOOP_A_SCOPE]);
	netns = nl_number(attributes[VSNOOP_A_NETNS]);
	ifindex = nl_number(attributes[VSNOOP_A_IFINDEX]);
	if (scope > VSNOOP_SCOPE_PORT)
		return NULL;
	if (!state->version)
		state->version = copy(nl_string(attributes[VSNOOP_A_VERSION]));
	object = state_find(state, scope, netns, ifindex);
	if (!object) {
		object = append(&state->objects, &state->count, sizeof(*object));
		object->scope = scope;
		object->netns = netns;
		object->ifindex = ifindex;
		object->name = copy(nl_string(attributes[VSNOOP_A_IFNAME]));
		object->netns_name = netns_name(&state->namespaces, netns);
		object->target = netns_qualify(object->netns_name, object->name);
		object->bridge = bridge_name_read(attributes[VSNOOP_A_BRIDGE]);
	}
	values_read(&object->knobs, reply, VSNOOP_A_KNOB);
	return object;
}

static void on_vsnoop(const struct nlmsghdr *reply, void *state)
{
	const struct nlattr *attributes[VSNOOP_A_MAX + 1];
	struct object *object = object_for(state, reply, attributes);

	if (!object)
		return;
	object->reported_by[MODULE_VSNOOP] = true;
	/* Older modules know only Linux bridges, and do not name the attachment. */
	object->attachment = copy(nl_string(attributes[VSNOOP_A_ATTACHMENT]) ?: "bridge");
	object->doubt = copy(nl_string(attributes[VSNOOP_A_DOUBT]));
	object->backend = copy(nl_string(attributes[VSNOOP_A_BACKEND]));
	object->guest = attributes[VSNOOP_A_GUEST];
	object->tracked = attributes[VSNOOP_A_TRACKED];
	object->served = attributes[VSNOOP_A_SERVED];
	object->late = attributes[VSNOOP_A_LATE];
	object->leases = nl_number(attributes[VSNOOP_A_LEASES]);
	object->holding = attributes[VSNOOP_A_HOLDING];
	values_read(&object->gauges, reply, VSNOOP_A_GAUGE);
	values_read(&object->counters, reply, VSNOOP_A_COUNTER);
}

static void on_mbfq(const struct nlmsghdr *reply, void *state)
{
	const struct nlattr *attributes[VSNOOP_A_MAX + 1];
	struct object *object = object_for(state, reply, attributes);

	if (!object)
		return;
	object->reported_by[MODULE_MBFQ] = true;
	object->uplink = nl_number(attributes[VSNOOP_A_UPLINK]);
	values_read(&object->bandwidth, reply, VSNOOP_A_GAUGE);
	values_read(&object->bandwidth, reply, VSNOOP_A_COUNTER);
}

static int by_scope_and_name(const void *first, const void *second)
{
	const struct object *a = first, *b = second;

	return (int)(a->scope - b->scope) ?: strverscmp(a->netns_name ?: "", b->netns_name ?: "") ?:
	       strverscmp(a->name ?: "", b->name ?: "");
}

static void read_module(struct state *state, enum module module, enum reach reach)
{
	int error = module_dump(module, VSNOOP_CMD_GET, reach,
				module == MODULE_MBFQ ? on_mbfq : on_vsnoop, state);

	if (error || !state->version)
		module_refused(module, error ?: -EBADMSG, "read the module's state");
	state->loaded[module] = true;
	qsort(state->objects, state->count, sizeof(*state->objects), by_scope_and_name);
}

/* Of vsnoop.ko alone, and without interfaces and domains. @state must be zeroed or loaded. */
void state_load_numbers(struct state *state, enum reach reach)
{
	state_free(state);
	read_module(state, MODULE_VSNOOP, reach);
}

/* Outside the initial namespace the knob is hidden, but a port that only it serves shows it. */
static bool serves_all_guests(const struct state *state)
{
	const struct value *knob = value_find(&state_host(state)->knobs, "all_guests");

	if (knob)
		return knob->number;
	for_each_object(port, state)
		if (port->served && !is_enabled_by_name(state, port))
			return true;
	return false;
}

/* Of all host modules that are loaded, which must be one at least. */
void state_load_any(struct state *state, enum reach reach)
{
	state_free(state);
	for (enum module module = 0; module < NR_MODULES; module++)
		if (modules[module].in_host && module_answers(module))
			read_module(state, module, reach);
	if (!state->version)
		module_refused(MODULE_VSNOOP, -ENOENT, "reach the module");
	links_load(&state->links);
	domains_load(&state->domains, &state->links);
	for_each_object(object, state) {
		if (object->netns)
			continue;
		/* mbfq.ko also lists interfaces that can be neither served nor drained. */
		if (object->reported_by[MODULE_VSNOOP] || !state->loaded[MODULE_VSNOOP])
			object->domain = domain_of(&state->domains, object->name);
		object->rate_domain = rate_domain_of(&state->domains, object->name);
	}
	state->all_guests = serves_all_guests(state);
}

/* Likewise, but vsnoop.ko must be among them. */
void state_load(struct state *state, enum reach reach)
{
	state_load_any(state, reach);
	if (!state->loaded[MODULE_VSNOOP])
		module_refused(MODULE_VSNOOP, -ENOENT, "reach the module");
}

void state_free(struct state *state)
{
	for_each_object(object, state) {
		free(object->name);
		free(object->netns_name);
		free(object->target);
		free(object->bridge);
		free(object->attachment);
		free(object->doubt);
		free(object->backend);
		free(object->vcpus.cap.cgroup);
		values_free(&object->knobs);
		values_free(&object->gauges);
		values_free(&object->counters);
		values_free(&object->bandwidth);
	}
	free(state->objects);
	free(state->version);
	links_free(&state->links);
	domains_free(&state->domains);
	netns_names_free(&state->namespaces);
	*state = (struct state){};
}

struct object *state_find(const struct state *state, enum vsnoop_scope scope, __u32 netns,
			  unsigned int ifindex)
{
	for_each_object(object, state)
		if (object->ifindex == ifindex && object->netns == netns && object->scope == scope)
			return object;
	return NULL;
}

/* Finds an object of another snapshot in this one. */
struct object *state_find_same(const struct state *state, const struct object *object)
{
	return state_find(state, object->scope, object->netns, object->ifindex);
}

/* A device of Open vSwitch may be reported twice. It counts as a port if it is on a bridge. */
struct object *state_find_name(const struct state *state, __u32 netns, const char *name)
{
	struct object *found = NULL;

	for_each_object(object, state)
		if (object->netns == netns && same(object->name, name) &&
		    (!found || object->bridge))
			found = object;
	return found;
}

const struct object *state_host(const struct state *state)
{
	return state->objects;
}
