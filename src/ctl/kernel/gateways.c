// SPDX-License-Identifier: GPL-2.0
/* A default route gives an address, the neighbour table its MAC, and a bridge the port of that. */
#include <linux/rtnetlink.h>

#include "kernel/gateways.h"
#include "kernel/netlink.h"

static bool holds(const struct nlattr *attribute, const void *bytes, size_t length)
{
	return attribute && mnl_attr_get_payload_len(attribute) == length &&
	       !memcmp(mnl_attr_get_payload(attribute), bytes, length);
}

static void on_route(const struct nlmsghdr *reply, void *context)
{
	const struct rtmsg *route = mnl_nlmsg_get_payload(reply);
	const struct nlattr *attributes[RTA_GATEWAY + 1], *address;
	struct gateways *gateways = context;
	struct gateway *gateway;

	nl_index_message(reply, sizeof(*route), attributes, RTA_GATEWAY);
	address = attributes[RTA_GATEWAY];
	if (route->rtm_dst_len || !address ||
	    mnl_attr_get_payload_len(address) > sizeof(gateway->address))
		return;
	gateway = append(&gateways->all, &gateways->count, sizeof(*gateway));
	gateway->device = nl_number(attributes[RTA_OIF]);
	gateway->length = mnl_attr_get_payload_len(address);
	memcpy(gateway->address, mnl_attr_get_payload(address), gateway->length);
}

/* Both the neighbour table and the bridges' forwarding tables come as such messages. */
static void on_neighbour(const struct nlmsghdr *reply, void *context)
{
	const struct ndmsg *neighbour = mnl_nlmsg_get_payload(reply);
	const struct nlattr *attributes[NDA_MASTER + 1], *mac;
	struct gateways *gateways = context;

	nl_index_message(reply, sizeof(*neighbour), attributes, NDA_MASTER);
	mac = attributes[NDA_LLADDR];
	if (!mac || mnl_attr_get_payload_len(mac) != ETH_ALEN)
		return;
	for (size_t i = 0; i < gateways->count; i++) {
		struct gateway *gateway = &gateways->all[i];

		if (neighbour->ndm_family == AF_BRIDGE) {
			if (nl_number(attributes[NDA_MASTER]) == gateway->device &&
			    holds(mac, gateway->mac, ETH_ALEN))
				gateway->port = neighbour->ndm_ifindex;
		} else if (neighbour->ndm_ifindex == (int)gateway->device &&
			   holds(attributes[NDA_DST], gateway->address, gateway->length)) {
			memcpy(gateway->mac, mnl_attr_get_payload(mac), ETH_ALEN);
		}
	}
}

static void dump(int type, int family, reply_fn *on_reply, struct gateways *gateways)
{
	struct nlmsghdr *request = nl_request(type, NLM_F_DUMP, sizeof(struct rtmsg));
	/* struct ndmsg has the same size, and starts with the family too. */
	struct rtmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	header->rtm_family = family;
	nl_talk(NETLINK_ROUTE, request, on_reply, gateways, NULL);
}

/* What cannot be read is left out. */
void gateways_load(struct gateways *gateways)
{
	dump(RTM_GETROUTE, AF_UNSPEC, on_route, gateways);
	if (!gateways->count)
		return;
	dump(RTM_GETNEIGH, AF_UNSPEC, on_neighbour, gateways);
	dump(RTM_GETNEIGH, AF_BRIDGE, on_neighbour, gateways);
}

bool gateways_are_behind(const struct gateways *gateways, unsigned int port)
{
	for (size_t i = 0; i < gateways->count; i++)
		if (gateways->all[i].port == port)
			return true;
	return false;
}

void gateways_free(struct gateways *gateways)
{
	free(gateways->all);
}
