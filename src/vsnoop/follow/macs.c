// SPDX-License-Identifier: GPL-2.0
#include <linux/etherdevice.h>
#include <linux/hash.h>
#include <net/netns/hash.h>

#include "follow/macs.h"

#define TABLE_BITS 10

/* No lock: a torn entry is one more wrong hint. @at is on the core's clock. */
static struct entry {
	u64 mac;
	int ifindex;
	u32 at;
} table[BIT(TABLE_BITS)];

static struct entry *entry_of(const struct net *net, const u8 *mac)
{
	return &table[hash_64(ether_addr_to_u64(mac) ^ net_hash_mix(net), TABLE_BITS)];
}

/* The guest of @port uses @mac. Call for a new address, and for frames that may announce one. */
void vs_macs_note(struct vs_port *port, const u8 *mac)
{
	struct entry *entry = entry_of(dev_net(port->dev), mac);

	ether_addr_copy(port->last_mac, mac);
	WRITE_ONCE(entry->mac, ether_addr_to_u64(mac));
	WRITE_ONCE(entry->ifindex, port->dev->ifindex);
	WRITE_ONCE(entry->at, ktime_to_ms(ktime_get()));
}

/* Has another port than @port announced @mac, at or after the time @since? */
bool vs_macs_has_moved(const struct vs_port *port, const u8 *mac, u32 since)
{
	const struct entry *entry = entry_of(dev_net(port->dev), mac);

	return READ_ONCE(entry->ifindex) != port->dev->ifindex &&
	       READ_ONCE(entry->mac) == ether_addr_to_u64(mac) &&
	       !vs_before(READ_ONCE(entry->at), since);
}

/* The hooked port whose guest has most recently announced @mac, or NULL. Needs RTNL. */
struct vs_port *vs_macs_find(struct net *net, const u8 *mac)
{
	int ifindex = READ_ONCE(entry_of(net, mac)->ifindex);
	struct vs_port *port = vs_port_find(__dev_get_by_index(net, ifindex));

	return port && port->hooked && ether_addr_equal(port->last_mac, mac) ? port : NULL;
}
