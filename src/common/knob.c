// SPDX-License-Identifier: GPL-2.0
#include <linux/compiler.h>
#include <linux/string.h>

#include "common/knob.h"

/* The first knob of @scope at or after @from, or NULL. */
const struct vs_knob *vs_knob_next(const struct vs_knob *from, enum vsnoop_scope scope)
{
	for (; from->name; from++)
		if (from->scopes & BIT(scope))
			return from;
	return NULL;
}

const struct vs_knob *vs_knob_find(const struct vs_knob *table, enum vsnoop_scope scope,
				   const char *name)
{
	const struct vs_knob *knob;

	vs_for_each_knob(knob, table, scope)
		if (!strcmp(knob->name, name))
			break;
	return knob;
}

/* Can @value be written as a number? */
bool vs_knob_accepts(const struct vs_knob *knob, u64 value)
{
	return !knob->words && value >= knob->min && value <= knob->max;
}

/* Returns NULL for a value that is shown as a number. */
const char *vs_knob_word(const struct vs_knob *knob, u64 value)
{
	if (knob->words)
		return knob->words[value];
	return knob->inherits && value == VS_INHERIT ? VS_INHERIT_WORD : NULL;
}

bool vs_knob_parse_word(const struct vs_knob *knob, const char *word, u64 *value)
{
	int index;

	if (!knob->words) {
		*value = VS_INHERIT;
		return knob->inherits && !strcmp(word, VS_INHERIT_WORD);
	}
	index = match_string(knob->words, knob->max + 1, word);
	*value = index;
	return index >= 0;
}

u64 vs_knob_read(const struct vs_knob *knob, const void *settings)
{
	const void *field = settings + knob->offset;

	if (knob->size == sizeof(u32))
		return READ_ONCE(*(const u32 *)field);
	return READ_ONCE(*(const u64 *)field);
}

void vs_knob_write(const struct vs_knob *knob, void *settings, u64 value)
{
	void *field = settings + knob->offset;

	if (knob->size == sizeof(u32))
		WRITE_ONCE(*(u32 *)field, value);
	else
		WRITE_ONCE(*(u64 *)field, value);
}
