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

/* Returns false if this is no Xen host. */
bool pairs_open(struct pairs *pairs);
void pairs_close(struct pairs *pairs);
enum pairing pair_entry(struct pairs *pairs, unsigned int writer, unsigned int reader);
void pair_set(struct pairs *pairs, unsigned int first, unsigned int second, bool allow);
void pairs_apply(const struct config *config);

#endif
