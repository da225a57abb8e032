// SPDX-License-Identifier: GPL-2.0
/* Takes each packet through both halves of a connection, and gives one verdict on it. */
#include "internal.h"

/* Each half may answer the other's packet, so bound the exchange. */
#define MAX_CROSSINGS 16
/* A handshake that took this long has repeated a packet (RFC 6298, 3). */
#define REPEATED_HANDSHAKE_MS 1000

/* The outbound half acknowledges only on a connection that the inbound half could serve. */
static struct vs_policy outbound_policy(const struct vs_conn *in, const struct vs_policy *policy)
{
	struct vs_policy result = *policy;

	result.serve = policy->send && policy->serve && vs_serves(in);
	result.forwarded = true;
	return result;
}

/* Is @tcp, which the inbound half has just seen, the SYN-ACK of its connection? */
bool vs_duplex_may_start(const struct vs_conn *in, const struct vs_tcp *tcp, bool from_guest)
{
	if ((tcp->flags & (VS_SYN | VS_ACK)) != (VS_SYN | VS_ACK) || !in->policy.send ||
	    in->foreign != VS_OK)
		return false;
	if (from_guest)
		return in->phase == VS_PHASE_SYN_RECEIVED && tcp->seq == in->iss;
	return in->phase == VS_PHASE_SYN_ANSWERED && tcp->seq + 1 == in->irs_end &&
	       tcp->ack == in->peer_ack && (!in->twin || in->twin->phase == VS_PHASE_CLOSED);
}

/* The peer's SYN came before there was a flow. The guest's answer tells most of it. */
static void start_as_server(struct vs_conn *out, const struct vs_policy *policy,
			    const struct vs_tcp *synack, u8 peer_wscale)
{
	const struct vs_tcp syn = {
		.seq = synack->ack - 1,
		.tsval = synack->tsecr,
		.window = 0xffff,
		.flags = VS_SYN,
		.wscale = peer_wscale,
		.has_ts = synack->has_ts,
		.opaque = VS_OK,
	};

	vs_conn_start(out, policy, &syn);
	vs_handshake_sender(out, synack);
	vs_outbound_time(out, synack->seq + 1);
}

static void start_as_client(struct vs_conn *out, const struct vs_policy *policy,
			    const struct vs_tcp *synack)
{
	const struct vs_conn *in = out->twin;
	u32 ms = policy->now - in->guest_heard;

	vs_conn_start(out, policy, synack);
	out->peer_wscale = in->wscale;
	if (ms && ms < REPEATED_HANDSHAKE_MS)
		vs_congestion_sample(&out->transmit.congestion, ms * 1000);
}

/*
 * Call if vs_duplex_may_start(). @outbound is new, or the one that @in has had before.
 * @peer_wscale is that of the peer's SYN, and counts only if @synack is the guest's.
 */
void vs_duplex_start(struct vs_conn *in, struct vs_outbound *outbound, const struct vs_tcp *synack,
		     u8 peer_wscale)
{
	struct vs_policy policy = outbound_policy(in, &in->policy);
	struct vs_conn *out = &outbound->conn;

	memset(outbound, 0, sizeof(*outbound));
	out->outbound = true;
	out->twin = in;
	in->twin = out;
	if (in->phase == VS_PHASE_SYN_RECEIVED)
		start_as_server(out, &policy, synack, peer_wscale);
	else
		start_as_client(out, &policy, synack);
	/* Without SACK the host would repair losses more slowly than the guest. */
	if (!out->sack_ok)
		out->foreign = VS_PASS_NO_SACK;
}

/* Sends a packet that @conn has made to its sender, through the other half if there is one. */
void vs_duplex_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	struct vs_outbound *outbound;
	struct vs_crossing *crossing;

	if (!conn->twin) {
		vs_env_to_sender(conn, tcp);
		return;
	}
	outbound = vs_outbound_of(conn->outbound ? conn : conn->twin);
	if (outbound->nr_crossing == VS_MAX_CROSSING)
		return;
	crossing = &outbound->crossing[outbound->nr_crossing++];
	crossing->to = conn->twin;
	crossing->tcp = *tcp;
	crossing->tcp.opaque = VS_OK;
}

static enum vs_verdict through_outbound(struct vs_conn *in, struct vs_tcp *tcp, void *packet)
{
	struct vs_policy policy = outbound_policy(in, &in->policy);

	if (in->twin->phase == VS_PHASE_CLOSED)
		return VS_VERDICT_PASS;
	return vs_conn_from_sender(in->twin, &policy, tcp, packet);
}

static bool goes_on(enum vs_verdict verdict)
{
	return verdict == VS_VERDICT_PASS || verdict == VS_VERDICT_REWRITE;
}

/* Call after any event of the inbound half alone. The functions here do so themselves. */
void vs_duplex_flush(struct vs_conn *in)
{
	struct vs_outbound *outbound;
	u32 left = MAX_CROSSINGS;

	if (!in->twin)
		return;
	outbound = vs_outbound_of(in->twin);
	while (outbound->nr_crossing && left--) {
		struct vs_crossing next = outbound->crossing[0];

		memmove(outbound->crossing, outbound->crossing + 1,
			--outbound->nr_crossing * sizeof(next));
		if (goes_on(next.to == in ? vs_conn_from_sender(in, &in->policy, &next.tcp, NULL) :
					    through_outbound(in, &next.tcp, NULL)))
			vs_env_to_sender(next.to->twin, &next.tcp);
	}
	outbound->nr_crossing = 0;
}

static enum vs_verdict combine(enum vs_verdict first, enum vs_verdict second)
{
	return second == VS_VERDICT_PASS ? first : second;
}

/* The guest has begun a new connection with the same ports, so its old socket is gone. */
static void end_outbound(struct vs_conn *out)
{
	if (vs_conn_owed(out))
		vs_conn_reset_guest(out, VS_ABORTED_BYTES);
	else
		vs_conn_close(out, VS_ABORTED_BYTES);
}

/* @packet is handed to vs_env_hold() if the outbound half wants to keep it. */
enum vs_verdict vs_duplex_from_guest(struct vs_conn *in, const struct vs_policy *policy,
				     struct vs_tcp *tcp, void *packet)
{
	struct vs_conn *out = in->twin;
	enum vs_verdict verdict;

	if (!out)
		return vs_conn_from_guest(in, policy, tcp);
	out->policy = outbound_policy(in, policy);
	vs_absence_guest_spoke(out, tcp);
	verdict = vs_conn_from_guest(in, policy, tcp);
	if (tcp->flags & VS_SYN && in->phase < VS_PHASE_MIDSTREAM &&
	    (out->phase == VS_PHASE_OPEN || tcp->seq + 1 != out->irs_end))
		end_outbound(out);
	else if (goes_on(verdict))
		verdict = combine(verdict, through_outbound(in, tcp, packet));
	vs_duplex_flush(in);
	return verdict;
}

/* @packet is handed to vs_env_hold() if the inbound half wants to keep it. */
enum vs_verdict vs_duplex_from_peer(struct vs_conn *in, const struct vs_policy *policy,
				    struct vs_tcp *tcp, void *packet)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;
	struct vs_conn *out = in->twin;
	struct vs_policy turned;

	if (!out)
		return vs_conn_from_sender(in, policy, tcp, packet);
	in->policy = *policy;
	turned = outbound_policy(in, policy);
	if (vs_outbound_accepts(out, tcp))
		verdict = vs_conn_from_guest(out, &turned, tcp);
	if (goes_on(verdict))
		verdict = combine(verdict, vs_conn_from_sender(in, policy, tcp, packet));
	vs_duplex_flush(in);
	return verdict;
}

/* A packet from the guest that can be neither changed nor dropped. */
void vs_duplex_overhear_guest(struct vs_conn *in, const struct vs_policy *policy,
			      const struct vs_tcp *tcp)
{
	vs_conn_overhear(in, policy, tcp);
	if (in->twin && in->twin->phase == VS_PHASE_OPEN) {
		in->twin->policy = outbound_policy(in, policy);
		vs_sender_overhear(in->twin, tcp);
	}
	vs_duplex_flush(in);
}

/*
 * A packet on its way into the guest, seen behind the hook. It may be the host's own early
 * ACK. But that never has a newer timestamp than the peer is known to have sent, so one that
 * does has missed the hook. Returns whether that is so.
 */
bool vs_duplex_overhear_peer(struct vs_conn *in, const struct vs_policy *policy,
			     const struct vs_tcp *tcp)
{
	struct vs_conn *out = in->twin;
	struct vs_policy turned;
	u32 known;

	if (!out || !vs_conn_owed(out) || !tcp->has_ts)
		return false;
	/* The inbound half also learns timestamps from the guest's echo. */
	known = vs_later(out->vm_tsval, in->ts_newest);
	if (!vs_after(tcp->tsval, known) || !vs_outbound_accepts(out, tcp))
		return false;
	in->policy = *policy;
	turned = outbound_policy(in, policy);
	vs_conn_overhear(out, &turned, tcp);
	vs_duplex_flush(in);
	return true;
}

/* A router on the way to the peer has refused the segment at @seq, and takes @mss bytes in one. */
void vs_duplex_too_big(struct vs_conn *in, const struct vs_policy *policy, u32 seq, u32 mss)
{
	struct vs_policy turned;

	if (!in->twin)
		return;
	in->policy = *policy;
	turned = outbound_policy(in, policy);
	/* Anyone can forge the message, and no real path is that narrow. */
	vs_conn_too_big(in->twin, &turned, seq, max_t(u32, mss, VS_MIN_MSS));
	vs_duplex_flush(in);
}

/* As vs_conn_tick(). The connection lasts as long as either half does. */
bool vs_duplex_tick(struct vs_conn *in, const struct vs_policy *policy)
{
	bool lives = vs_conn_tick(in, policy);
	struct vs_conn *out = in->twin;
	struct vs_policy turned;

	if (!out)
		return lives;
	vs_duplex_flush(in);
	turned = outbound_policy(in, policy);
	vs_conn_tick(out, &turned);
	vs_absence_tick(out);
	vs_duplex_flush(in);
	return !vs_conn_is_over(in) || vs_holds(out);
}

u32 vs_duplex_deadline(const struct vs_conn *in)
{
	const struct vs_conn *out = in->twin;
	u32 due = vs_conn_deadline(in);

	if (!out)
		return due;
	if (!vs_holds(out) && (vs_conn_is_over(out) || !out->promised))
		return vs_absence_deadline(out, due);
	return vs_absence_deadline(out, vs_conn_is_over(in) && vs_holds(out) ?
					vs_conn_deadline(out) :
					vs_earlier(due, vs_conn_deadline(out)));
}

void vs_duplex_detach(struct vs_conn *in)
{
	vs_conn_detach(in);
	if (in->twin)
		vs_conn_detach(in->twin);
}

/* The way to the peer is the same as before, so the outbound half only asks it what it has. */
void vs_duplex_moved(struct vs_conn *in, const struct vs_policy *policy)
{
	struct vs_conn *out = in->twin;

	vs_conn_moved(in, policy);
	if (!out)
		return;
	out->policy = outbound_policy(in, policy);
	out->asked = true;
	if (vs_delivers(out)) {
		vs_recovery_start(out);
		vs_release(out);
		vs_conn_ask(out, &out->policy);
	}
	vs_conn_settle(out);
	vs_duplex_flush(in);
}

void vs_duplex_close(struct vs_conn *in, enum vs_counter fate)
{
	vs_conn_close(in, fate);
	if (in->twin)
		vs_conn_close(in->twin, fate);
}

/* Returns the counter that says why the guest's data is not acknowledged early now, or VS_OK. */
enum vs_counter vs_duplex_reason(const struct vs_conn *in)
{
	if (!in->policy.send || !in->policy.serve)
		return VS_PASS_NOT_SERVED;
	if (in->phase == VS_PHASE_OPEN && !vs_serves(in))
		return vs_obstacle(in);
	return in->twin ? vs_conn_reason(in->twin) : VS_PASS_NO_HANDSHAKE;
}
