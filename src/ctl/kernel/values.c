// SPDX-License-Identifier: GPL-2.0
#include <linux/genetlink.h>

#include "kernel/values.h"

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

void values_free(struct values *values)
{
	for (size_t i = 0; i < values->count; i++) {
		free(values->all[i].name);
		free(values->all[i].word);
	}
	free(values->all);
}

struct value *value_find(const struct values *values, const char *name)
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

/* Returns a copy of the name, or NULL for a port or flow that is on no bridge. */
char *bridge_name_read(const struct nlattr *attribute)
{
	const char *name = nl_string(attribute);

	return same(name, VSNOOP_NO_BRIDGE) ? NULL : copy(name);
}
