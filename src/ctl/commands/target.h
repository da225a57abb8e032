/* SPDX-License-Identifier: GPL-2.0 */
/* Bridges, ports and guests as the command line names them. */
#ifndef CTL_TARGET_H
#define CTL_TARGET_H

#include "config/config.h"
#include "kernel/state.h"

#define GUEST_PREFIX "guest:"

/**
 * struct target - what an argument stands for
 * @name: points into the argument, past its prefix and, unless it is a pattern, its namespace
 * @netns: of a bridge or port that is given by its plain name
 * @kind: SECTION_BRIDGE, SECTION_GUEST or SECTION_PORT; ANY_KIND for a pattern without a prefix
 * @is_pattern: @name is for fnmatch()
 * @is_absent: it matches nothing at present, which only --save allows
 */
struct target {
	const char *name;
	__u32 netns;
	enum section_kind kind;
	bool is_pattern;
	bool is_absent;
};

/* No target is the host, so its value is free. */
#define ANY_KIND SECTION_HOST

/* target.c */
struct target target_choose(struct state *state, const char *argument);
bool target_covers(const struct target *target, const struct object *port);
void targets_choose(struct state *state, char **arguments);
void targets_choose_with_ports(struct state *state, char **arguments);
void targets_add_rate_ports(struct state *state);
enum section_kind target_strip_prefix(const char **argument);
char *target_hint(const struct state *state, enum section_kind kind, const char *name);

/* target_match.c */
bool target_is_guest(const struct target *target, const char *domain);
bool target_is_interface(const struct target *target, const struct state *state,
			 const struct object *object);
bool target_matches_kind(const struct target *target, const struct state *state,
			 enum section_kind kind);
bool needs_exact_name(const struct state *state, const struct object *object);

#endif
