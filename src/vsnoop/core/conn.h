/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The protocol core: one direction of one TCP connection, from a sender to a
 * guest. Header fields and a clock go in, verdicts and the calls in env.h come
 * out. The caller serialises all calls for a connection. Times are milliseconds
 * unless their name says otherwise.
 *
 *            vm_seq     release.seq      acked = next_seq             edge
 *   ------------|------------|------------------|----[runs]----[runs]---|
 *    the guest  | given to   | waits for the    |    held behind gaps
 *    has it     | the guest  | guest's window   |
 *
 * While the guest answers promptly, packets pass and the queue has only copies of
 * them. When it is late, the host "borrows": it acknowledges what is in the queue,
 * and so owes it to the guest.
 *
 * The same code carries a guest's own data to its peer. See duplex.h.
 */
#ifndef VS_CORE_CONN_H
#define VS_CORE_CONN_H

#include "congestion.h"
#include "flight.h"

#define VS_INBOUND_SPANS 40

enum vs_state {
	VS_ACTIVE,
	VS_UNEXPECTED_SEQ,
	VS_NO_BUF,
	VS_HANDSHAKE,
	VS_PASSIVE,
	VS_DRAINING,
	VS_CLOSED,
};

enum vs_phase {
	VS_PHASE_SYN_SENT,	/* the guest sent a SYN */
	VS_PHASE_SYN_ANSWERED,	/* and the sender answered it */
	VS_PHASE_SYN_RECEIVED,	/* the guest sent a SYN-ACK */
	VS_PHASE_MIDSTREAM,	/* open, with an unknown window scale */
	VS_PHASE_OPEN,
	VS_PHASE_CLOSED,
};

enum vs_verdict {
	VS_VERDICT_PASS,	/* forward the packet as it is */
	VS_VERDICT_REWRITE,	/* forward it with the changed fields, or drop it */
	VS_VERDICT_DROP,
	VS_VERDICT_HELD,	/* vs_env_hold() took it over */
};

/**
 * struct vs_seg - a held packet
 * @next: the one that follows in sequence
 * @run_last: in the first segment of a run behind a gap, the run's last
 * @seq: its first byte, which may overlap the segment before
 * @end: what follows it, counting a FIN
 * @cost: the memory that it pins
 * @flags: its PSH, CWR and FIN
 * @ecn: the ECN bits that the guest is to see
 */
struct vs_seg {
	struct vs_seg *next;
	struct vs_seg *run_last;
	u32 seq;
	u32 end;
	u32 cost;
	u8 flags;
	u8 ecn;
};

/* A position in the hold queue. @seg holds the byte @seq, or is NULL past the end. */
struct vs_cursor {
	struct vs_seg *seg;
	u32 seq;
};

/**
 * struct vs_policy - the operator's wishes, passed with every event
 * @now: the clock
 * @now_us: the same clock in microseconds
 * @buf_size: most payload bytes to hold
 * @idle_timeout: how long to remember a silent connection
 * @give_up: how long a guest may make no progress without closing its window
 * @serve: acknowledge early; if false, deliver what is held and step aside
 * @eager: do so also while the guest is prompt, and up to @buf_size
 * @forwarded: and also if the guest only forwards the connection
 * @send: acknowledge the guest's own data too
 */
struct vs_policy {
	u32 now;
	u32 now_us;
	u32 buf_size;
	u32 idle_timeout;
	u32 give_up;
	bool serve;
	bool eager;
	bool forwarded;
	bool send;
};

/* Whether to acknowledge early, and how far. borrow.c and wait.c maintain it. */
struct vs_borrow {
	u32 allowance;			/* how far the window may reach past vm_seq */
	u32 silent_since;		/* the guest has had data to answer since then */
	u32 asked_at;			/* when the last lateness probe was sent */
	u32 probe_seq;			/* the byte that it carried, if has_probed */
	u32 probe_end;			/* the end of the data that went before it */
	u32 silence;			/* before the last answer, if it may have been a wait */
	u32 beyond_ms;			/* the least round trip to a receiver behind the guest */
	u32 max_window;			/* the largest window that the guest has shown */
	u32 read_seq;			/* its program seems to have read this far */
	u32 recently_read;		/* a decaying sum of that progress */
	u32 shut_at;			/* when its window was last closed */
	u32 timed_seq;			/* the acknowledged byte whose delivery is being timed */
	u32 timed_since;
	bool active;			/* data is acknowledged early */
	bool late;			/* because the guest is late; else the debt is run down */
	bool asked;			/* the probe is unanswered */
	bool has_probed;
	bool probe_shaped;		/* the probe has waited in a shaper */
	bool first_in_queue;		/* silent_since is when the queue stopped being empty */
	bool timing;			/* timed_seq is set */
	bool lagging;			/* data waits longer than a CPU wait explains */
};

/* The host as a TCP sender of held data. release.c, recovery.c and timeout.c maintain it. */
struct vs_transmit {
	u32 since;			/* start of the current time-out */
	u32 progress_at;		/* the last progress, or answer with a closed window */
	u32 sent_at;			/* the last packet */
	u32 wake_at;			/* for pacing, if paced */
	u32 reorder_at;			/* when to look for losses again, if reorder_timer */
	u32 reorder_us;			/* reordering that the path has shown */
	u32 limited_end;		/* up to here, data was sent with a full window */
	u32 reduced_end;		/* the flight's end at the last window reduction */
	u32 recover;			/* conn.given at the last resend or probe */
	u32 refused_end;		/* up to here the sender's packets may draw duplicates */
	u32 lost_bytes;			/* since that reduction */
	u32 resent_bytes;		/* likewise, less those reported twice */
	u32 first_probe_end;		/* end of the resent first bytes, if probed_first */
	u32 max_packet;			/* limit on GSO packets after a loss, or 0 */
	u32 largest_packet;		/* sent since that loss */
	u32 clean_bytes;		/* delivered since max_packet changed */
	u32 path_mss;			/* limit on segments, or 0 */
	u32 path_mss_until;
	u8 black_holes;			/* times that path_mss was lowered without ICMP */
	u8 first_losses;		/* in a row, of the resent first segment */
	u8 timeouts;			/* in a row, without progress */
	u8 unanswered;			/* in a row, without any packet from the guest */
	bool paced;
	bool reorder_timer;
	bool recovering;		/* from a loss, until reduced_end is acknowledged */
	bool send_cwr;
	bool probed;			/* a duplicate ACK below recover shows a loss */
	bool probed_first;
	struct vs_congestion congestion;
	struct vs_flight flight;	/* from vm_seq to release.seq */
};

/* A challenge to someone who answers for the guest on another port. See proof.c. */
struct vs_proof {
	struct vs_range range;		/* the bytes that were sent as the challenge */
	u32 sent_at;
	u32 last_ack;			/* the claimant's newest ACK number */
	u8 bits;			/* the odds against guessing all answers so far, as log2 */
	u8 worth;			/* what the right answer adds to them */
	u8 tries;			/* answers that are still accepted */
	bool duplicate;			/* the answer is a D-SACK block; else an ACK number */
};

struct vs_conn {
	/* Shared: the connection itself. */
	struct vs_policy policy;	/* as of the current or last event */
	struct vs_conn *twin;		/* the other direction's, or NULL */
	u32 last_seen;			/* when the last valid packet came */
	u32 iss;			/* the guest's SYN */
	u32 irs_end;			/* what the handshake acknowledged of the sender */
	u8 state;			/* enum vs_state; follows from the rest */
	u8 phase;			/* enum vs_phase */
	u8 wscale;			/* the guest's; mid-stream, a lower bound */
	u8 wscale_max;			/* mid-stream, an upper bound */
	u8 foreign;			/* why it is never served, or VS_OK */
	bool outbound;			/* the sender is a guest, and the "guest" its peer */
	bool has_ts;
	bool sack_ok;
	bool ecn_ok;
	bool ecn_exact;			/* echo each mark once, as DCTCP does */
	bool syn_doubted;		/* its last packet was a SYN that may have been old */
	bool forwarded;			/* the guest is not the end point */

	/* Shared: the hold queue, which receiving fills and sending empties. */
	struct vs_seg *head;		/* contiguous from vm_seq to next_seq */
	struct vs_seg *tail;
	struct vs_seg *runs;		/* behind gaps, in order */
	u32 held;			/* sequence space in both lists */
	u32 cost;			/* memory in both lists */
	u32 promised;			/* memory set aside for the window shown */
	bool copies;			/* all that is held has also passed, and none is owed */

	/* Receiving: what the sender has sent and been told. */
	u32 next_seq;			/* NEXT_SEQ: all before it is held or delivered */
	u32 acked;			/* the highest ACK number sent */
	u32 edge;			/* right edge of the window shown */
	u32 edge_max;			/* the highest ever shown */
	u32 max_shown;			/* the largest window ever shown */
	u32 offer;			/* how far the window has opened; 0 before any early ACK */
	u32 passed_end;			/* end of the data that passed without being held */
	u32 seen_end;			/* end of all data that came through the hook */
	u32 sender_heard;		/* when its last valid packet came */
	u32 ack_at;			/* when to acknowledge, if ack_delayed */
	u32 reset_stalled_at;		/* if reset_stalled */
	u32 max_ack_lag;		/* a lower bound of the largest window that it has shown */
	u32 fin_end;			/* what follows its FIN, if peer_fin */
	u32 peer_ack;			/* its newest ACK number */
	u32 peer_wl1;			/* the segment that peer_window came from */
	u32 ts_recent;			/* its timestamp to echo and to test PAWS with */
	u32 ts_newest;			/* no timestamp of it that the guest saw is newer */
	u32 peer_tsecr;			/* the guest's timestamp that it echoed last */
	u32 answered;			/* when a probe was last answered */
	u16 peer_window;		/* unscaled */
	u8 peer_wscale;			/* 0 if its SYN was not seen */
	u8 ack_every;			/* full segments for each early ACK */
	bool ece;			/* echo congestion to the sender */
	bool peer_ece;			/* the sender echoes congestion to the guest */
	bool peer_fin;
	bool peer_rst;			/* a reset waits behind held data */
	bool peer_guessed;		/* mid-stream: no segment of it was checked in full yet */
	bool asked;			/* the guest's next ACK answers the sender */
	bool starved;			/* data passed for want of room */
	bool ack_delayed;
	bool reset_stalled;		/* peer_rst, and the guest's window has stayed closed */
	bool sender_unseen;		/* its packets reach the guest without being seen */
	struct vs_borrow borrow;

	/* Sending: what the guest has said. */
	u32 vm_seq;			/* VM_SEQ: its newest ACK number */
	u32 vm_edge;			/* right edge of its window */
	u32 vm_snd_nxt;			/* end of what it has sent */
	u32 vm_tsval;			/* its newest timestamp */
	u32 vm_first_tsval;		/* and the first that was seen */
	u32 guest_heard;		/* when its last packet came */
	u16 vm_window;			/* unscaled */
	bool vm_fin;
	bool confirmed;			/* the guest has spoken since the handshake */
	bool diverted;			/* the guest's packets are seen, but cannot be changed */
	bool bypassed;			/* or they reach the sender without being seen */
	struct vs_proof proof;

	/* Sending: delivery to the guest. */
	struct vs_cursor release;	/* the next byte to give */
	struct vs_seg *last_found;	/* where vs_queue_find() may start, or NULL */
	u32 given;			/* end of all that was ever given */
	u32 quiet_until;		/* duplicate ACKs until then answer local resends */
	bool blocked;			/* release stopped before the window's end */
	bool ring_full;			/* and the ring was the cause */
	bool resent;			/* something now held was given twice */
	struct vs_transmit transmit;
	struct vs_span spans[VS_INBOUND_SPANS];	/* for transmit.flight, unless outbound */
};

bool vs_conn_may_start(const struct vs_tcp *tcp);
void vs_conn_start(struct vs_conn *conn, const struct vs_policy *policy, const struct vs_tcp *tcp);
enum vs_verdict vs_conn_from_guest(struct vs_conn *conn, const struct vs_policy *policy,
				   struct vs_tcp *tcp);
enum vs_verdict vs_conn_from_sender(struct vs_conn *conn, const struct vs_policy *policy,
				    struct vs_tcp *tcp, void *packet);
void vs_conn_overhear(struct vs_conn *conn, const struct vs_policy *policy,
		      const struct vs_tcp *tcp);
bool vs_conn_is_plausible(const struct vs_conn *conn, const struct vs_tcp *tcp);
bool vs_conn_prove(struct vs_conn *conn, const struct vs_policy *policy, const struct vs_tcp *tcp);
void vs_conn_too_big(struct vs_conn *conn, const struct vs_policy *policy, u32 seq, u32 mss);
void vs_conn_ask(struct vs_conn *conn, const struct vs_policy *policy);
bool vs_conn_tick(struct vs_conn *conn, const struct vs_policy *policy);
u32 vs_conn_deadline(const struct vs_conn *conn);
void vs_conn_detach(struct vs_conn *conn);
void vs_conn_moved(struct vs_conn *conn, const struct vs_policy *policy);
void vs_conn_close(struct vs_conn *conn, enum vs_counter fate);
void vs_conn_describe_reset(const struct vs_conn *conn, struct vs_tcp *tcp);
void vs_conn_describe_probe(const struct vs_conn *conn, struct vs_tcp *tcp);
struct vs_seg *vs_queue_find(struct vs_conn *conn, u32 seq);
enum vs_counter vs_conn_reason(const struct vs_conn *conn);
void vs_conn_describe(const struct vs_conn *conn, const struct vs_seg *seg, u32 from, u32 to,
		      struct vs_tcp *tcp);
const char *vs_state_name(enum vs_state state);

/* Bytes that the sender saw acknowledged and the guest has not. */
static inline u32 vs_conn_owed(const struct vs_conn *conn)
{
	return conn->acked - conn->vm_seq;
}

#endif
