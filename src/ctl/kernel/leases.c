// SPDX-License-Identifier: GPL-2.0
#include "kernel/leases.h"

/* A scope, a namespace and an ifindex. */
#define TARGET_ROOM (3 * (NLA_HDRLEN + sizeof(__u32)))

int leases_open(void)
{
	return nl_open(NETLINK_GENERIC);
}

static int ask(int socket, int command, const struct object *object)
{
	int family = genl_family(VSNOOP_GENL_NAME);
	struct nlmsghdr *request;

	if (family < 0)
		return family;
	request = genl_request(family, command, 0, TARGET_ROOM);
	mnl_attr_put_u32(request, VSNOOP_A_SCOPE, object->scope);
	if (object->netns)
		mnl_attr_put_u32(request, VSNOOP_A_NETNS, object->netns);
	if (object->ifindex)
		mnl_attr_put_u32(request, VSNOOP_A_IFINDEX, object->ifindex);
	return nl_talk_on(socket, request, NULL, NULL, NULL);
}

int lease_take(int socket, const struct object *object)
{
	return ask(socket, VSNOOP_CMD_LEASE, object);
}

int lease_release(int socket, const struct object *object)
{
	return ask(socket, VSNOOP_CMD_RELEASE, object);
}
