// SPDX-License-Identifier: GPL-2.0
/*
 * Finds a guest that receives on one port and replies by another. The module starts a flow from
 * a packet of the guest, so on the first port the data has none and counts as pass_no_flow. If
 * the other is served, the guest acknowledges data there that never passed it: unseen_bytes.
 */
#include "commands/doctor.h"

/* A connection that was open before its port was served has this many packets without a flow. */
#define PACKETS_BEFORE_PICKUP 50
#define SEGMENT_BYTES 1448

#define FIX "Make the guest reply by the card that a connection arrives on: in Linux, by a routing rule for each of its addresses, or by arp_ignore=1 and arp_announce=2 if the cards share a subnet. Until then these connections run as on the plain bridge."

/* Is much of the port's data never answered on it? Diverted answers have their own counter. */
static bool is_unanswered(const struct object *port)
{
	const struct values *counters = &port->counters;
	__u64 packets = value_of(counters, "pass_no_flow");

	return packets >= PACKETS_BEFORE_PICKUP * (1 + value_of(counters, "flows_picked_up")) &&
	       packets * SEGMENT_BYTES >= value_of(counters, "data_bytes") / 20 &&
	       !value_of(counters, "pass_diverted") && !value_of(counters, "pass_flow_limit");
}

/* Ports of two different guests are no pair. Without names, any two may be. */
static bool may_be_same_guest(const struct object *port, const struct object *other)
{
	return other != port && other->scope == VSNOOP_SCOPE_PORT && other->netns == port->netns &&
	       same(other->domain, port->domain);
}

/* Returns the guest's port with the most unseen_bytes, or NULL. */
static const struct object *answering_port(const struct state *state, const struct object *port)
{
	const struct object *found = NULL;
	__u64 most = 0;

	for_each_object(other, state) {
		__u64 unseen = may_be_same_guest(port, other) ?
			       value_of(&other->counters, "unseen_bytes") : 0;

		if (unseen > most) {
			most = unseen;
			found = other;
		}
	}
	return found;
}

void check_replies(const struct state *state, const struct object *port)
{
	bool has_misses = value_of(&port->counters, "pass_no_flow") ||
			 value_of(&port->counters, "pass_diverted");
	bool unanswered = is_unanswered(port);
	scoped_char *label = object_label(port);
	const struct object *other = NULL;

	/* An ifb on the uplink gives every port unseen_bytes, and so tells nothing. */
	if (unanswered ||
	    (has_misses && port->domain && !value_of(&port->counters, "unseen_bytes")))
		other = answering_port(state, port);
	if (other)
		finding(WARNING, "replies_elsewhere", port->target, FIX,
			"%s receives TCP data whose replies leave by %s, so that data is not acknowledged early.",
			label, other->target);
	else if (unanswered)
		finding(WARNING, "replies_elsewhere", port->target, FIX,
			"%s was sent %llu packets of TCP data with no reply on this port. Its replies may leave by another port, unless the bridge floods it with others' traffic.",
			label, value_of(&port->counters, "pass_no_flow"));
}
