// SPDX-License-Identifier: GPL-2.0
/* In a guest: XWAY's channels and counters. */
#include <linux/genetlink.h>

#include "commands/commands.h"
#include "kernel/flows.h"
#include "kernel/report.h"
#include "output/json.h"
#include "output/summary.h"
#include "uapi/xway.h"

struct channel {
	struct endpoint local;
	struct endpoint remote;
	__u64 peer;
	__u64 ring_size;
	__u64 sent;
	__u64 received;
};

struct channels {
	struct channel *all;
	size_t count;
};

static struct endpoint unmapped(struct endpoint endpoint)
{
	struct in6_addr address;

	memcpy(&address, endpoint.address, sizeof(address));
	if (IN6_IS_ADDR_V4MAPPED(&address)) {
		endpoint.family = AF_INET;
		memcpy(endpoint.address, &address.s6_addr32[3], sizeof(struct in_addr));
	}
	return endpoint;
}

static void on_channel(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *at[XWAY_A_MAX + 1];
	struct channels *channels = context;
	struct channel *channel = append(&channels->all, &channels->count, sizeof(*channel));
	struct endpoint server, client;

	nl_index_message(reply, GENL_HDRLEN, at, XWAY_A_MAX);
	server = unmapped(endpoint_read(at[XWAY_A_SERVER_ADDR], at[XWAY_A_SERVER_PORT]));
	client = unmapped(endpoint_read(at[XWAY_A_CLIENT_ADDR], at[XWAY_A_CLIENT_PORT]));
	channel->local = at[XWAY_A_IS_SERVER] ? server : client;
	channel->remote = at[XWAY_A_IS_SERVER] ? client : server;
	channel->peer = nl_number(at[XWAY_A_PEER]);
	channel->ring_size = nl_number(at[XWAY_A_RING_SIZE]);
	channel->sent = nl_number(at[XWAY_A_SENT]);
	channel->received = nl_number(at[XWAY_A_RECEIVED]);
}

static void print_json(const struct report *report, const struct channels *channels)
{
	json_object(NULL);
	json_string("version", report->version);
	json_values("knobs", &report->knobs);
	json_values("gauges", &report->gauges);
	json_values("counters", &report->counters);
	json_array("channels");
	for (size_t i = 0; i < channels->count; i++) {
		const struct channel *channel = &channels->all[i];

		json_object(NULL);
		json_endpoint("local", &channel->local);
		json_endpoint("remote", &channel->remote);
		json_number("peer_domid", channel->peer);
		json_number("ring_size", channel->ring_size);
		json_number("sent_bytes", channel->sent);
		json_number("received_bytes", channel->received);
		json_end();
	}
	json_end();
	json_end();
}

static void print_text(const struct report *report, const struct channels *channels)
{
	static const char *const headings[] = {
		"LOCAL", "REMOTE", ">DOMID", ">RING", ">SENT", ">RECEIVED", NULL
	};
	struct table table = { headings };

	if (!value_of(&report->knobs, "enable"))
		say("XWAY %s is off (net.xway.enable).", report->version);
	else if (!value_of(&report->gauges, "peers"))
		say("XWAY %s has no peer. See 'vsnoopctl pairs' in dom0.", report->version);
	else
		say("XWAY %s is on.", report->version);
	report_print_values(&report->gauges);
	report_print_values(&report->counters);
	for (size_t i = 0; i < channels->count; i++) {
		const struct channel *channel = &channels->all[i];

		table_take(&table, endpoint_text(&channel->local));
		table_take(&table, endpoint_text(&channel->remote));
		table_take(&table, format("%llu", channel->peer));
		table_take(&table, unit_rounded(UNIT_BYTES, channel->ring_size));
		table_take(&table, unit_rounded(UNIT_BYTES, channel->sent));
		table_take(&table, unit_rounded(UNIT_BYTES, channel->received));
	}
	if (table.count) {
		putchar('\n');
		table_print(&table);
	}
}

int cmd_xway(void)
{
	struct channels channels = {};
	struct report report;
	int error;

	report_load(&report, MODULE_XWAY);
	error = module_dump(MODULE_XWAY, VSNOOP_CMD_GET_FLOWS, OWN_NETNS, on_channel, &channels);
	if (error)
		module_refused(MODULE_XWAY, error, "list the channels");
	if (options.json)
		print_json(&report, &channels);
	else
		print_text(&report, &channels);
	free(channels.all);
	report_free(&report);
	return EXIT_SUCCESS;
}
