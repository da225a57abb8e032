// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "kernel/netlink.h"
#include "kernel/values.h"
#include "uapi/vsnoop.h"
#include "watch/ports.h"

/* The knob is hidden outside the initial namespace. */
#define DEFAULT_DRAIN_TIMEOUT_MS 10000

static __u64 read_value(const struct nlmsghdr *reply, int type, const char *name, __u64 fallback)
{
	struct values values = {};
	__u64 number;

	values_read(&values, reply, type);
	number = value_find(&values, name) ? value_of(&values, name) : fallback;
	values_free(&values);
	return number;
}

static void on_object(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *attributes[VSNOOP_A_MAX + 1];
	struct ports *ports = context;
	struct port *port;

	nl_index_message(reply, GENL_HDRLEN, attributes, VSNOOP_A_MAX);
	if (nl_number(attributes[VSNOOP_A_SCOPE]) == VSNOOP_SCOPE_HOST)
		ports->drain_timeout_ms = 1000 * read_value(reply, VSNOOP_A_KNOB, "drain_timeout",
							    ports->drain_timeout_ms / 1000);
	if (nl_number(attributes[VSNOOP_A_SCOPE]) != VSNOOP_SCOPE_PORT)
		return;
	port = append(&ports->all, &ports->count, sizeof(*port));
	port->netns = nl_number(attributes[VSNOOP_A_NETNS]);
	port->ifindex = nl_number(attributes[VSNOOP_A_IFINDEX]);
	snprintf(port->name, sizeof(port->name), "%s",
		 nl_string(attributes[VSNOOP_A_IFNAME]) ?: "");
	port->served = attributes[VSNOOP_A_SERVED];
	port->holding = attributes[VSNOOP_A_HOLDING];
	if (port->holding)
		port->held_bytes = read_value(reply, VSNOOP_A_GAUGE, "held_bytes", 0);
}

int ports_load(struct ports *ports)
{
	int family = genl_family(VSNOOP_GENL_NAME), error = family;

	free(ports->all);
	*ports = (struct ports){ .drain_timeout_ms = DEFAULT_DRAIN_TIMEOUT_MS };
	if (family >= 0) {
		struct nlmsghdr *request;

		request = genl_request(family, VSNOOP_CMD_GET, NLM_F_DUMP, NLA_HDRLEN);
		mnl_attr_put(request, VSNOOP_A_ALL_NETNS, 0, "");
		error = nl_talk(NETLINK_GENERIC, request, on_object, ports, NULL);
	}
	return error == -ENOENT ? 0 : error;
}

const struct port *ports_find(const struct ports *ports, __u32 netns, const struct card *card)
{
	for (size_t i = 0; i < ports->count; i++) {
		const struct port *port = &ports->all[i];

		if (port->netns == netns &&
		    (card->name ? same(port->name, card->name) : port->ifindex == card->ifindex))
			return port;
	}
	return NULL;
}

/* A process that is confined to an empty namespace may have been handed a tap from ours. */
const struct port *port_of_card(const struct ports *ports, const struct guest *guest,
				const struct card *card)
{
	return ports_find(ports, guest->netns, card) ?: ports_find(ports, 0, card);
}
