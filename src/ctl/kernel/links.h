/* SPDX-License-Identifier: GPL-2.0 */
/* The network interfaces of this namespace, on a bridge or not. */
#ifndef CTL_LINKS_H
#define CTL_LINKS_H

#include "util.h"

#define LINK_GONE (~0U)

/**
 * struct link - an interface
 * @ifindex: its number
 * @master: the ifindex of the bridge or switch that it is a port of, or 0
 * @name: its name
 * @kind: as `ip link add` calls it, or NULL
 * @xen_domid: of the guest behind a xen-netback interface, else 0
 * @is_up: it has been set up
 * @has_carrier: and its link is up too
 * @lacks_virtio: it is a tap that was opened without virtio headers, as a VPN's is
 */
struct link {
	unsigned int ifindex;
	unsigned int master;
	char *name;
	char *kind;
	unsigned int xen_domid;
	bool is_up;
	bool has_carrier;
	bool lacks_virtio;
};

struct links {
	struct link *all;
	size_t count;
};

void links_load(struct links *links);
void links_free(struct links *links);
const struct link *link_by_name(const struct links *links, const char *name);
const struct link *link_by_index(const struct links *links, unsigned int ifindex);
unsigned int link_master_now(unsigned int ifindex);
bool link_speed(const struct link *link, __u64 *bits_per_second);
bool link_is_switch(const struct link *link);
bool link_suits_guest(const struct link *link);

#endif
