// SPDX-License-Identifier: GPL-2.0
/* Rates that are each in range but cannot hold together, on any host. */
#include "config/config.h"

static char *value_and_source(const struct setting *setting, const struct entry *source)
{
	scoped_char *value = setting_text(setting);

	if (!source)
		return format("%s = %s", setting->knob->name, value);
	return format("%s = %s (%s:%d)", setting->knob->name, value, source->path, source->line);
}

/* Says that @part exceeds @whole, at the later of their lines. Either source may be NULL. */
char *rates_complaint(const char *subject, const struct setting *part,
		      const struct entry *part_source, const struct setting *whole,
		      const struct entry *whole_source)
{
	scoped_char *first = value_and_source(part, part_source);
	scoped_char *second = value_and_source(whole, whole_source);
	const struct entry *last = whole_source ?: part_source;
	scoped_char *place = NULL;

	if (part_source && part_source > last)
		last = part_source;
	if (last)
		place = format("%s:%d: ", last->path, last->line);
	return format("%s%s: its %s is above its %s: %s, %s", place ?: "", subject,
		      part->knob->name, whole->knob->name, first, second);
}

static const struct entry *find(const struct config *config, const struct section *section,
				const char *knob_name)
{
	const struct knob *knob = knob_find(VSNOOP_SCOPE_PORT, knob_name);
	scoped_char *example = section_example(section);

	/* Of the port sections, only [port *] is sure to apply to a guest. */
	if (section->kind == SECTION_GUEST)
		return config_find(config, knob, "*", example);
	return config_find(config, knob, example, NULL);
}

static char *compare(const struct config *config, const struct section *section,
		     const char *part_name, const char *whole_name)
{
	const struct entry *whole = find(config, section, whole_name);
	const struct entry *part = whole ? find(config, section, part_name) : NULL;
	scoped_char *heading = NULL;

	if (!part || !whole->setting.number || part->setting.number <= whole->setting.number)
		return NULL;
	heading = section_heading(section->kind, section->name);
	return rates_complaint(heading, &part->setting, part, &whole->setting, whole);
}

/* Returns why a guest or port that @section matches would be refused, or NULL. */
char *config_find_conflict(const struct config *config, const struct section *section)
{
	const struct entry *uplink;
	char *conflict;

	if (section_scope(section->kind) != VSNOOP_SCOPE_PORT)
		return NULL;
	conflict = compare(config, section, "min_rate", "max_rate");
	uplink = find(config, section, "uplink");
	if (!conflict && uplink && uplink->setting.number)
		conflict = compare(config, section, "host_rate", "capacity");
	return conflict;
}
