// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <fnmatch.h>
#include <stdint.h>
#include <sys/param.h>

#include "config/names.h"

/* Names are compared up to this many bytes. */
#define MAX_COMPARED 64

/* Stores a copy. */
void names_add(struct names *names, const char *name)
{
	*(char **)append(&names->all, &names->count, sizeof(name)) = copy(name);
}

void names_free(struct names *names)
{
	for (size_t i = 0; i < names->count; i++)
		free(names->all[i]);
	free(names->all);
	*names = (struct names){};
}

bool names_have(const struct names *names, const char *name)
{
	for (size_t i = 0; i < names->count; i++)
		if (same(names->all[i], name))
			return true;
	return false;
}

/* Returns the first name that matches, or NULL. */
const char *names_match(const struct names *names, const char *pattern)
{
	for (size_t i = 0; i < names->count; i++)
		if (!fnmatch(pattern, names->all[i], 0))
			return names->all[i];
	return NULL;
}

static bool stands_for(char wanted, char found)
{
	return wanted == '?' || tolower((unsigned char)wanted) == tolower((unsigned char)found);
}

/*
 * The fewest characters to insert, delete, replace or swap so that @pattern matches @name in
 * any letter case. cost[i][k] is that number for their first i and k characters.
 */
static size_t distance(const char *pattern, const char *name)
{
	size_t rows = strnlen(pattern, MAX_COMPARED), columns = strnlen(name, MAX_COMPARED);
	unsigned char cost[MAX_COMPARED + 1][MAX_COMPARED + 1];

	for (size_t k = 0; k <= columns; k++)
		cost[0][k] = k;
	for (size_t i = 1; i <= rows; i++) {
		char wanted = pattern[i - 1];
		int gap = wanted != '*';

		cost[i][0] = cost[i - 1][0] + gap;
		for (size_t k = 1; k <= columns; k++) {
			int best = cost[i - 1][k - 1] + !stands_for(wanted, name[k - 1]);

			best = MIN(best, MIN(cost[i - 1][k], cost[i][k - 1]) + gap);
			if (i > 1 && k > 1 && stands_for(wanted, name[k - 2]) &&
			    stands_for(pattern[i - 2], name[k - 1]))
				best = MIN(best, cost[i - 2][k - 2] + 1);
			cost[i][k] = best;
		}
	}
	return cost[rows][columns];
}

/* Returns NULL only if there are no names. */
const char *names_nearest(const struct names *names, const char *pattern)
{
	const char *nearest = NULL;
	size_t least = SIZE_MAX;

	for (size_t i = 0; i < names->count; i++) {
		size_t edits = distance(pattern, names->all[i]);

		if (edits < least) {
			least = edits;
			nearest = names->all[i];
		}
	}
	return nearest;
}

static char *without_digits(const char *name)
{
	char *rest = copy(name), *end = rest;

	for (; *name; name++)
		if (!isdigit((unsigned char)*name))
			*end++ = *name;
	*end = '\0';
	return rest;
}

/* web3 beside web1 is more likely a guest that is stopped, or on another host. */
bool is_likely_typo(const char *pattern, const char *name)
{
	scoped_char *wanted = without_digits(pattern), *found = without_digits(name);

	return distance(pattern, name) <= (strlen(name) > 5 ? 2 : 1) &&
	       fnmatch(wanted, found, 0) && !same(wanted, found);
}
