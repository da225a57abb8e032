/* SPDX-License-Identifier: GPL-2.0 */
/* Which Xen guests may share memory: dom0's side of XWAY. An error ends the program. */
#ifndef CTL_PAIRS_H
#define CTL_PAIRS_H

#include "config/config.h"
#include "guests/xenstore.h"

struct pairs {
	struct xenstore store;
	struct xen_guests guests;
};

/* In rising order. A pair's state is the lower of its two XenStore entries' states. */
enum pairing {
	PAIR_DENIED,
	PAIR_WAITING,
	PAIR_READY,
};

/* Two guests, by number and name, that are to be allowed to pair or to be parted. */
struct pair_change {
	struct xen_guest guest;
	struct xen_guest peer;
	bool allow;
};

struct pair_changes {
	struct pair_change *all;
	size_t count;
};

/* Returns false if this is no Xen host. */
bool pairs_open(struct pairs *pairs);
int pairs_try_open(struct pairs *pairs);
void pairs_close(struct pairs *pairs);
enum pairing pair_entry(struct pairs *pairs, unsigned int writer, unsigned int reader);
void pair_set(struct pairs *pairs, unsigned int first, unsigned int second, bool allow);
int pairs_peers(struct pairs *pairs, const struct xen_guest *guest, struct names *ids);
bool pairs_lists(const struct names *ids, const struct xen_guest *guest);
void pairs_check(int error);

/* pairs_plan.c */
int pairs_plan(struct pair_changes *changes, const struct config *config, bool prune);
void pairs_commit(const struct pair_changes *changes);
void pair_changes_free(struct pair_changes *changes);

#endif
