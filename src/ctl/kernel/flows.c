// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <linux/genetlink.h>

#include "kernel/flows.h"
#include "kernel/netlink.h"
#include "kernel/values.h"
#include "output/json.h"

struct endpoint endpoint_read(const struct nlattr *address, const struct nlattr *port)
{
	struct endpoint endpoint = { .family = AF_INET, .port = ntohs(nl_number(port)) };
	size_t size = address ? mnl_attr_get_payload_len(address) : 0;

	if (size == sizeof(struct in6_addr))
		endpoint.family = AF_INET6;
	if (size && size <= sizeof(endpoint.address))
		memcpy(endpoint.address, mnl_attr_get_payload(address), size);
	return endpoint;
}

static void on_flow(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *at[VSNOOP_A_FLOW_MAX + 1];
	struct flows *flows = context;
	struct flow *flow = append(&flows->all, &flows->count, sizeof(*flow));

	nl_index_message(reply, GENL_HDRLEN, at, VSNOOP_A_FLOW_MAX);
	flow->netns = nl_number(at[VSNOOP_A_FLOW_NETNS]);
	flow->bridge = bridge_name_read(at[VSNOOP_A_FLOW_BRIDGE]);
	flow->port = copy(nl_string(at[VSNOOP_A_FLOW_PORT]));
	flow->backend = copy(nl_string(at[VSNOOP_A_FLOW_BACKEND]));
	flow->state = copy(nl_string(at[VSNOOP_A_FLOW_STATE]) ?: "");
	flow->reason = copy(nl_string(at[VSNOOP_A_FLOW_REASON]));
	flow->sender = endpoint_read(at[VSNOOP_A_FLOW_SENDER_ADDR], at[VSNOOP_A_FLOW_SENDER_PORT]);
	flow->guest = endpoint_read(at[VSNOOP_A_FLOW_GUEST_ADDR], at[VSNOOP_A_FLOW_GUEST_PORT]);
	flow->vlan = nl_number(at[VSNOOP_A_FLOW_VLAN]);
	flow->next_seq = nl_number(at[VSNOOP_A_FLOW_NEXT_SEQ]);
	flow->vm_seq = nl_number(at[VSNOOP_A_FLOW_VM_SEQ]);
	flow->rcv_win = nl_number(at[VSNOOP_A_FLOW_RCV_WIN]);
	flow->held = nl_number(at[VSNOOP_A_FLOW_HELD]);
	flow->ring_used = nl_number(at[VSNOOP_A_FLOW_RING_USED]);
	flow->ring_size = nl_number(at[VSNOOP_A_FLOW_RING_SIZE]);
	flow->send_state = copy(nl_string(at[VSNOOP_A_FLOW_SEND_STATE]));
	flow->send_reason = copy(nl_string(at[VSNOOP_A_FLOW_SEND_REASON]));
	flow->send_held = nl_number(at[VSNOOP_A_FLOW_SEND_HELD]);
	flow->send_cwnd = nl_number(at[VSNOOP_A_FLOW_SEND_CWND]);
	flow->send_rtt_us = nl_number(at[VSNOOP_A_FLOW_SEND_RTT_US]);
}

static int compare_endpoints(const struct endpoint *a, const struct endpoint *b)
{
	return a->family - b->family ?: memcmp(a->address, b->address, sizeof(a->address)) ?:
	       (int)(a->port - b->port);
}

static int by_port_and_ends(const void *first, const void *second)
{
	const struct flow *a = first, *b = second;

	if (a->netns != b->netns)
		return a->netns < b->netns ? -1 : 1;
	return strverscmp(a->port ?: "", b->port ?: "") ?:
	       compare_endpoints(&a->guest, &b->guest) ?: compare_endpoints(&a->sender, &b->sender);
}

/* Returns 0 or a negative errno. The flows are in no order. */
int flows_try_load(struct flows *flows)
{
	return module_dump(MODULE_VSNOOP, VSNOOP_CMD_GET_FLOWS, ALL_NETNS, on_flow, flows);
}

void flows_load(struct flows *flows)
{
	int error = flows_try_load(flows);

	if (error)
		module_refused(MODULE_VSNOOP, error, "list the flows");
	if (flows->count)
		qsort(flows->all, flows->count, sizeof(*flows->all), by_port_and_ends);
}

void flows_free(struct flows *flows)
{
	for (size_t i = 0; i < flows->count; i++) {
		free(flows->all[i].bridge);
		free(flows->all[i].port);
		free(flows->all[i].backend);
		free(flows->all[i].state);
		free(flows->all[i].reason);
		free(flows->all[i].send_state);
		free(flows->all[i].send_reason);
	}
	free(flows->all);
}

char *endpoint_address(const struct endpoint *endpoint)
{
	char text[INET6_ADDRSTRLEN];

	return copy(inet_ntop(endpoint->family, endpoint->address, text, sizeof(text)));
}

char *endpoint_text(const struct endpoint *endpoint)
{
	scoped_char *address = endpoint_address(endpoint);

	return format(endpoint->family == AF_INET6 ? "[%s]:%u" : "%s:%u", address, endpoint->port);
}

void json_endpoint(const char *key, const struct endpoint *endpoint)
{
	scoped_char *address = endpoint_address(endpoint);

	json_object(key);
	json_string("address", address);
	json_number("port", endpoint->port);
	json_end();
}
