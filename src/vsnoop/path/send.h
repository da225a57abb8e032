/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's side of a flow's outbound half, which carries the guest's data to its peer. */
#ifndef VS_SEND_H
#define VS_SEND_H

#include "path/flow.h"

/**
 * struct vs_send - allocated at the handshake; under the flow's lock, and freed with the flow
 * @half: the protocol
 * @steering: of the guest's latest held packet
 * @left_at: jiffies when the guest was first found on another port, if @has_left
 * @has_left: and it has not spoken on this one since
 */
struct vs_send {
	struct vs_outbound half;
	struct vs_steering steering;
	u32 left_at;
	bool has_left;
};

/* NULL if the flow has no outbound half. */
static inline struct vs_send *vs_send_of(const struct vs_flow *flow)
{
	return flow->conn.twin ? container_of(flow->conn.twin, struct vs_send, half.conn) : NULL;
}

/* Some port has had send=1. A flow that moves takes its outbound half to any other. */
extern bool vs_send_in_use;

void vs_send_prepare_port(struct vs_port *port);
void vs_send_release_port(struct vs_port *port);
void vs_send_note_syn(struct vs_port *port, const struct vs_key *key, const struct vs_tcp *syn);
void vs_send_handshake(struct vs_flow *flow, const struct vs_tcp *syn, bool from_guest);
bool vs_send_may_be_policed(const struct vs_port *port);
bool vs_send_may_speak(struct vs_flow *flow);
enum vs_counter vs_send_reason(const struct vs_flow *flow);

#endif
