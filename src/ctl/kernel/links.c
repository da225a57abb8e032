// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/rtnetlink.h>

#include "kernel/links.h"
#include "kernel/netlink.h"

static void on_link(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[IFLA_MAX + 1], *info[IFLA_INFO_KIND + 1] = {};
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(reply);
	struct links *links = context;
	struct link *link = append(&links->all, &links->count, sizeof(*link));
	const char *parent;

	nl_index_message(reply, sizeof(*header), attributes, IFLA_MAX);
	if (attributes[IFLA_LINKINFO])
		nl_index_nest(attributes[IFLA_LINKINFO], info, IFLA_INFO_KIND);
	link->ifindex = header->ifi_index;
	link->master = nl_number(attributes[IFLA_MASTER]);
	link->name = copy(nl_string(attributes[IFLA_IFNAME]) ?: "");
	link->kind = copy(nl_string(info[IFLA_INFO_KIND]));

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

/* Is it of a kind that hypervisors put on a bridge? */
bool link_suits_guest(const struct link *link)
{
	return link->xen_domid || same(link->kind, "tun");
}
