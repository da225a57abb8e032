// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/rtnetlink.h>
#include <linux/sizes.h>

#include "control/knob.h"
#include "ports/bridge.h"
#include "ports/port.h"

struct vs_host_conf vs_host __read_mostly = {
	.drain_timeout = 10,
	.orphan_timeout = 60,
	.idle_timeout = 7500,
	/* When Linux gives up on a silent peer, with tcp_retries2 at its default. */
	.give_up_timeout = 924,
};

static const char *const modes[] = { "auto", "on", "off" };

#define KNOB(kind, field, where, low, high) \
	.name = #field, .scopes = (where), .offset = offsetof(struct vs_##kind##_conf, field), \
	.min = (low), .max = (high)

#define HOST BIT(VS_SCOPE_HOST)
#define BRIDGE BIT(VS_SCOPE_BRIDGE)
#define INHERITED (BRIDGE | BIT(VS_SCOPE_DEFAULTS))
#define PORT BIT(VS_SCOPE_PORT)

static struct vs_knob knobs[] __ro_after_init = {
	/* First, for vs_knob_init() to set its limit. */
	{ KNOB(host, max_memory, HOST, SZ_64K, 0) },
	{ KNOB(host, max_flows, HOST, 1, SZ_16M) },
	{ KNOB(host, drain, HOST, 0, 1) },
	{ KNOB(host, drain_timeout, HOST, 0, 3600) },
	{ KNOB(host, orphan_timeout, HOST, 1, 24 * 3600) },
	{ KNOB(host, idle_timeout, HOST, 1, 7 * 24 * 3600) },
	{ KNOB(host, give_up_timeout, HOST, 1, 7 * 24 * 3600) },
	{ KNOB(bridge, enable, INHERITED, 0, 1) },
	{ KNOB(bridge, buf_size, INHERITED, SZ_16K, SZ_256M) },
	{ KNOB(bridge, observe, INHERITED, 0, 1) },
	{ KNOB(bridge, eager, INHERITED, 0, 1) },
	{ KNOB(bridge, drain, BRIDGE, 0, 1) },
	{ KNOB(port, mode, PORT, VS_MODE_AUTO, VS_MODE_OFF), .words = modes },
	{ KNOB(port, drain, PORT, 0, 1) },
	{ KNOB(port, forwarded, PORT, 0, 1) },
	{ KNOB(port, buf_size, PORT, SZ_16K, SZ_256M), .inherits = true },
	{ KNOB(port, observe, PORT, 0, 1), .inherits = true },
	{ KNOB(port, eager, PORT, 0, 1), .inherits = true },
};

void __init vs_knob_init(void)
{
	unsigned long ram = min_t(u64, (u64)totalram_pages() << PAGE_SHIFT, LONG_MAX);

	knobs[0].max = ram;
	vs_host.max_memory = ram / 8;
	vs_host.max_flows = min_t(unsigned long, ram / SZ_16K, SZ_4M);
}

/* At 1 Gbit/s, buf_size covers a wait for four other guests' slices of 30 ms. */
void vs_knob_bridge_defaults(struct vs_bridge_conf *conf)
{
	*conf = (struct vs_bridge_conf){ .buf_size = SZ_16M };
}

void vs_knob_port_defaults(struct vs_port_conf *conf)
{
	*conf = (struct vs_port_conf){
		.mode = VS_MODE_AUTO,
		.buf_size = VS_INHERIT,
		.observe = VS_INHERIT,
		.eager = VS_INHERIT,
	};
}

const struct vs_knob *vs_knob_next(enum vs_scope scope, const struct vs_knob *knob)
{
	for (knob = knob ? knob + 1 : knobs; knob < knobs + ARRAY_SIZE(knobs); knob++)
		if (knob->scopes & BIT(scope))
			return knob;
	return NULL;
}

/* Can @value be written as a number? */
bool vs_knob_accepts(const struct vs_knob *knob, unsigned long value)
{
	return !knob->words && value >= knob->min && value <= knob->max;
}

/* Returns NULL for a value that is shown as a number. */
const char *vs_knob_word(const struct vs_knob *knob, unsigned long value)
{
	if (knob->words)
		return knob->words[value];
	return knob->inherits && value == VS_INHERIT ? VS_INHERIT_WORD : NULL;
}

bool vs_knob_parse_word(const struct vs_knob *knob, const char *word, unsigned long *value)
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

static unsigned long *field(const struct vs_target *target, const struct vs_knob *knob)
{
	void *conf = &vs_host;

	if (target->scope == VS_SCOPE_DEFAULTS)
		conf = vs_bridge_defaults(target->net);
	else if (target->scope == VS_SCOPE_BRIDGE)
		conf = &target->bridge->conf;
	else if (target->scope == VS_SCOPE_PORT)
		conf = &target->port->conf;
	return conf + knob->offset;
}

unsigned long vs_knob_get(const struct vs_target *target, const struct vs_knob *knob)
{
	return READ_ONCE(*field(target, knob));
}

/* Does this value ask for the target's flows to be left? */
static bool drains(const struct vs_target *target, const struct vs_knob *knob, unsigned long value)
{
	if (target->scope == VS_SCOPE_DEFAULTS)
		return false;
	if (knob->words == modes)
		return !vs_port_is_guest(target->port);
	if (!strcmp(knob->name, "enable"))
		return !value;
	if (target->scope == VS_SCOPE_PORT && !strcmp(knob->name, "observe"))
		return vs_port_knob(target->port, observe);
	return value && (!strcmp(knob->name, "drain") || !strcmp(knob->name, "observe"));
}

/*
 * Sets a value that the knob takes. Returns true if that starts a drain,
 * which is over when vs_report_held() is zero.
 */
bool vs_knob_set(const struct vs_target *target, const struct vs_knob *knob, unsigned long value)
{
	ASSERT_RTNL();
	WRITE_ONCE(*field(target, knob), value);
	vs_bridges_update();
	return drains(target, knob, value);
}
