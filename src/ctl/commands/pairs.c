// SPDX-License-Identifier: GPL-2.0
/* In dom0: shows, allows and denies the pairs of XWAY. */
#include <fnmatch.h>

#include "commands/commands.h"
#include "commands/target.h"
#include "guests/pairs.h"
#include "output/json.h"
#include "output/table.h"

static bool has_name(const struct xen_guest *guest, const char *name)
{
	if (same(name, guest->name))
		return true;
	if (starts_with(name, GUEST_PREFIX))
		name += strlen(GUEST_PREFIX);
	return !fnmatch(name, guest->name, 0);
}

static bool is_named(const struct xen_guest *guest, char **names)
{
	for (; *names; names++)
		if (has_name(guest, *names))
			return true;
	return false;
}

static void check_names(const struct xen_guests *guests, char **names)
{
	for (; *names; names++) {
		size_t i = 0;

		while (i < guests->count && !has_name(&guests->all[i], *names))
			i++;
		if (i == guests->count)
			fail(EXIT_NOT_FOUND, "no Xen guest is called '%s'; see 'xl list'", *names);
	}
}

/* Several names, or a pattern, stand for the pairs among those guests. */
static bool names_several(char **names)
{
	return names[0] && (names[1] || is_pattern(names[0]));
}

/* One name stands for that guest's pairs with all others. */
static bool is_selected(const struct xen_guest *a, const struct xen_guest *b, char **names)
{
	if (!names[0])
		return true;
	return names_several(names) ? is_named(a, names) && is_named(b, names) :
				      is_named(a, names) || is_named(b, names);
}

static void show_pair(struct pairs *pairs, struct table *table, const struct xen_guest *a,
		      const struct xen_guest *b)
{
	enum pairing of_a = pair_entry(pairs, a->id, b->id);
	enum pairing of_b = of_a ? pair_entry(pairs, b->id, a->id) : PAIR_DENIED;
	bool ready = of_a == PAIR_READY && of_b == PAIR_READY;
	const char *late = of_a == of_b ? "both" : of_a < of_b ? a->name : b->name;

	if (of_b == PAIR_DENIED)
		return;
	if (options.json) {
		json_object(NULL);
		json_string("guest", a->name);
		json_string("peer", b->name);
		json_bool("guest_ready", of_a == PAIR_READY);
		json_bool("peer_ready", of_b == PAIR_READY);
		json_end();
		return;
	}
	table_add(table, a->name);
	table_add(table, b->name);
	table_take(table, ready ? copy("ready") : format("needs xway.ko on in %s", late));
}

static void show(struct pairs *pairs, char **names)
{
	static const char *const headings[] = { "GUEST", "PEER", "STATE", NULL };
	const struct xen_guest *guests = pairs->guests.all;
	struct table table = { headings };

	if (options.json) {
		json_object(NULL);
		json_array("pairs");
	}
	for (size_t i = 0; i < pairs->guests.count; i++) {
		struct names peers = {};

		pairs_check(pairs_peers(pairs, &guests[i], &peers));
		for (size_t k = i + 1; k < pairs->guests.count; k++)
			if (pairs_lists(&peers, &guests[k]) &&
			    is_selected(&guests[i], &guests[k], names))
				show_pair(pairs, &table, &guests[i], &guests[k]);
		names_free(&peers);
	}
	if (options.json) {
		json_end();
		json_end();
	} else if (table.count) {
		table_print(&table);
	} else {
		say("No pair is allowed%s. Allow one: vsnoopctl pairs allow GUEST GUEST",
		    names[0] ? " there" : "");
	}
}

int cmd_pairs(void)
{
	char **names = options.arguments;
	bool allow = same(*names, "allow"), deny = same(*names, "deny");
	const struct xen_guest *guests;
	struct pairs pairs;

	names += allow || deny;
	if (allow && (!names_several(names) || same(names[0], names[1])))
		fail(EXIT_USAGE, "name two guests or more, as in: pairs allow web1 db1");
	if (deny && !names[0])
		fail(EXIT_USAGE, "name a guest, or several, as in: pairs deny web1 db1");
	if (!pairs_open(&pairs))
		fail(EXIT_FAILURE, "there is no XenStore here; run this in dom0 of a Xen host");
	check_names(&pairs.guests, names);

	guests = pairs.guests.all;
	for (size_t i = 0; i < pairs.guests.count && (allow || deny); i++)
		for (size_t k = 0; k < i; k++)
			if (is_selected(&guests[i], &guests[k], names))
				pair_set(&pairs, guests[i].id, guests[k].id, allow);
	if (!options.quiet)
		show(&pairs, names);
	pairs_close(&pairs);
	return EXIT_SUCCESS;
}
