// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/inetdevice.h>
#include <linux/seq_buf.h>
#include <net/addrconf.h>

#include "advert.h"
#include "peer.h"

/* Of the advert, the header, the rings and the messages together. */
#define PROTOCOL_VERSION	2
#define MAX_LENGTH		(64 + 40 * XWAY_MAX_ADDRESSES)

static void print_addresses(struct seq_buf *text, struct net_device *dev, int *room)
{
	struct in_device *ipv4 = __in_dev_get_rcu(dev);
	struct inet6_dev *ipv6 = __in6_dev_get(dev);
	const struct inet6_ifaddr *ifa6;
	const struct in_ifaddr *ifa;

	if (ipv4) {
		in_dev_for_each_ifa_rcu(ifa, ipv4)
			if (ifa->ifa_scope != RT_SCOPE_HOST && (*room)-- > 0)
				seq_buf_printf(text, " ::ffff:%pI4", &ifa->ifa_local);
	}
	if (ipv6) {
		list_for_each_entry_rcu(ifa6, &ipv6->addr_list, if_list)
			if (ifa6->scope != IFA_HOST && ifa6->scope != IFA_LINK && (*room)-- > 0)
				seq_buf_printf(text, " %pI6c", &ifa6->addr);
	}
}

/* Returns NULL for lack of memory. */
char *xway_advert_print(const struct xway_ticket *ticket)
{
	char *buffer = kzalloc(MAX_LENGTH + 1, GFP_KERNEL);
	int room = XWAY_MAX_ADDRESSES;
	struct net_device *dev;
	struct seq_buf text;

	if (!buffer)
		return NULL;
	seq_buf_init(&text, buffer, MAX_LENGTH);
	seq_buf_printf(&text, "%u %llu %u %u", PROTOCOL_VERSION, ticket->cookie, ticket->ref,
		       ticket->port);
	rcu_read_lock();
	for_each_netdev_rcu(&init_net, dev)
		print_addresses(&text, dev, &room);
	rcu_read_unlock();
	return buffer;
}

/* Returns false unless @text, which it cuts up, is from a guest that speaks this version. */
bool xway_advert_parse(struct xway_advert *advert, char *text)
{
	struct xway_ticket *ticket = &advert->ticket;
	int version, length;
	char *word;

	advert->count = 0;
	if (sscanf(text, "%d %llu %u %u%n", &version, &ticket->cookie, &ticket->ref, &ticket->port,
		   &length) != 4 || version != PROTOCOL_VERSION)
		return false;
	text += length;
	while ((word = strsep(&text, " ")) && advert->count < XWAY_MAX_ADDRESSES)
		advert->count += in6_pton(word, -1, advert->addresses[advert->count].s6_addr, -1,
					  NULL);
	return true;
}

static int on_address(struct notifier_block *block, unsigned long event, void *address)
{
	xway_peers_changed();
	return NOTIFY_DONE;
}

static struct notifier_block ipv4_notifier = { .notifier_call = on_address };
static struct notifier_block ipv6_notifier = { .notifier_call = on_address };

void __init xway_adverts_init(void)
{
	register_inetaddr_notifier(&ipv4_notifier);
	register_inet6addr_notifier(&ipv6_notifier);
}

void xway_adverts_exit(void)
{
	unregister_inet6addr_notifier(&ipv6_notifier);
	unregister_inetaddr_notifier(&ipv4_notifier);
}
