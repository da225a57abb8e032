// SPDX-License-Identifier: GPL-2.0
#include "guests/capture.h"
#include "guests/xen_scheduler.h"

#define TIMEOUT_S 5
/* A domain's line ends with its ID, weight and cap. Its name may contain blanks. */
#define NUMBERS 3

static unsigned int number_after(const char *line, const char *key)
{
	const char *found = strstr(line, key);

	return found ? strtoul(found + strlen(key), NULL, 10) : 0;
}

static const char *last_words(const char *line, int count)
{
	const char *start = line + strlen(line);

	while (count--) {
		while (start > line && start[-1] == ' ')
			start--;
		while (start > line && start[-1] != ' ')
			start--;
	}
	return start;
}

/* Each of these commands lists the pools that have its scheduler. */
static void load(struct xen_shares *shares, bool credit2)
{
	char *const argv[] = { "xl", credit2 ? "sched-credit2" : "sched-credit", NULL };
	scoped_char *output = NULL, *error = capture(argv, TIMEOUT_S, &output);
	struct xen_share share = { .credit2 = credit2 };
	char *rest = output, *line;
	unsigned int weight;

	while (!error && (line = strsep(&rest, "\n"))) {
		if (sscanf(line, "Cpupool %63[^:]:", share.pool) == 1) {
			share.slice_ms = number_after(line, "tslice=");
			share.ratelimit_us = number_after(line, "ratelimit=");
		} else if (sscanf(last_words(line, NUMBERS), "%u %u %u", &share.domid, &weight,
				  &share.cap) == NUMBERS) {
			*(struct xen_share *)append(&shares->all, &shares->count, sizeof(share)) =
				share;
		}
	}
}

const struct xen_share *xen_share_of(struct xen_shares *shares, unsigned int domid)
{
	if (!shares->loaded) {
		load(shares, false);
		load(shares, true);
	}
	shares->loaded = true;
	for (size_t i = 0; i < shares->count; i++)
		if (shares->all[i].domid == domid)
			return &shares->all[i];
	return NULL;
}
