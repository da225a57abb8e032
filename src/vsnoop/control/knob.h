/* SPDX-License-Identifier: GPL-2.0 */
/* The settings, whichever interface they come through. */
#ifndef VS_KNOB_H
#define VS_KNOB_H

#include <linux/limits.h>
#include <linux/types.h>

struct net;
struct vs_bridge;
struct vs_port;

enum vs_mode { VS_MODE_AUTO, VS_MODE_ON, VS_MODE_OFF };

/* Each field is written under RTNL and read anywhere with READ_ONCE(). */
struct vs_host_conf {
	unsigned long max_flows;
	unsigned long max_memory;
	unsigned long drain;
	unsigned long drain_timeout;
	unsigned long orphan_timeout;
	unsigned long idle_timeout;
	unsigned long give_up_timeout;
};

struct vs_bridge_conf {
	unsigned long enable;
	unsigned long buf_size;
	unsigned long observe;
	unsigned long eager;
	unsigned long drain;
};

/* The value of a port's knob that leaves the choice to the bridge, and its name. */
#define VS_INHERIT ULONG_MAX
#define VS_INHERIT_WORD "inherit"

/* Read @buf_size, @observe and @eager with vs_port_knob(): they may be VS_INHERIT. */
struct vs_port_conf {
	unsigned long mode;
	unsigned long drain;
	unsigned long forwarded;
	unsigned long buf_size;
	unsigned long observe;
	unsigned long eager;
};

/* The value in force on a port: its own, or else its bridge's. Needs port.h and bridge.h. */
#define vs_port_knob(port, name) ({ \
	const struct vs_port *__port = (port); \
	unsigned long __own = READ_ONCE(__port->conf.name); \
	\
	__own != VS_INHERIT ? __own : READ_ONCE(__port->bridge->conf.name); \
})

extern struct vs_host_conf vs_host;

enum vs_scope { VS_SCOPE_HOST, VS_SCOPE_DEFAULTS, VS_SCOPE_BRIDGE, VS_SCOPE_PORT };

/* What a knob belongs to. The host needs no pointer. */
struct vs_target {
	enum vs_scope scope;
	union {
		struct net *net;
		struct vs_bridge *bridge;
		struct vs_port *port;
	};
};

/**
 * struct vs_knob - one setting
 * @name: in every interface
 * @scopes: BIT() of each scope that has it
 * @offset: in that scope's conf structure
 * @min: least value
 * @max: greatest value
 * @words: names for the values 0 to @max, or NULL
 * @inherits: VS_INHERIT is a value too
 */
struct vs_knob {
	const char *name;
	unsigned int scopes;
	size_t offset;
	unsigned long min;
	unsigned long max;
	const char *const *words;
	bool inherits;
};

void vs_knob_init(void);
void vs_knob_bridge_defaults(struct vs_bridge_conf *conf);
void vs_knob_port_defaults(struct vs_port_conf *conf);
const struct vs_knob *vs_knob_next(enum vs_scope scope, const struct vs_knob *knob);
bool vs_knob_accepts(const struct vs_knob *knob, unsigned long value);
const char *vs_knob_word(const struct vs_knob *knob, unsigned long value);
bool vs_knob_parse_word(const struct vs_knob *knob, const char *word, unsigned long *value);
unsigned long vs_knob_get(const struct vs_target *target, const struct vs_knob *knob);
bool vs_knob_set(const struct vs_target *target, const struct vs_knob *knob, unsigned long value);

#define vs_for_each_knob(knob, scope) \
	for (knob = vs_knob_next(scope, NULL); knob; knob = vs_knob_next(scope, knob))

#endif
