// SPDX-License-Identifier: GPL-2.0
#include <linux/etherdevice.h>
#include <linux/hash.h>
#include <net/netns/hash.h>

#include "follow/macs.h"

#define TABLE_BITS 10

/* Indexes of devices. No lock: an entry is checked against its port's last_mac. */
static int ifindexes[BIT(TABLE_BITS)];

static int *entry_of(const struct net *net, const u8 *mac)
{
	return &ifindexes[hash_64(ether_addr_to_u64(mac) ^ net_hash_mix(net), TABLE_BITS)];
}

/* The guest of @port uses @mac. Call for a new address, and for frames that may announce one. */
void vs_macs_note(struct vs_port *port, const u8 *mac)
{
	ether_addr_copy(port->last_mac, mac);
	WRITE_ONCE(*entry_of(dev_net(port->dev), mac), port->dev->ifindex);
}

/* The hooked port whose guest has most recently announced @mac, or NULL. Needs RTNL. */
struct vs_port *vs_macs_find(struct net *net, const u8 *mac)
{
	int ifindex = READ_ONCE(*entry_of(net, mac));
	struct vs_port *port = vs_port_find(__dev_get_by_index(net, ifindex));

	return port && port->hooked && ether_addr_equal(port->last_mac, mac) ? port : NULL;
}
