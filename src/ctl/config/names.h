/* SPDX-License-Identifier: GPL-2.0 */
/* A list of names, and the search for the one that a mistyped name stands for. */
#ifndef CTL_NAMES_H
#define CTL_NAMES_H

#include "util.h"

struct names {
	char **all;
	size_t count;
};

void names_add(struct names *names, const char *name);
void names_free(struct names *names);
bool names_have(const struct names *names, const char *name);
const char *names_match(const struct names *names, const char *pattern);
const char *names_nearest(const struct names *names, const char *pattern);
bool is_likely_typo(const char *pattern, const char *name);

#endif
