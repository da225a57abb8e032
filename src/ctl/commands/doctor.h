/* SPDX-License-Identifier: GPL-2.0 */
/* The checks of `doctor`, and how they report. */
#ifndef CTL_DOCTOR_H
#define CTL_DOCTOR_H

#include "config/config.h"
#include "kernel/flows.h"
#include "kernel/state.h"

enum level {
	FINE,
	WARNING,
	PROBLEM,
};

/* @check names the finding for programs, @subject is an interface; it and @fix may be NULL. */
__printf(5, 6) void finding(enum level level, const char *check, const char *subject,
			    const char *fix, const char *format, ...);

char *shell_word(const char *text);
char *command_for(const char *words, const char *name);

void check_absent_module(void);
void check_builds(void);
void check_host_counters(const struct object *host);
void check_port_counters(const struct object *port, const struct flows *flows, const char *label);
void check_waits(const struct state *state);
void check_watcher(void);
void check_links(const struct state *state);
void check_config(const struct state *state, const struct config *config);
void check_replies(const struct state *state, const struct object *port);
void check_served_uplinks(const struct state *state, const struct config *config);
const struct entry *file_turns_off(const struct state *state, const struct config *config,
				   const struct object *object, const char *knob_name);
bool is_left_out(const struct object *port);
void check_doubt(const struct object *port);
void check_ovs_bridge(const struct state *state, const struct object *port);
void check_state(const struct state *state, const struct config *config);

#endif
