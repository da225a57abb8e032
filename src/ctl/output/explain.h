/* SPDX-License-Identifier: GPL-2.0 */
/* What the gauges and counters mean, and what an operator can do about them. */
#ifndef CTL_EXPLAIN_H
#define CTL_EXPLAIN_H

#include "util.h"

/* When a counter is worth a word from `doctor`. */
enum concern {
	ROUTINE,
	WORTH_A_NOTE,	/* is named, but is no fault */
	IF_FREQUENT,
	IF_EVER,
};

struct advice {
	const char *text;
	enum concern concern;
	bool of_host;	/* also counted for flows whose port has gone */
};

const char *meaning_of(const char *name);
struct advice advice_on(const char *name);

#endif
