/* SPDX-License-Identifier: GPL-2.0 */
/* The knobs as people write them. Results that are strings are the caller's to free. */
#ifndef CTL_KNOBS_H
#define CTL_KNOBS_H

#include <net/if.h>

#include "config/units.h"
#include "kernel/modules.h"
#include "uapi/vsnoop.h"

enum knob_kind {
	KNOB_NUMBER,
	KNOB_SWITCH,
	KNOB_MODE,
	KNOB_DEVICE,	/* people write a name, and the module takes its ifindex */
};

/* The range lets a file be checked without the module, which has the last word. */
struct knob {
	const char *name;
	enum vsnoop_scope scope;
	enum knob_kind kind;
	enum unit unit;
	__u64 min;
	__u64 max;
	enum module module;
	const char *zero;	/* a word that stands for 0, or NULL */
	bool inherits;		/* a port's knob that may leave the choice to the bridge */
	bool guest_only;	/* belongs to a guest as a whole, not to one of its ports */
	__u64 initial;		/* what the module starts with; see setting_default() */
};

#define INHERIT "inherit"

/*
 * @word is a constant: a KNOB_MODE's value, INHERIT, or else NULL. @device is a KNOB_DEVICE's
 * value as it was written, which setting_find_device() turns into @number.
 */
struct setting {
	const struct knob *knob;
	__u64 number;
	const char *word;
	char device[IFNAMSIZ];
};

/* A drain is a state rather than a setting, so only `drain` and `resume` reach it. */
extern const struct knob drain_knob;
/* The ifindex of a port's Open vSwitch bridge, which the tool sets from ovs-vsctl. */
extern const struct knob ovs_bridge_knob;

const char *scope_name(enum vsnoop_scope scope);
const struct knob *knob_find(enum vsnoop_scope scope, const char *name);
const struct knob *knob_next(const struct knob *knob);
char *setting_parse(struct setting *setting, enum vsnoop_scope scope, const char *name,
		    const char *text);
char *setting_check(const struct setting *setting, __u64 min, __u64 max);
struct setting setting_default(const struct knob *knob, __u64 ram);
bool setting_equals(const struct setting *a, const struct setting *b);
char *setting_text(const struct setting *setting);
void setting_json(const char *key, const struct setting *setting);

#endif
