/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers with units, read and written. Results that are strings are the caller's to free. */
#ifndef CTL_UNITS_H
#define CTL_UNITS_H

#include "util.h"

enum unit {
	UNIT_COUNT,
	UNIT_BYTES,
	UNIT_SECONDS,
	UNIT_MILLISECONDS,	/* but a bare number still means seconds */
	UNIT_BITS_PER_SECOND,
};

const char *unit_parse(enum unit unit, const char *text, __u64 *value);
char *unit_exact(enum unit unit, __u64 value);
char *unit_rounded(enum unit unit, double value);

#endif
