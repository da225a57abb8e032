/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Both directions of a connection. Each has a struct vs_conn of its own, and the two
 * stand in a row, so that each takes the other for a part of the end behind it:
 *
 *   guest <--> inbound <--> outbound <--> peer
 *
 * The outbound half runs the same code with the roles exchanged. What that code calls
 * the "sender" is then the guest, and what it calls the "guest" is the peer. Each half
 * gives its held data straight to its receiver; only ACKs and resets go through the other.
 *
 * The functions here take the inbound half, and also work if there is no outbound one.
 */
#ifndef VS_CORE_DUPLEX_H
#define VS_CORE_DUPLEX_H

#include "conn.h"

/* One event makes at most three. */
#define VS_MAX_CROSSING 4
/* A real network loses many packets of one window when slow start ends. */
#define VS_OUTBOUND_SPANS 128

/* A packet without data that one half has made, on its way through the other. */
struct vs_crossing {
	struct vs_tcp tcp;
	struct vs_conn *to;
};

/**
 * struct vs_outbound - the half that carries the guest's data; under the same lock as its twin
 * @conn: the protocol
 * @bound: the most that the guest may have in the network, or 0 if its own window knows that
 * @timed_end: what follows the guest's packet whose round trip is being timed, if @timing
 * @timed_us: when that passed
 * @careful_from: the congestion window at which slow start met a queue
 * @probe_at: when to ask whether the guest runs, if @probe_wanted
 * @timing: see @timed_end
 * @probe_wanted: the peer has acknowledged data, and the guest has said nothing since
 * @congested: the path has lost or marked a packet that the guest sent itself
 * @repairing: the peer's last ACK reported a gap
 * @duplicates: ACKs in a row that brought neither progress nor a SACK block
 * @nr_crossing: entries in @crossing
 * @crossing: oldest first
 * @spans: the scoreboard of @conn
 */
struct vs_outbound {
	struct vs_conn conn;
	u32 bound;
	u32 timed_end;
	u32 timed_us;
	u32 careful_from;
	u32 probe_at;
	bool timing;
	bool probe_wanted;
	bool congested;
	bool repairing;
	u8 duplicates;
	u8 nr_crossing;
	struct vs_crossing crossing[VS_MAX_CROSSING];
	struct vs_span spans[VS_OUTBOUND_SPANS];
};

bool vs_duplex_may_start(const struct vs_conn *in, const struct vs_tcp *tcp, bool from_guest);
void vs_duplex_start(struct vs_conn *in, struct vs_outbound *outbound, const struct vs_tcp *synack,
		     u8 peer_wscale);
enum vs_verdict vs_duplex_from_guest(struct vs_conn *in, const struct vs_policy *policy,
				     struct vs_tcp *tcp, void *packet);
enum vs_verdict vs_duplex_from_peer(struct vs_conn *in, const struct vs_policy *policy,
				    struct vs_tcp *tcp, void *packet);
void vs_duplex_overhear_guest(struct vs_conn *in, const struct vs_policy *policy,
			      const struct vs_tcp *tcp);
bool vs_duplex_overhear_peer(struct vs_conn *in, const struct vs_policy *policy,
			     const struct vs_tcp *tcp);
void vs_duplex_too_big(struct vs_conn *in, const struct vs_policy *policy, u32 seq, u32 mss);
void vs_duplex_flush(struct vs_conn *in);
bool vs_duplex_tick(struct vs_conn *in, const struct vs_policy *policy);
u32 vs_duplex_deadline(const struct vs_conn *in);
void vs_duplex_detach(struct vs_conn *in);
void vs_duplex_moved(struct vs_conn *in, const struct vs_policy *policy);
void vs_duplex_close(struct vs_conn *in, enum vs_counter fate);
enum vs_counter vs_duplex_reason(const struct vs_conn *in);
enum vs_counter vs_outbound_counter(enum vs_counter counter);

/* Bytes that the guest saw acknowledged and the peer has not. */
static inline u32 vs_duplex_owed_to_peer(const struct vs_conn *in)
{
	return in->twin ? vs_conn_owed(in->twin) : 0;
}

/* The newest ACK number that the peer itself has sent. */
static inline u32 vs_duplex_peer_ack(const struct vs_conn *in)
{
	return vs_duplex_owed_to_peer(in) ? in->twin->vm_seq : in->peer_ack;
}

/*
 * Call on a packet in the peer's name that is to go through a switch. It may come back through
 * the hook, where an early ACK in it would pass for the peer's word and free held data.
 */
static inline void vs_duplex_undo_early_ack(const struct vs_conn *in, struct vs_tcp *tcp)
{
	if (!vs_duplex_owed_to_peer(in))
		return;
	tcp->ack = in->twin->vm_seq;
	tcp->window = in->twin->vm_window;
}

static inline u32 vs_duplex_owed(const struct vs_conn *in)
{
	return vs_conn_owed(in) + vs_duplex_owed_to_peer(in);
}

#endif
