// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <strings.h>

#include "commands/commands.h"
#include "commands/target.h"
#include "kernel/flows.h"
#include "output/json.h"
#include "output/table.h"

#define HEADINGS "GUEST", "PORT", "SENDER", "RECEIVER", "STATE", ">HELD", ">RCV_WIN", "REASON"

struct prefix {
	struct endpoint start;
	__u64 bits;
};

static struct prefix parse_prefix(const char *text)
{
	scoped_char *address = copy(text);
	char *length = strchr(address, '/');
	bool ipv6 = strchr(address, ':');
	struct prefix prefix = { { ipv6 ? AF_INET6 : AF_INET }, ipv6 ? 128 : 32 };
	__u64 most = prefix.bits;

	if (length)
		*length++ = '\0';
	if (inet_pton(prefix.start.family, address, prefix.start.address) != 1 ||
	    (length && unit_parse(UNIT_COUNT, length, &prefix.bits)) || prefix.bits > most)
		fail(EXIT_USAGE, "--address: '%s' is not like 192.0.2.7 or 2001:db8::/32", text);
	return prefix;
}

static bool is_within(const struct endpoint *end, const struct prefix *prefix)
{
	for (size_t bit = 0; bit < prefix->bits; bit++)
		if ((end->address[bit / 8] ^ prefix->start.address[bit / 8]) & (0x80 >> bit % 8))
			return false;
	return end->family == prefix->start.family;
}

static void check_state_name(const char *name)
{
	static const char *const states[] = {
		"ACTIVE", "UNEXPECTED_SEQ", "NO_BUF", "HANDSHAKE", "PASSIVE", "DRAINING", "CLOSED",
	};

	for (size_t i = 0; i < ARRAY_SIZE(states); i++)
		if (!strcasecmp(states[i], name))
			return;
	fail(EXIT_USAGE, "--state: there is no state '%s'; use %s", name,
	     "active, unexpected_seq, no_buf, handshake, passive, draining or closed");
}

static bool passes_filters(const struct flow *flow, const struct prefix *prefix)
{
	if (options.state && strcasecmp(options.state, flow->state))
		return false;
	if (options.port && flow->sender.port != options.port && flow->guest.port != options.port)
		return false;
	if (options.address && !is_within(&flow->sender, prefix) &&
	    !is_within(&flow->guest, prefix))
		return false;
	return (__u64)flow->held + flow->send_held >= options.min_held;
}

/* The flow's port, or its bridge while it has none. NULL if that is newer than @state. */
static const struct object *place_of(const struct state *state, const struct flow *flow)
{
	for_each_object(object, state)
		if (object->ifindex && object->netns == flow->netns &&
		    same(object->name, flow->port ?: flow->bridge))
			return object;
	return NULL;
}

static void json_flow(const struct flow *flow, const char *domain, const char *netns)
{
	json_object(NULL);
	json_string("guest", domain);
	json_string("port", flow->port);
	json_string("bridge", flow->bridge);
	json_number("vlan", flow->vlan);
	json_endpoint("sender", &flow->sender);
	json_endpoint("receiver", &flow->guest);
	json_string("state", flow->state);
	json_number("next_seq", flow->next_seq);
	json_number("vm_seq", flow->vm_seq);
	json_number("rcv_win", flow->rcv_win);
	json_number("held_bytes", flow->held);
	json_string("backend", flow->backend);
	json_number("ring_used", flow->ring_used);
	json_number("ring_size", flow->ring_size);
	json_string("reason", flow->reason);
	json_string("netns", netns);
	json_string("send_state", flow->send_state);
	json_number("send_held_bytes", flow->send_held);
	json_number("send_cwnd", flow->send_cwnd);
	json_number("send_rtt_us", flow->send_rtt_us);
	json_string("send_reason", flow->send_reason);
	json_end();
}

static void add_flow(struct table *table, const struct flow *flow, const char *domain,
		     const char *netns, bool sending)
{
	table_add(table, domain);
	table_take(table, netns_qualify(netns, flow->port ?: "-"));
	table_take(table, endpoint_text(&flow->sender));
	table_take(table, endpoint_text(&flow->guest));
	table_add_coloured(table, same(flow->state, "ACTIVE") ? GREEN : PLAIN, flow->state);
	table_take(table, unit_rounded(UNIT_BYTES, flow->held));
	table_take(table, unit_rounded(UNIT_BYTES, flow->rcv_win));
	table_add(table, flow->reason);
	if (!sending)
		return;
	table_add_coloured(table, same(flow->send_state, "ACTIVE") ? GREEN : PLAIN,
			   flow->send_state);
	table_take(table, unit_rounded(UNIT_BYTES, flow->send_held));
	table_add(table, flow->send_reason);
}

/* Is send on for any of them? */
static bool some_send(const struct flows *flows)
{
	for (const struct flow *flow = flows->all; flow < flows->all + flows->count; flow++)
		if (flow->send_state ||
		    (flow->send_reason && !same(flow->send_reason, "pass_not_served")))
			return true;
	return false;
}

int cmd_flows(void)
{
	static const char *const headings[] = { HEADINGS, NULL };
	static const char *const send_headings[] = {
		HEADINGS, "SEND_STATE", ">SEND_HELD", "SEND_REASON", NULL
	};
	struct prefix prefix = options.address ? parse_prefix(options.address) : (struct prefix){};
	struct table table = { headings };
	struct state state = {};
	struct flows flows = {};
	bool sending;

	if (options.state)
		check_state_name(options.state);
	state_load(&state, ALL_NETNS);
	targets_choose_with_ports(&state, options.arguments);
	flows_load(&flows);
	sending = some_send(&flows);
	if (sending)
		table.headings = send_headings;

	if (options.json) {
		json_object(NULL);
		json_array("flows");
	}
	for (const struct flow *flow = flows.all; flow < flows.all + flows.count; flow++) {
		const struct object *place = place_of(&state, flow);
		scoped_char *netns = netns_name(&state.namespaces, flow->netns);

		if (!(place ? place->chosen : !*options.arguments) ||
		    !passes_filters(flow, &prefix))
			continue;
		if (options.json)
			json_flow(flow, place ? place->domain : NULL, netns);
		else
			add_flow(&table, flow, place ? place->domain : NULL, netns, sending);
	}
	if (options.json) {
		json_end();
		json_end();
	} else {
		table_print(&table);
	}
	flows_free(&flows);
	state_free(&state);
	return EXIT_SUCCESS;
}
