/* SPDX-License-Identifier: GPL-2.0 */
/* The text format of Prometheus. */
#ifndef CTL_PROMETHEUS_H
#define CTL_PROMETHEUS_H

#include "kernel/state.h"

void prometheus_print(const struct state *state);
void prometheus_print_bandwidth(const struct state *state);

#endif
