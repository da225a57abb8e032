// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "kernel/events.h"
#include "kernel/netlink.h"

#define BUFFER_SIZE 8192

static bool join(int socket, int group)
{
	return group > 0 &&
	       !setsockopt(socket, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group));
}

static void subscribe(struct events *events)
{
	events->subscribed = join(events->socket, genl_group(VSNOOP_GENL_NAME, VSNOOP_GENL_EVENTS));
}

void events_open(struct events *events)
{
	events->socket = nl_open(NETLINK_GENERIC);
	/* The controller announces new families to the group that has its own number. */
	join(events->socket, GENL_ID_CTRL);
	subscribe(events);
}

static bool read_controller(struct events *events, const struct nlmsghdr *message, int command,
			    struct event *event)
{
	const struct nlattr *attributes[CTRL_ATTR_FAMILY_NAME + 1];

	nl_index_message(message, GENL_HDRLEN, attributes, CTRL_ATTR_FAMILY_NAME);
	if (!same(nl_string(attributes[CTRL_ATTR_FAMILY_NAME]), VSNOOP_GENL_NAME) ||
	    (command != CTRL_CMD_NEWFAMILY && command != CTRL_CMD_DELFAMILY))
		return false;
	event->kind = command == CTRL_CMD_NEWFAMILY ? EVENT_MODULE_LOADED : EVENT_MODULE_UNLOADED;
	subscribe(events);
	return true;
}

static bool read_module(const struct nlmsghdr *message, int command, struct event *event)
{
	const struct nlattr *attributes[VSNOOP_A_MAX + 1];

	if (command == VSNOOP_CMD_PORT_NEW)
		event->kind = EVENT_PORT_NEW;
	else if (command == VSNOOP_CMD_PORT_GONE)
		event->kind = EVENT_PORT_GONE;
	else if (command == VSNOOP_CMD_DRAINED)
		event->kind = EVENT_DRAINED;
	else
		return false;
	nl_index_message(message, GENL_HDRLEN, attributes, VSNOOP_A_MAX);
	event->scope = nl_number(attributes[VSNOOP_A_SCOPE]);
	event->netns = nl_number(attributes[VSNOOP_A_NETNS]);
	event->ifindex = nl_number(attributes[VSNOOP_A_IFINDEX]);
	event->name = nl_string(attributes[VSNOOP_A_IFNAME]);
	return true;
}

/* Returns false for a message of no interest. */
static bool read_message(struct events *events, const struct nlmsghdr *message, struct event *event)
{
	const struct genlmsghdr *header = mnl_nlmsg_get_payload(message);

	if (mnl_nlmsg_get_payload_len(message) < GENL_HDRLEN)
		return false;
	if (message->nlmsg_type == GENL_ID_CTRL)
		return read_controller(events, message, header->cmd, event);
	return read_module(message, header->cmd, event);
}

void events_read(struct events *events, event_fn *on_event, void *context)
{
	struct nlmsghdr *message = need(malloc(BUFFER_SIZE));

	for (;;) {
		struct sockaddr_nl sender = {};
		socklen_t size = sizeof(sender);
		struct event event = { EVENT_OVERRUN };
		int length = recvfrom(events->socket, message, BUFFER_SIZE, MSG_DONTWAIT,
				      (struct sockaddr *)&sender, &size);

		if (length < 0 && errno != ENOBUFS)
			break;
		/* The news that the module was loaded may be among the lost. */
		if (length < 0)
			subscribe(events);
		else if (sender.nl_pid || !mnl_nlmsg_ok(message, length) ||
			 !read_message(events, message, &event))
			continue;
		if (on_event)
			on_event(&event, context);
	}
	free(message);
}
