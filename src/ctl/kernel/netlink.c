// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <linux/genetlink.h>
#include <unistd.h>

#include "kernel/netlink.h"

#define REPLY_SIZE 65536

/* Returns a bound socket. */
int nl_open(int bus)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, bus), on = 1;
	struct sockaddr_nl address = { AF_NETLINK };

	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)))
		fail(EXIT_FAILURE, "cannot open a netlink socket: %s", strerror(errno));
	setsockopt(fd, SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on));
	setsockopt(fd, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on));
	return fd;
}

/* @room is for what the caller adds. */
struct nlmsghdr *nl_request(int type, int flags, size_t room)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(need(calloc(1, NLMSG_SPACE(room))));

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return request;
}

struct nlmsghdr *genl_request(int family, int command, int flags, size_t room)
{
	struct nlmsghdr *request = nl_request(family, flags, GENL_HDRLEN + room);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	header->cmd = command;
	header->version = 1;
	return request;
}

static int read_ack(const struct nlmsghdr *reply, char **reason)
{
	size_t header = reply->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *attributes[NLMSGERR_ATTR_MSG + 1];
	const int *error = mnl_nlmsg_get_payload(reply);

	if (mnl_nlmsg_get_payload_len(reply) < header)
		return -EBADMSG;
	if (*error < 0 && reason && reply->nlmsg_flags & NLM_F_ACK_TLVS) {
		nl_index_message(reply, header, attributes, NLMSGERR_ATTR_MSG);
		*reason = copy(nl_string(attributes[NLMSGERR_ATTR_MSG]));
	}
	return *error < 0 ? *error : 0;
}

static int receive(struct mnl_socket *socket, void *buffer, reply_fn *on_reply, void *context,
		   char **reason)
{
	bool interrupted = false;

	for (;;) {
		int length = mnl_socket_recvfrom(socket, buffer, REPLY_SIZE);
		const struct nlmsghdr *reply = buffer;

		if (length < 0 && errno != EINTR)
			return -errno;
		for (; mnl_nlmsg_ok(reply, length); reply = mnl_nlmsg_next(reply, &length)) {
			interrupted |= reply->nlmsg_flags & NLM_F_DUMP_INTR;
			if (reply->nlmsg_type == NLMSG_ERROR || reply->nlmsg_type == NLMSG_DONE)
				return read_ack(reply, reason) ?: (interrupted ? -EAGAIN : 0);
			if (on_reply)
				on_reply(reply, context);
		}
	}
}

/*
 * Frees @request. Returns 0 or a negative errno, which is -EAGAIN if the objects
 * changed while they were dumped. @reason may get the kernel's words for a refusal,
 * for the caller to free. It and @on_reply may be NULL.
 */
int nl_talk_on(int fd, struct nlmsghdr *request, reply_fn *on_reply, void *context,
	       char **reason)
{
	/* libmnl closes the descriptor that it is given. */
	struct mnl_socket *socket = need(mnl_socket_fdopen(fcntl(fd, F_DUPFD_CLOEXEC, 0)));
	void *buffer = need(malloc(REPLY_SIZE));
	int size = request->nlmsg_len + REPLY_SIZE;
	int error;

	setsockopt(mnl_socket_get_fd(socket), SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
	if (mnl_socket_sendto(socket, request, request->nlmsg_len) < 0)
		error = -errno;
	else
		error = receive(socket, buffer, on_reply, context, reason);
	mnl_socket_close(socket);
	free(buffer);
	free(request);
	return error;
}

/* Likewise, on a socket of its own. */
int nl_talk(int bus, struct nlmsghdr *request, reply_fn *on_reply, void *context,
	    char **reason)
{
	int fd = nl_open(bus), error = nl_talk_on(fd, request, on_reply, context, reason);

	close(fd);
	return error;
}

/* A question to the controller: the number of a family, or of its @group if that is set. */
struct lookup {
	const char *group;
	int number;
};

static void on_family(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[CTRL_ATTR_MCAST_GROUPS + 1], *nest;
	const struct nlattr *group[CTRL_ATTR_MCAST_GRP_ID + 1];
	struct lookup *lookup = context;

	nl_index_message(reply, GENL_HDRLEN, attributes, CTRL_ATTR_MCAST_GROUPS);
	lookup->number = lookup->group ? -ENOENT : (int)nl_number(attributes[CTRL_ATTR_FAMILY_ID]);
	if (!lookup->group || !attributes[CTRL_ATTR_MCAST_GROUPS])
		return;
	mnl_attr_for_each_nested(nest, attributes[CTRL_ATTR_MCAST_GROUPS]) {
		nl_index_nest(nest, group, CTRL_ATTR_MCAST_GRP_ID);
		if (same(nl_string(group[CTRL_ATTR_MCAST_GRP_NAME]), lookup->group))
			lookup->number = nl_number(group[CTRL_ATTR_MCAST_GRP_ID]);
	}
}

/* Returns the number of a family's multicast group or a negative errno, -ENOENT without either. */
int genl_group(const char *family, const char *group)
{
	struct lookup lookup = { group, -EBADMSG };
	struct nlmsghdr *request;

	request = genl_request(GENL_ID_CTRL, CTRL_CMD_GETFAMILY, 0, NLA_HDRLEN + GENL_NAMSIZ);
	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, family);
	return nl_talk(NETLINK_GENERIC, request, on_family, &lookup, NULL) ?: lookup.number;
}

/* Returns the family's number or a negative errno, which is -ENOENT without its module. */
int genl_family(const char *name)
{
	return genl_group(name, NULL);
}

/* Fills table[0..max] with the attributes of those types. */
static void index_range(const struct nlattr *attribute, const char *end,
			const struct nlattr **table, int max)
{
	for (int type = 0; type <= max; type++)
		table[type] = NULL;
	for (; mnl_attr_ok(attribute, end - (const char *)attribute);
	     attribute = mnl_attr_next(attribute))
		if (mnl_attr_get_type(attribute) <= max)
			table[mnl_attr_get_type(attribute)] = attribute;
}

void nl_index_message(const struct nlmsghdr *message, size_t header, const struct nlattr **table,
		      int max)
{
	index_range(mnl_nlmsg_get_payload_offset(message, header),
		    mnl_nlmsg_get_payload_tail(message), table, max);
}

void nl_index_nest(const struct nlattr *nest, const struct nlattr **table, int max)
{
	index_range(mnl_attr_get_payload(nest), (const char *)nest + nest->nla_len, table, max);
}

/* Of any width. An attribute that is missing counts as 0. */
__u64 nl_number(const struct nlattr *attribute)
{
	switch (attribute ? mnl_attr_get_payload_len(attribute) : 0) {
	case sizeof(__u16):
		return mnl_attr_get_u16(attribute);
	case sizeof(__u32):
		return mnl_attr_get_u32(attribute);
	case sizeof(__u64):
		return mnl_attr_get_u64(attribute);
	default:
		return 0;
	}
}

const char *nl_string(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING))
		return NULL;
	return mnl_attr_get_str(attribute);
}
