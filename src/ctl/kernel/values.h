/* SPDX-License-Identifier: GPL-2.0 */
/* The named values in the modules' messages. */
#ifndef CTL_VALUES_H
#define CTL_VALUES_H

#include "config/knobs.h"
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

void values_read(struct values *values, const struct nlmsghdr *reply, int type);
void values_free(struct values *values);
struct value *value_find(const struct values *values, const char *name);
__u64 value_of(const struct values *values, const char *name);
struct setting value_setting(const struct value *knob);
char *bridge_name_read(const struct nlattr *attribute);

#endif
