// SPDX-License-Identifier: GPL-2.0
#include "output/explain.h"
#include "vsnoop_counters.h"

#define MEANING(id, name, meaning) { #name, meaning },

/* The counters come first, in the order of enum vs_counter. */
static const struct {
	const char *name;
	const char *meaning;
} meanings[] = {
	VS_COUNTERS(MEANING)
	{ "flows", "Flows tracked" },
	{ "held_bytes", "Payload bytes held" },
	{ "held_memory", "Bytes of buffers behind the held payload" },
	{ "orphans", "Flows that wait for their guest to reappear" },
	{ "ports", "Guest ports that are hooked" },
};

#define DRAIN_FIRST "Run 'vsnoopctl drain' before a guest is migrated, saved or unplugged."
#define SIGNED "Only the guest can acknowledge a signed connection. It works as before."
#define RAISE_BUF_SIZE "If the guest reads fast enough, raise its buf_size, or its bridge's."
#define RAISE_MAX_MEMORY "Raise it with 'vsnoopctl set max_memory=SIZE'."
#define LOSSY_PATH "If it grows fast, look for loss or reordering between sender and host."

static const struct advice advice[VS_NR_COUNTERS] = {
	[VS_EARLY_BYTES] = {
		"It stays low for a guest that answers promptly. The pass_ counters account for the rest of data_bytes.",
	},
	[VS_LOCAL_RETRANSMITS] = {
		"If it grows fast, the port or the guest drops packets: see 'ip -s link' and 'tc -s qdisc'.",
	},
	[VS_WINDOW_PROBES] = {
		"If it keeps growing, a guest is paused or its program does not read.",
	},
	[VS_LOSS_PROBES] = {
		"Expect one for each wait for the CPU, and for each loss at a burst's end.",
	},
	[VS_WINDOW_RETRACTIONS] = { "If it keeps growing, raise max_memory." },
	[VS_LIMITED_WINDOWS] = { RAISE_MAX_MEMORY " Guest ports share it equally.", IF_EVER },
	[VS_THINNED_ACKS] = { "Nothing is lost by it; it spares the uplink." },
	[VS_CONGESTION_EVENTS] = {
		"This is normal behind a rate limit. Otherwise look for drops with 'tc -s qdisc' on the port.",
	},
	[VS_MTU_REDUCTIONS] = {
		"The guest, or a link behind it, does not take the sender's packets whole. Give them the port's MTU, or clamp the MSS in the guest.",
		IF_EVER,
	},
	[VS_GUEST_WAITS] = { "These are the times at which vSnoop helps." },
	[VS_UNSEEN_BYTES] = {
		"A tc redirect, such as an ifb on the uplink, takes packets past the port's egress hook, so they cannot be acknowledged early. See 'tc filter show dev UPLINK ingress', and shape on the guests' ports instead.",
		IF_FREQUENT,
	},
	[VS_DUPLICATE_SEGMENTS] = { LOSSY_PATH },
	[VS_REORDERED_SEGMENTS] = { LOSSY_PATH },
	[VS_RING_FULL] = { "Nothing is dropped. For a tap, a larger txqueuelen makes it rarer." },
	[VS_TO_UNEXPECTED_SEQ] = { LOSSY_PATH },
	[VS_TO_NO_BUF] = { RAISE_BUF_SIZE },
	[VS_ORPHANED_BYTES] = { DRAIN_FIRST },
	[VS_FORWARDED_BYTES] = { DRAIN_FIRST },
	[VS_UNCONFIRMED_BYTES] = {
		"The kernel log names the connections. " DRAIN_FIRST,
		IF_EVER, .of_host = true,
	},
	[VS_LOST_BYTES] = {
		"The kernel log names the connections. " DRAIN_FIRST
		" If guests are paused for longer than give_up_timeout, raise that.",
		IF_EVER, .of_host = true,
	},
	[VS_REFUSED_BYTES] = { "A program in the guest closed its socket with data unread." },
	[VS_ABORTED_BYTES] = {
		"The sender aborted while the guest's program was not reading. Plain TCP discards such data too; see why the program stalls.",
		WORTH_A_NOTE,
	},
	[VS_SLOW_ACK_SAMPLES] = { "The guest waited for its CPU, or its program did not read." },
	[VS_SAVED_US] = { "Compare it with transfer_us, as 'vsnoopctl status' does." },
	[VS_SAVABLE_US] = { "Serving the port would save about this much of observed_us." },
	[VS_WAIT_US] = { "'vsnoopctl doctor' names their cause, and how to shorten them." },
	[VS_PASS_MD5] = { SIGNED, IF_FREQUENT },
	[VS_PASS_TCP_AO] = { SIGNED, IF_FREQUENT },
	[VS_PASS_MPTCP] = {
		"Use plain TCP where speed matters: net.mptcp.enabled=0 in the guest.",
		IF_FREQUENT,
	},
	[VS_PASS_UNKNOWN_OPTION] = {
		"Find the option with 'tcpdump -v' on the port, and turn it off at either end.",
		IF_FREQUENT,
	},
	[VS_PASS_URGENT] = {
		"Urgent data is left to the guest; telnet and FTP use it.",
		IF_FREQUENT,
	},
	[VS_PASS_SYN_DATA] = {
		"This is TCP Fast Open. Only the guest answers a SYN; later data is served.",
		WORTH_A_NOTE,
	},
	[VS_PASS_FRAGMENT] = { "Repair path MTU discovery, or clamp the MSS.", IF_FREQUENT },
	[VS_PASS_IP_OPTIONS] = {
		"Find what adds them with 'tcpdump -v' on the port, and turn it off.",
		IF_FREQUENT,
	},
	[VS_PASS_MALFORMED] = { "Find the sender with 'tcpdump -v' on the port.", IF_FREQUENT },
	[VS_PASS_CHECKSUM] = {
		"Look for a faulty link, or a checksum offload that misbehaves.",
		IF_FREQUENT,
	},
	[VS_PASS_MTU] = { "Give the port the same MTU as the uplink and the guest.", IF_EVER },
	[VS_PASS_GRO_LIST] = { "Run 'ethtool -K UPLINK rx-gro-list off'.", IF_EVER },
	[VS_PASS_TIMESTAMP] = {
		"Look for a middlebox that strips or rewrites TCP timestamps.",
		IF_FREQUENT,
	},
	[VS_PASS_OUT_OF_WINDOW] = {
		"A few are normal: keep-alives and late retransmissions. If there are many, look for a middlebox that rewrites sequence numbers.",
		WORTH_A_NOTE,
	},
	[VS_PASS_GAP] = {
		"This ends by itself when the guest has acknowledged that data.",
		WORTH_A_NOTE,
	},
	[VS_PASS_NO_FLOW] = {
		"The connection is older than vSnoop's view of it. It is picked up when the guest answers.",
		WORTH_A_NOTE,
	},
	[VS_PASS_UNKNOWN_SCALE] = {
		"The connection is older than vSnoop's view of it. A new one is served at once.",
		IF_FREQUENT,
	},
	[VS_PASS_NOT_SERVED] = { "'vsnoopctl status' shows which guests are drained or observed." },
	[VS_PASS_PROMPT] = {
		"There is nothing to gain while the guest does not wait for its CPU. eager=yes acknowledges early even then.",
	},
	[VS_PASS_FORWARDED] = {
		"If the data is for containers in the guest, run 'vsnoopctl set --save GUEST forwarded=yes'. Leave it off for a router or VPN guest: data would be acknowledged for a machine that may be unreachable, and could not follow a fail-over.",
		IF_EVER,
	},
	[VS_PASS_DIVERTED] = {
		"Look for a tc redirect or ifb on the port ('tc filter show dev PORT ingress'), for a flowtable or netdev chain that lists it ('nft list ruleset'), and for a guest that replies through another of its ports. Remove that, or accept that these connections run as on the plain bridge. With send=yes, any ingress or clsact qdisc on the port counts here.",
		IF_EVER,
	},
	[VS_PASS_NO_HANDSHAKE] = {
		"The connection is older than send=yes on this host, began with Fast Open data, or came in a flood of SYNs. A new one is served.",
		WORTH_A_NOTE,
	},
	[VS_PASS_NO_SACK] = {
		"The host sends only with SACK. Look at net.ipv4.tcp_sack in the guest, and for a firewall that strips the option.",
		WORTH_A_NOTE,
	},
	[VS_PASS_PEER_SERVED] = {
		"Nothing needs doing: the receiving guest's port holds the data when that helps.",
		WORTH_A_NOTE,
	},
	[VS_PASS_BUF_SIZE] = { RAISE_BUF_SIZE, IF_FREQUENT },
	[VS_PASS_MEMORY_LIMIT] = { RAISE_MAX_MEMORY, IF_EVER },
	[VS_PASS_FLOW_LIMIT] = {
		"Raise it with 'vsnoopctl set max_flows=COUNT', or lower idle_timeout.",
		IF_EVER,
	},
	[VS_ALLOC_FAILURES] = {
		"The host is short of memory. Free some, or lower max_memory.",
		IF_EVER, .of_host = true,
	},
};

static size_t index_of(const char *name)
{
	size_t i = 0;

	while (i < ARRAY_SIZE(meanings) && !same(meanings[i].name, name))
		i++;
	return i;
}

const char *meaning_of(const char *name)
{
	size_t i = index_of(name);

	return i < ARRAY_SIZE(meanings) ? meanings[i].meaning : "Newer than this vsnoopctl";
}

/* The text is NULL for what only records normal work. */
struct advice advice_on(const char *name)
{
	size_t i = index_of(name);

	return i < ARRAY_SIZE(advice) ? advice[i] : (struct advice){};
}
