// SPDX-License-Identifier: GPL-2.0
/* Makes XWAY's pairs match the xway_group lines of a configuration. */
#include <errno.h>

#include "guests/pairs.h"

/* A running guest, its xway_group, and the domains that it has an entry for. */
struct member {
	const struct xen_guest *guest;
	__u64 group;
	struct names peers;
};

static bool has_groups(const struct config *config)
{
	for (size_t i = 0; i < config->entry_count; i++)
		if (config->entries[i].setting.knob->module == MODULE_XWAY)
			return true;
	return false;
}

static void compare(struct pair_changes *changes, const struct member *a, const struct member *b,
		    bool prune)
{
	int entries = pairs_lists(&a->peers, b->guest) + pairs_lists(&b->peers, a->guest);
	bool allow = a->group && a->group == b->group;
	struct pair_change *change;

	if (allow ? entries == 2 : !entries || !prune)
		return;
	change = append(&changes->all, &changes->count, sizeof(*change));
	change->guest = (struct xen_guest){ a->guest->id, copy(a->guest->name) };
	change->peer = (struct xen_guest){ b->guest->id, copy(b->guest->name) };
	change->allow = allow;
}

static int compare_all(struct pair_changes *changes, struct pairs *pairs,
		       const struct config *config, bool prune)
{
	const struct knob *knob = knob_find(VSNOOP_SCOPE_PORT, "xway_group");
	struct member *members = need(calloc(pairs->guests.count + 1, sizeof(*members)));
	int error = 0;

	for (size_t i = 0; i < pairs->guests.count && !error; i++) {
		const struct xen_guest *guest = &pairs->guests.all[i];
		const struct setting *group = config_lookup(config, knob, NULL, guest->name);

		members[i] = (struct member){ guest, group ? group->number : 0 };
		if (members[i].group || prune)
			error = pairs_peers(pairs, guest, &members[i].peers);
		for (size_t k = 0; k < i && !error; k++)
			compare(changes, &members[k], &members[i], prune);
	}
	for (size_t i = 0; i < pairs->guests.count; i++)
		names_free(&members[i].peers);
	free(members);
	return error;
}

/*
 * The running guests of each group are to be allowed, and with @prune all others to be parted.
 * Returns 0 or a negative errno, which is -ENOENT if there are groups but no XenStore.
 */
int pairs_plan(struct pair_changes *changes, const struct config *config, bool prune)
{
	struct pairs pairs;
	int error;

	if (!prune && !has_groups(config))
		return 0;
	error = pairs_try_open(&pairs);
	if (error)
		return error == -ENOENT && !has_groups(config) ? 0 : error;
	error = compare_all(changes, &pairs, config, prune);
	pairs_close(&pairs);
	return error;
}

void pairs_commit(const struct pair_changes *changes)
{
	struct pairs pairs;

	if (!changes->count)
		return;
	pairs_check(pairs_try_open(&pairs));
	for (size_t i = 0; i < changes->count; i++)
		pair_set(&pairs, changes->all[i].guest.id, changes->all[i].peer.id,
			 changes->all[i].allow);
	pairs_close(&pairs);
}

void pair_changes_free(struct pair_changes *changes)
{
	for (size_t i = 0; i < changes->count; i++) {
		free(changes->all[i].guest.name);
		free(changes->all[i].peer.name);
	}
	free(changes->all);
	*changes = (struct pair_changes){};
}
