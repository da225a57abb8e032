// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "kernel/state.h"

static void add_value(struct values *values, const struct nlattr *nest)
{
	struct value *value = append(&values->all, &values->count, sizeof(*value));
	const struct nlattr *attributes[VSNOOP_A_VALUE_LAST + 1];

	nl_index_nest(nest, attributes, VSNOOP_A_VALUE_LAST);
	value->name = copy(nl_string(attributes[VSNOOP_A_VALUE_NAME]) ?: "");
	value->number = nl_number(attributes[VSNOOP_A_VALUE_NUMBER]);
	value->word = copy(nl_string(attributes[VSNOOP_A_VALUE_WORD]));
	value->min = nl_number(attributes[VSNOOP_A_VALUE_MIN]);
	value->max = nl_number(attributes[VSNOOP_A_VALUE_MAX]);
}

/* Adds the attributes of one type. */
void values_read(struct values *values, const struct nlmsghdr *reply, int type)
{
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, reply, GENL_HDRLEN)
		if (mnl_attr_get_type(attribute) == type)
			add_value(values, attribute);
}

/* Finds or adds the object of a reply. One of a scope that we do not know gives NULL. */
static struct object *object_for(struct state *state, const struct nlmsghdr *reply,
				 const struct nlattr **attributes)
{
	unsigned int scope, ifindex;
	struct object *object;

	nl_index_message(reply, GENL_HDRLEN, attributes, VSNOOP_A_MAX);
	scope = nl_number(attributes[VSNOOP_A_SCOPE]);
	ifindex = nl_number(attributes[VSNOOP_A_IFINDEX]);
	if (scope > VSNOOP_SCOPE_PORT)
		return NULL;
	if (!state->version)
		state->version = copy(nl_string(attributes[VSNOOP_A_VERSION]));
	object = state_find(state, scope, ifindex);
	if (!object) {
		object = append(&state->objects, &state->count, sizeof(*object));
		object->scope = scope;
		object->ifindex = ifindex;
		object->name = copy(nl_string(attributes[VSNOOP_A_IFNAME]));
		object->bridge = copy(nl_string(attributes[VSNOOP_A_BRIDGE]));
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
	object->backend = copy(nl_string(attributes[VSNOOP_A_BACKEND]));
	object->guest = attributes[VSNOOP_A_GUEST];
	object->tracked = attributes[VSNOOP_A_TRACKED];
	object->served = attributes[VSNOOP_A_SERVED];
	object->late = attributes[VSNOOP_A_LATE];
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
	values_read(&object->bandwidth, reply, VSNOOP_A_GAUGE);
	values_read(&object->bandwidth, reply, VSNOOP_A_COUNTER);
}

static int by_scope_and_name(const void *first, const void *second)
{
	const struct object *a = first, *b = second;

	return (int)(a->scope - b->scope) ?: strverscmp(a->name ?: "", b->name ?: "");
}

static void read_module(struct state *state, enum module module)
{
	struct nlmsghdr *request;
	int error;

	request = genl_request(module_family(module), VSNOOP_CMD_GET, NLM_F_DUMP, 0);
	error = nl_talk(NETLINK_GENERIC, request, module == MODULE_MBFQ ? on_mbfq : on_vsnoop,
			state, NULL);
	if (error || !state->version)
		module_refused(module, error ?: -EBADMSG, "read the module's state");
	state->loaded[module] = true;
	qsort(state->objects, state->count, sizeof(*state->objects), by_scope_and_name);
}

/* Of vsnoop.ko alone, and without interfaces and domains. @state must be zeroed or loaded. */
void state_load_numbers(struct state *state)
{
	state_free(state);
	read_module(state, MODULE_VSNOOP);
}

/* Of all host modules that are loaded, which must be one at least. */
void state_load_any(struct state *state)
{
	state_free(state);
	for (enum module module = 0; module < NR_MODULES; module++)
		if (modules[module].in_host && module_answers(module))
			read_module(state, module);
	if (!state->version)
		module_refused(MODULE_VSNOOP, -ENOENT, "reach the module");
	links_load(&state->links);
	domains_load(&state->domains, &state->links);
	for_each_object(object, state)
		object->domain = domain_of(&state->domains, object->name);
}

/* Likewise, but vsnoop.ko must be among them. */
void state_load(struct state *state)
{
	state_load_any(state);
	if (!state->loaded[MODULE_VSNOOP])
		module_refused(MODULE_VSNOOP, -ENOENT, "reach the module");
}

void values_free(struct values *values)
{
	for (size_t i = 0; i < values->count; i++) {
		free(values->all[i].name);
		free(values->all[i].word);
	}
	free(values->all);
}

void state_free(struct state *state)
{
	for_each_object(object, state) {
		free(object->name);
		free(object->bridge);
		free(object->backend);
		values_free(&object->knobs);
		values_free(&object->gauges);
		values_free(&object->counters);
		values_free(&object->bandwidth);
	}
	free(state->objects);
	free(state->version);
	links_free(&state->links);
	domains_free(&state->domains);
	*state = (struct state){};
}

struct object *state_find(const struct state *state, enum vsnoop_scope scope, unsigned int ifindex)
{
	for_each_object(object, state)
		if (object->scope == scope && object->ifindex == ifindex)
			return object;
	return NULL;
}

const struct object *state_host(const struct state *state)
{
	return state->objects;
}

/* A bridge that was renamed in the middle of a dump has no knobs. */
const struct object *state_bridge_of(const struct state *state, const struct object *port)
{
	static const struct object unknown = { .scope = VSNOOP_SCOPE_BRIDGE };

	for_each_object(object, state)
		if (object->scope == VSNOOP_SCOPE_BRIDGE && same(object->name, port->bridge))
			return object;
	return &unknown;
}

/* The port's own value of a knob. NULL if it inherits, or if the module is too old to have one. */
const struct value *port_override(const struct object *port, const char *name)
{
	const struct value *own = value_find(&port->knobs, name);

	return own && !same(own->word, INHERIT) ? own : NULL;
}

/* The knob that is in force on a port or bridge, or NULL if the module has none of that name. */
const struct value *knob_in_force(const struct state *state, const struct object *object,
				  const char *name)
{
	return port_override(object, name) ?:
	       value_find(&state_bridge_of(state, object)->knobs, name);
}

bool is_switched_on(const struct state *state, const struct object *object, const char *name)
{
	const struct value *knob = knob_in_force(state, object, name);

	return knob && knob->number;
}

/* A port that overrides observe is served although its bridge is only observed. */
bool has_served_port(const struct state *state, const struct object *object)
{
	for_each_object(port, state)
		if (object_covers(object, port) && port->served)
			return true;
	return false;
}

/* Is @port a port, and @object that port, its bridge or the host? */
bool object_covers(const struct object *object, const struct object *port)
{
	if (port->scope != VSNOOP_SCOPE_PORT)
		return false;
	if (object->scope == VSNOOP_SCOPE_BRIDGE)
		return same(object->name, port->bridge);
	return object->scope == VSNOOP_SCOPE_HOST || object->ifindex == port->ifindex;
}

char *object_label(const struct object *object)
{
	if (object->domain)
		return format("%s (%s)", object->name, object->domain);
	return copy(object->name ?: scope_name(object->scope));
}

const struct value *value_find(const struct values *values, const char *name)
{
	for (size_t i = 0; i < values->count; i++)
		if (same(values->all[i].name, name))
			return &values->all[i];
	return NULL;
}

__u64 value_of(const struct values *values, const char *name)
{
	const struct value *value = value_find(values, name);

	return value ? value->number : 0;
}

/* A knob that this tool does not know is treated as a plain number. */
struct setting value_setting(const struct value *knob)
{
	static const struct knob unknown = { .kind = KNOB_NUMBER, .unit = UNIT_COUNT };
	const struct knob *known = same(knob->name, "drain") ? &drain_knob :
				   knob_find(VSNOOP_SCOPE_PORT, knob->name);

	return (struct setting){ known ?: &unknown, knob->number, knob->word };
}
