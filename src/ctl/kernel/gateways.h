/* SPDX-License-Identifier: GPL-2.0 */
/* Which ports of Linux bridges lead to the default gateways of this namespace. */
#ifndef CTL_GATEWAYS_H
#define CTL_GATEWAYS_H

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "util.h"

/**
 * struct gateway - the next hop of a default route
 * @device: the ifindex of the route's interface
 * @address: IPv4 or IPv6
 * @length: of @address
 * @mac: from the neighbour table, or zero
 * @port: the ifindex of the bridge port on which @mac was learnt, or 0
 */
struct gateway {
	unsigned int device;
	unsigned char address[sizeof(struct in6_addr)];
	size_t length;
	unsigned char mac[ETH_ALEN];
	unsigned int port;
};

struct gateways {
	struct gateway *all;
	size_t count;
};

void gateways_load(struct gateways *gateways);
bool gateways_are_behind(const struct gateways *gateways, unsigned int port);
void gateways_free(struct gateways *gateways);

#endif
