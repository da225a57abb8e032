/* SPDX-License-Identifier: GPL-2.0 */
/* Tables for people. */
#ifndef CTL_TABLE_H
#define CTL_TABLE_H

#include "util.h"

enum colour {
	PLAIN = 0,
	BOLD = 1,
	RED = 31,
	GREEN = 32,
	YELLOW = 33,
};

struct cell {
	char *text;
	enum colour colour;
};

/**
 * struct table - cells, added row by row
 * @headings: ends with NULL; one that starts with '>' aligns its column to the right
 * @max_width: columns of the terminal at which lines are cut, or 0
 * @cells: those added so far
 * @count: of @cells
 */
struct table {
	const char *const *headings;
	size_t max_width;
	struct cell *cells;
	size_t count;
};

void table_add(struct table *table, const char *text);
void table_add_coloured(struct table *table, enum colour colour, const char *text);
void table_take(struct table *table, char *text);
void table_print(struct table *table);

void print_coloured(enum colour colour, const char *plain, size_t *room);
void print_wrapped(size_t indent, const char *text);

#endif
