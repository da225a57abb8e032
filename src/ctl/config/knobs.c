// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <strings.h>

#include "config/knobs.h"
#include "knob_limits.h"
#include "output/json.h"

#define NUMBER(unit, limits) KNOB_NUMBER, unit, limits##_MIN, limits##_MAX
#define RATE_KNOB(name, zero) { \
	name, VSNOOP_SCOPE_PORT, KNOB_NUMBER, UNIT_BITS_PER_SECOND, 0, MBFQ_MAX_RATE, \
	MODULE_MBFQ, zero \
}

static const struct knob knobs[] = {
	{ "enable", VSNOOP_SCOPE_BRIDGE, KNOB_SWITCH, .max = 1 },
	{ "observe", VSNOOP_SCOPE_BRIDGE, KNOB_SWITCH, .max = 1 },
	{ "buf_size", VSNOOP_SCOPE_BRIDGE, NUMBER(UNIT_BYTES, VS_BUF_SIZE), .initial = 16 << 20 },
	{ "eager", VSNOOP_SCOPE_BRIDGE, KNOB_SWITCH, .max = 1 },
	{ "send", VSNOOP_SCOPE_BRIDGE, KNOB_SWITCH, .max = 1 },
	{ "observe", VSNOOP_SCOPE_PORT, KNOB_SWITCH, .max = 1, .inherits = true },
	{ "buf_size", VSNOOP_SCOPE_PORT, NUMBER(UNIT_BYTES, VS_BUF_SIZE), .inherits = true },
	{ "eager", VSNOOP_SCOPE_PORT, KNOB_SWITCH, .max = 1, .inherits = true },
	{ "send", VSNOOP_SCOPE_PORT, KNOB_SWITCH, .max = 1, .inherits = true },
	{ "forwarded", VSNOOP_SCOPE_PORT, KNOB_SWITCH, .max = 1 },
	{ "mode", VSNOOP_SCOPE_PORT, KNOB_MODE },
	{ "all_guests", VSNOOP_SCOPE_HOST, KNOB_SWITCH, .max = 1 },
	{ "max_flows", VSNOOP_SCOPE_HOST, NUMBER(UNIT_COUNT, VS_MAX_FLOWS) },
	{ "max_memory", VSNOOP_SCOPE_HOST, KNOB_NUMBER, UNIT_BYTES, VS_MAX_MEMORY_MIN, ULLONG_MAX },
	{ "drain_timeout", VSNOOP_SCOPE_HOST, NUMBER(UNIT_SECONDS, VS_DRAIN_TIMEOUT),
	  .initial = 10 },
	{ "orphan_timeout", VSNOOP_SCOPE_HOST, NUMBER(UNIT_SECONDS, VS_ORPHAN_TIMEOUT),
	  .initial = 60 },
	{ "idle_timeout", VSNOOP_SCOPE_HOST, NUMBER(UNIT_SECONDS, VS_IDLE_TIMEOUT),
	  .initial = 7500 },
	{ "give_up_timeout", VSNOOP_SCOPE_HOST, NUMBER(UNIT_SECONDS, VS_GIVE_UP_TIMEOUT),
	  .initial = 924 },
	{ "uplink", VSNOOP_SCOPE_PORT, KNOB_SWITCH, .max = 1, .module = MODULE_MBFQ },
	RATE_KNOB("capacity", "auto"),
	RATE_KNOB("host_rate", "auto"),
	RATE_KNOB("min_rate", "none"),
	RATE_KNOB("max_rate", "none"),
	{ "via", VSNOOP_SCOPE_PORT, KNOB_DEVICE, .module = MODULE_MBFQ, .zero = "auto" },
	{ "xway_group", VSNOOP_SCOPE_PORT, KNOB_NUMBER, UNIT_COUNT, 0, UINT_MAX, MODULE_XWAY,
	  "none", .guest_only = true },
};

const struct knob drain_knob = { .name = "drain", .kind = KNOB_SWITCH, .max = 1 };
const struct knob ovs_bridge_knob = { .name = "bridge", .kind = KNOB_NUMBER };

const char *scope_name(enum vsnoop_scope scope)
{
	static const char *const names[] = {
		[VSNOOP_SCOPE_HOST] = "host",
		[VSNOOP_SCOPE_DEFAULTS] = "defaults",
		[VSNOOP_SCOPE_BRIDGE] = "bridge",
		[VSNOOP_SCOPE_PORT] = "port",
	};

	return names[scope];
}

/* If @scope has no knob of that name, the result is another scope's, or NULL. */
const struct knob *knob_find(enum vsnoop_scope scope, const char *name)
{
	char *spelling = copy(name), *dash;
	const struct knob *found = NULL;

	while ((dash = strchr(spelling, '-')))
		*dash = '_';
	for (size_t i = 0; i < ARRAY_SIZE(knobs); i++)
		if (!strcasecmp(knobs[i].name, spelling) && (!found || knobs[i].scope == scope))
			found = &knobs[i];
	free(spelling);
	return found;
}

/* Starts with NULL and ends with NULL. */
const struct knob *knob_next(const struct knob *knob)
{
	knob = knob ? knob + 1 : knobs;
	return knob < knobs + ARRAY_SIZE(knobs) ? knob : NULL;
}

static char *unknown_knob(enum vsnoop_scope scope, const char *name)
{
	char *message = format("there is no setting '%s'; a %s has", name, scope_name(scope));
	const char *separator = "";

	for (size_t i = 0; i < ARRAY_SIZE(knobs); i++) {
		char *start = message;

		if (knobs[i].scope != scope)
			continue;
		message = format("%s%s %s", start, separator, knobs[i].name);
		separator = ",";
		free(start);
	}
	return message;
}

static bool parse_switch(const char *text, __u64 *value)
{
	static const char *const words[] = { "no", "yes", "off", "on", "false", "true", "0", "1" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (!strcasecmp(words[i], text)) {
			*value = i % 2;
			return true;
		}
	}
	return false;
}

static const char *parse_value(struct setting *setting, const char *text)
{
	bool inherits = setting->knob->inherits;
	__u64 on;

	if (!strcasecmp(text, INHERIT) && setting->knob->kind != KNOB_MODE) {
		setting->word = INHERIT;
		return inherits ? NULL :
		       "is only for a port's or guest's buf_size, observe, eager and send";
	}
	switch (setting->knob->kind) {
	case KNOB_SWITCH:
		if (parse_switch(text, &setting->number))
			return NULL;
		return inherits ? "is not yes, no or inherit" : "is neither yes nor no";
	case KNOB_MODE:
		if (!strcasecmp(text, "auto"))
			setting->word = "auto";
		else if (parse_switch(text, &on))
			setting->word = on ? "on" : "off";
		return setting->word ? NULL : "is not auto, on or off";
	case KNOB_DEVICE:
		if (strlen(text) >= sizeof(setting->device) || strpbrk(text, "/:, \t"))
			return "is neither auto nor the name of one interface";
		if (strcasecmp(text, setting->knob->zero))
			memcpy(setting->device, text, strlen(text));
		return NULL;
	default:
		if (setting->knob->zero && !strcasecmp(text, setting->knob->zero))
			return NULL;
		return unit_parse(setting->knob->unit, text, &setting->number);
	}
}

/* Returns NULL, or what is wrong. */
char *setting_parse(struct setting *setting, enum vsnoop_scope scope, const char *name,
		    const char *text)
{
	const struct knob *knob = knob_find(scope, name);
	const char *complaint;

	if (!knob)
		return unknown_knob(scope, name);
	if (knob->scope != scope)
		return format("%s is a setting of a %s%s, not of a %s", knob->name,
			      scope_name(knob->scope),
			      knob_find(VSNOOP_SCOPE_PORT, name)->inherits ? " or port" : "",
			      scope_name(scope));
	if (!*text)
		return format("%s has no value", knob->name);
	*setting = (struct setting){ .knob = knob };
	complaint = parse_value(setting, text);
	if (complaint)
		return format("%s: '%s' %s", knob->name, text, complaint);
	return setting_check(setting, knob->min, knob->max);
}

/* Returns NULL, or what is wrong. */
char *setting_check(const struct setting *setting, __u64 min, __u64 max)
{
	const struct knob *knob = setting->knob;
	bool low = setting->number < min;
	char *value, *limit, *message;

	if (setting->word || (!low && setting->number <= max))
		return NULL;
	value = setting_text(setting);
	limit = unit_exact(knob->unit, low ? min : max);
	message = format("%s: %s is out of range; the %s is %s", knob->name, value,
			 low ? "least" : "most", limit);
	free(value);
	free(limit);
	return message;
}

/* The value in a freshly loaded module, as vs_knobs_init() has it for a host with @ram bytes. */
struct setting setting_default(const struct knob *knob, __u64 ram)
{
	struct setting setting = { knob, knob->initial };
	__u64 flows = ram / (16 << 10), most_flows = 4 << 20;

	if (knob->inherits)
		setting.word = INHERIT;
	else if (knob->kind == KNOB_MODE)
		setting.word = "auto";
	else if (same(knob->name, "max_memory"))
		setting.number = ram / 8;
	else if (same(knob->name, "max_flows"))
		setting.number = flows < most_flows ? flows : most_flows;
	return setting;
}

/* Devices are compared by name if both settings have one, and else by ifindex. */
bool setting_equals(const struct setting *a, const struct setting *b)
{
	if (*a->device && *b->device)
		return same(a->device, b->device);
	return a->number == b->number && same(a->word, b->word);
}

char *setting_text(const struct setting *setting)
{
	if (setting->word)
		return copy(setting->word);
	if (*setting->device)
		return copy(setting->device);
	if (setting->knob->kind == KNOB_DEVICE && setting->number)
		return format("ifindex %llu", setting->number);
	if (setting->knob->kind == KNOB_SWITCH)
		return copy(setting->number ? "yes" : "no");
	if (setting->knob->zero && !setting->number)
		return copy(setting->knob->zero);
	return unit_exact(setting->knob->unit, setting->number);
}

void setting_json(const char *key, const struct setting *setting)
{
	if (setting->word)
		json_string(key, setting->word);
	else if (*setting->device && !setting->number)
		json_string(key, setting->device);
	else if (setting->knob && setting->knob->kind == KNOB_SWITCH)
		json_bool(key, setting->number);
	else
		json_number(key, setting->number);
}
