/* SPDX-License-Identifier: GPL-2.0 */
/* Runs a program, without a shell, and collects its output. */
#ifndef CTL_CAPTURE_H
#define CTL_CAPTURE_H

#include "util.h"

/* Returns NULL, or what went wrong. The caller frees that and @output in either case. */
char *capture(char *const *argv, unsigned int timeout_s, char **output);

#endif
