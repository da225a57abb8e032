/* SPDX-License-Identifier: GPL-2.0 */
/* The knobs, gauges and counters of a module that runs in a guest. */
#ifndef CTL_REPORT_H
#define CTL_REPORT_H

#include "kernel/state.h"

struct report {
	char *version;
	char *backend;
	struct values knobs;
	struct values gauges;
	struct values counters;
};

void report_load(struct report *report, enum module module);
void report_free(struct report *report);
void report_print_values(const struct values *values);

#endif
