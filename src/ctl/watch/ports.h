/* SPDX-License-Identifier: GPL-2.0 */
/* What the watcher needs of the module's state. Unlike state_load(), reading it is never fatal. */
#ifndef CTL_WATCH_PORTS_H
#define CTL_WATCH_PORTS_H

#include <net/if.h>

#include "watch/guest.h"

/* The fields are as in struct object. */
struct port {
	__u32 netns;
	unsigned int ifindex;
	char name[IF_NAMESIZE];
	bool served;
	bool holding;
	__u64 held_bytes;
};

/* The ports of all namespaces within reach, and the knob drain_timeout. */
struct ports {
	struct port *all;
	size_t count;
	__u64 drain_timeout_ms;
};

/* Returns 0 or a negative errno. Without the module there are no ports, which is no error. */
int ports_load(struct ports *ports);
const struct port *ports_find(const struct ports *ports, __u32 netns, const struct card *card);
const struct port *port_of_card(const struct ports *ports, const struct guest *guest,
				const struct card *card);

#endif
