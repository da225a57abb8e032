/* SPDX-License-Identifier: GPL-2.0 */
/* A module's settings, described once for sysctl and netlink. */
#ifndef VS_COMMON_KNOB_H
#define VS_COMMON_KNOB_H

#include <linux/bits.h>
#include <linux/limits.h>
#include <linux/stddef.h>
#include <linux/types.h>

#include "uapi/vsnoop.h"

/* The value of a port's knob that leaves the choice to its bridge, and its name. */
#define VS_INHERIT ULONG_MAX
#define VS_INHERIT_WORD "inherit"

/**
 * struct vs_knob - one setting; a table of them ends with an empty entry
 * @name: in every interface
 * @scopes: BIT() of each enum vsnoop_scope that has it
 * @offset: of its field in that scope's settings structure
 * @size: of that field, 4 or 8 bytes
 * @min: least value
 * @max: greatest value
 * @words: names for the values 0 to @max, or NULL
 * @inherits: VS_INHERIT is a value too
 */
struct vs_knob {
	const char *name;
	unsigned int scopes;
	size_t offset;
	size_t size;
	u64 min;
	u64 max;
	const char *const *words;
	bool inherits;
};

/* Starts the initializer of a knob that is @field of the structure @type. */
#define VS_KNOB(type, field, where, low, high) \
	.name = #field, .scopes = (where), .offset = offsetof(type, field), \
	.size = sizeof_field(type, field), .min = (low), .max = (high)

const struct vs_knob *vs_knob_next(const struct vs_knob *from, enum vsnoop_scope scope);
const struct vs_knob *vs_knob_find(const struct vs_knob *table, enum vsnoop_scope scope,
				   const char *name);
bool vs_knob_accepts(const struct vs_knob *knob, u64 value);
const char *vs_knob_word(const struct vs_knob *knob, u64 value);
bool vs_knob_parse_word(const struct vs_knob *knob, const char *word, u64 *value);
u64 vs_knob_read(const struct vs_knob *knob, const void *settings);
void vs_knob_write(const struct vs_knob *knob, void *settings, u64 value);

#define vs_for_each_knob(knob, table, scope) \
	for (knob = vs_knob_next(table, scope); knob; knob = vs_knob_next((knob) + 1, scope))

#endif
