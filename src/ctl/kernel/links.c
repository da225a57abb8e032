// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/ethtool_netlink.h>
#include <linux/genetlink.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>

#include "kernel/links.h"
#include "kernel/netlink.h"

static bool lacks_virtio(const struct nlattr *tun_data)
{
	const struct nlattr *attributes[IFLA_TUN_VNET_HDR + 1];

	nl_index_nest(tun_data, attributes, IFLA_TUN_VNET_HDR);
	return attributes[IFLA_TUN_VNET_HDR] && !mnl_attr_get_u8(attributes[IFLA_TUN_VNET_HDR]);
}

static void on_link(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[IFLA_MAX + 1], *info[IFLA_INFO_DATA + 1] = {};
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(reply);
	struct links *links = context;
	struct link *link = append(&links->all, &links->count, sizeof(*link));
	const char *parent;

	nl_index_message(reply, sizeof(*header), attributes, IFLA_MAX);
	if (attributes[IFLA_LINKINFO])
		nl_index_nest(attributes[IFLA_LINKINFO], info, IFLA_INFO_DATA);
	link->ifindex = header->ifi_index;
	link->master = nl_number(attributes[IFLA_MASTER]);
	link->name = copy(nl_string(attributes[IFLA_IFNAME]) ?: "");
	link->kind = copy(nl_string(info[IFLA_INFO_KIND]));
	link->is_up = header->ifi_flags & IFF_UP;
	link->has_carrier = header->ifi_flags & IFF_LOWER_UP;
	if (same(link->kind, "tun") && info[IFLA_INFO_DATA])
		link->lacks_virtio = lacks_virtio(info[IFLA_INFO_DATA]);

	/* The device is vif-DOMID-N, whatever the interface has been named. */
	parent = nl_string(attributes[IFLA_PARENT_DEV_NAME]) ?: "";
	if (same(nl_string(attributes[IFLA_PARENT_DEV_BUS_NAME]), "xen-backend") &&
	    starts_with(parent, "vif-"))
		link->xen_domid = strtoul(parent + strlen("vif-"), NULL, 10);
}

void links_load(struct links *links)
{
	struct nlmsghdr *request;
	int error;

	do {
		links_free(links);
		request = nl_request(RTM_GETLINK, NLM_F_DUMP, sizeof(struct ifinfomsg) + 8);
		mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
		mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
		error = nl_talk(NETLINK_ROUTE, request, on_link, links, NULL);
	} while (error == -EAGAIN);
	if (error)
		fail(EXIT_FAILURE, "cannot list the network interfaces: %s", strerror(-error));
}

void links_free(struct links *links)
{
	for (size_t i = 0; i < links->count; i++) {
		free(links->all[i].name);
		free(links->all[i].kind);
	}
	free(links->all);
	*links = (struct links){};
}

const struct link *link_by_name(const struct links *links, const char *name)
{
	for (size_t i = 0; i < links->count; i++)
		if (same(links->all[i].name, name))
			return &links->all[i];
	return NULL;
}

const struct link *link_by_index(const struct links *links, unsigned int ifindex)
{
	for (size_t i = 0; i < links->count; i++)
		if (links->all[i].ifindex == ifindex)
			return &links->all[i];
	return NULL;
}

/* Asks the kernel for one interface's master. Returns its ifindex, 0 or LINK_GONE. */
unsigned int link_master_now(unsigned int ifindex)
{
	struct nlmsghdr *request = nl_request(RTM_GETLINK, 0, sizeof(struct ifinfomsg));
	struct ifinfomsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));
	struct links links = {};
	unsigned int master;

	header->ifi_index = ifindex;
	nl_talk(NETLINK_ROUTE, request, on_link, &links, NULL);
	master = links.count ? links.all[0].master : LINK_GONE;
	links_free(&links);
	return master;
}

static void on_link_modes(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[ETHTOOL_A_LINKMODES_SPEED + 1];
	__u64 *bits_per_second = context, mbit;

	nl_index_message(reply, GENL_HDRLEN, attributes, ETHTOOL_A_LINKMODES_SPEED);
	mbit = nl_number(attributes[ETHTOOL_A_LINKMODES_SPEED]);
	*bits_per_second = mbit == (__u32)SPEED_UNKNOWN ? 0 : mbit * 1000000;
}

/* The speed is 0 if the driver does not tell it. Returns false if the kernel cannot be asked. */
bool link_speed(const struct link *link, __u64 *bits_per_second)
{
	int family = genl_family(ETHTOOL_GENL_NAME);
	struct nlmsghdr *request;
	struct nlattr *header;

	*bits_per_second = 0;
	if (family < 0)
		return false;
	request = genl_request(family, ETHTOOL_MSG_LINKMODES_GET, 0,
			       2 * NLA_HDRLEN + sizeof(__u32));
	header = mnl_attr_nest_start(request, ETHTOOL_A_LINKMODES_HEADER);
	mnl_attr_put_u32(request, ETHTOOL_A_HEADER_DEV_INDEX, link->ifindex);
	mnl_attr_nest_end(request, header);
	nl_talk(NETLINK_GENERIC, request, on_link_modes, bits_per_second, NULL);
	return true;
}

/* Is it a Linux bridge, or a device of Open vSwitch? */
bool link_is_switch(const struct link *link)
{
	return same(link->kind, "bridge") || same(link->kind, "openvswitch");
}

/* Is it of a kind that hypervisors make for a guest? */
bool link_suits_guest(const struct link *link)
{
	return link->xen_domid || same(link->kind, "tun") || same(link->kind, "macvtap");
}
