/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One connection through the real core, decided wholly by a seed.
 *
 *   sender --UPLINK_IN--> host --path--RING--> guest
 *   sender <-UPLINK_OUT-- host <--GUEST_OUT--- guest
 *
 * With --send the host also holds the guest's data, the guest has the longer stream, and the
 * path lies before UPLINK_OUT. The "sender" is then the guest's peer.
 *
 * Times are milliseconds from the start of the connection.
 */
#ifndef SIM_H
#define SIM_H

#include <stdnoreturn.h>

#include "audit.h"

#define NEVER 0xffffffffU
#define FORGED 0xc0000000U
#define MAX_RANGES 16
#define READ_MS 50
#define RTO_MS 250
#define HEADER_BYTES 66

/* Payload is not carried. @offset says where in its writer's stream it came from. */
struct packet {
	struct vs_tcp tcp;
	u32 offset;
	u32 due;
};

enum link_id { UPLINK_IN, RING, GUEST_OUT, UPLINK_OUT, NR_LINKS };

/* The rates of faults are in 256ths. */
struct link {
	u32 first;
	u32 count;
	u32 capacity;
	u32 delay;
	u8 loss;
	u8 duplication;
	u8 reordering;
	u8 marking;
};

/* What may lie between the hook and the ring. A zero stands for no such limit. */
struct path {
	u32 rate;		/* bytes a millisecond */
	u32 queue;		/* bytes */
	u32 mss;
	u32 max_packet;		/* larger GSO packets are lost */
	bool reports_mss;	/* by ICMP; else it is a black hole */
	bool visible;		/* the bottleneck is a qdisc on the port */
	bool marks;		/* with ECN, once half full */
	u64 busy_until_us;
	u32 too_big_seq;	/* an ICMP message is on its way, if too_big */
	bool too_big;
	u32 carried;		/* payload bytes */
	u32 dropped;
};

enum end_state { LISTEN, SYN_SENT, SYN_RECEIVED, ESTABLISHED, CLOSED, ABORTED };

/* A TCP and the program on top of it. */
struct end {
	const char *name;
	struct end *peer;
	enum link_id out;
	enum end_state state;

	/* Offered at first, agreed after the handshake. */
	bool ts;
	bool sack;
	bool ecn;
	u8 wscale;
	u8 peer_wscale;

	bool dctcp;
	bool bsd;		/* trims to its window, rounds it down, probes with a byte */
	bool delays_acks;
	bool ragged;		/* cuts packets at random, so that resends overlap */
	bool writes_first;	/* does not read until all that it wrote is acknowledged */
	bool closes_last;
	enum vs_counter option;	/* on every packet, or VS_OK */
	u32 mss;
	u32 max_packet;
	u32 rcvbuf;
	u32 read_size;		/* for each READ_MS, or 0 for all at once */
	u32 ts_offset;
	u32 total;

	u32 iss;
	u32 snd_una;
	u32 snd_nxt;
	u32 snd_max;
	u32 snd_wnd;
	u32 snd_wl1;
	u32 max_window;
	u32 cwnd;
	u32 repaired;		/* fast retransmission has come this far */
	u32 duplicates;
	u32 backoff;
	u32 unanswered;
	bool send_cwr;

	u32 irs;
	u32 rcv_nxt;
	u32 rcv_wup;
	u32 rcv_edge;
	u32 read_seq;
	u32 ts_recent;
	u32 nr_ranges;
	struct vs_range ranges[MAX_RANGES];	/* out of order, newest first */
	struct vs_range dsack;
	bool got_fin;
	bool fin_first;
	bool ack_now;
	bool ece;

	u32 resend_at;
	u32 ack_at;
	u32 read_at;		/* the program does not read before this */
	u32 write_at;		/* nor write */
	u32 challenge_at;

	u32 timeouts;
	u32 discards;
};

enum upset {
	PAUSE, STOP_READING, STOP_WRITING, SHRINK, RESIZE, SQUEEZE, DRAIN, MOVE, KEEPALIVE,
	FORGERY, RELOAD, DIVERT, SENDER_ABORTS, GUEST_ABORTS, NR_UPSETS
};

/* What is counted, to show that the simulator provokes it while data is held. */
enum hazard {
	MET_LOSS, MET_DUPLICATION, MET_REORDERING, MET_PAUSE, MET_SHRINK, MET_SEQ_WRAP,
	MET_TIMESTAMP_WRAP, MET_FAILED_ALLOCATION, MET_DRAIN, MET_MOVE, MET_FORGERY,
	MET_BOTTLENECK, MET_MTU, MET_SLOW_READER, MET_DIVERSION, MET_ALLOWANCE, NR_HAZARDS
};

struct held;

/* What the host holds of one direction. */
struct store {
	struct held *newest;
	u32 segments;
	u32 bytes;
	u32 cost;
};

struct host {
	struct vs_conn conn;
	struct vs_outbound half;	/* conn.twin, once it has started */
	struct vs_policy policy;
	struct vs_lateness lateness;
	u32 diverted_until;	/* the guest's packets can be read but not changed */
	bool tracking;
	bool ever_served;
	u32 clock_offset;
	u32 tick_at;
	u32 force_at[VS_GIVE_PROBE + 1];
	u32 resume_at;
	u32 blind_packets;	/* to go by before the module is loaded */
	u32 loaded_at;
	u32 memory;
	u32 overhead;		/* memory that a packet pins beyond its payload */
	u32 max_give;
	u8 alloc_failures;	/* rates, in 256ths */
	u8 wrong_estimates;
	u8 unseen;
	u8 opaque;

	struct store inbound;
	struct store outbound;
	u64 counters[VS_NR_COUNTERS];
};

/* What the checks remember of the packets that left the host. */
struct witness {
	u32 told;
	u32 edge;
	u32 guest_tsval;
	u64 retractions;
	u32 unreset_at;		/* the last event before the sender's reset was held back */
	u32 max_guest_window;
	u32 guest_told;		/* the highest ACK number that the guest was sent */
	u32 paused_ms;
	u32 done_at;		/* when the guest had the whole stream */
	bool aborted;
	bool edge_binds;
	bool mark_owed;
	bool rules_broken;	/* in a way that can mislead the search for the scale */
};

struct sim {
	u64 random;
	bool trace;
	bool send;
	bool clean;		/* nothing goes wrong but short waits for the CPU */
	u32 now;
	u32 steps;
	u32 faults_left;
	u32 upsets;		/* a bit for each enum upset that may happen */
	u32 met;		/* a bit for each enum hazard */
	u8 upset_rate;
	u32 calm_at;		/* the end of the last fault or upset, or the last progress */
	u32 excused_until;	/* the end of the last fault that can silence an end */
	u32 paused_until;
	struct end sender;
	struct end guest;
	struct link links[NR_LINKS];
	struct path path;
	struct host host;
	struct witness witness;
};

extern struct sim sim;
/* Apart from the rest, so that a signal never finds it cleared. */
extern u64 current_seed;
extern const char *current_mode;

/* SplitMix64. */
static inline u32 random32(void)
{
	u64 z = sim.random += 0x9e3779b97f4a7c15ULL;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
	return (z ^ z >> 27) * 0x94d049bb133111ebULL >> 32;
}

static inline u32 below(u32 limit)
{
	return (u64)random32() * limit >> 32;
}

static inline bool one_in(u32 n)
{
	return !below(n);
}

/* Faults are finite, so every connection has to finish. */
static inline bool fault(u8 rate)
{
	if (!rate || !sim.faults_left || below(256) >= rate)
		return false;
	sim.faults_left--;
	sim.calm_at = max_t(u32, sim.calm_at, sim.now);
	sim.excused_until = max_t(u32, sim.excused_until, sim.now);
	return true;
}

static inline void meet(enum hazard hazard)
{
	if (sim.send ? sim.host.outbound.segments : sim.host.inbound.segments)
		sim.met |= BIT(hazard);
}

/* report.c */
void report_signals(void);
noreturn void fail(const char *promise);
void print_packet(const char *what, const struct vs_tcp *tcp, const struct end *from);
void print_event(const char *what, u32 value);
void print_scenario(void);
void add_to_totals(void);
void print_totals(void);

static inline void require(bool holds, const char *otherwise)
{
	if (!holds)
		fail(otherwise);
}

static inline void trace(const char *what, const struct vs_tcp *tcp, const struct end *from)
{
	if (sim.trace)
		print_packet(what, tcp, from);
}

/* link.c */
void link_send_after(enum link_id id, const struct vs_tcp *tcp, u32 offset, u32 ms);
void link_send(enum link_id id, const struct vs_tcp *tcp, u32 offset);
u32 link_due(enum link_id id);
bool link_receive(enum link_id id, struct packet *packet);

/* path.c */
void path_to_guest(const struct vs_tcp *tcp, u32 offset);
void path_to_sender(const struct vs_tcp *tcp, u32 offset);
bool path_is_shaping(void);
bool path_is_plain(void);

/* tcp_out.c */
void tcp_lower_mss(struct end *end, u32 mss);
void tcp_connect(struct end *end);
void tcp_send(struct end *end, u32 seq, u32 len, u8 flags);
void tcp_refuse(struct end *end, const struct vs_tcp *tcp);
void tcp_abort(struct end *end);
void tcp_resend(struct end *end, u32 until);
void tcp_run(struct end *end);
u32 tcp_due(const struct end *end);

/* tcp_in.c */
void tcp_receive(struct end *end, const struct packet *packet);

/* The number of @end's FIN. */
static inline u32 fin_seq(const struct end *end)
{
	return end->iss + 1 + end->total;
}

/* The end whose data crosses the path. */
static inline struct end *main_writer(void)
{
	return sim.send ? &sim.guest : &sim.sender;
}

static inline bool tcp_done(const struct end *end)
{
	return end->state == ABORTED || (end->got_fin && end->snd_una == fin_seq(end) + 1);
}

/* host.c */
void host_from_sender(struct packet *packet);
void host_from_guest(struct packet *packet);
void host_tap(const struct packet *packet);
void host_tick(void);
void host_moved(void);
void host_too_big(void);
void host_forget(void);
bool host_has(const struct end *receiver, u32 from, u32 to);

/* promises.c */
void check_early_ack(const struct vs_tcp *tcp);
void check_own_packet(const struct vs_tcp *tcp);
void check_bottleneck(void);
void check_to_guest(const struct vs_tcp *tcp);
void check_to_sender(const struct vs_tcp *tcp, bool changed);
void check_kept(u32 from, u32 to);
void check_step(void);
void check_outcome(void);

/* sending.c */
void check_ack_to_guest(const struct vs_tcp *tcp);
void check_to_peer(const struct vs_tcp *tcp);
void check_kept_for_peer(u32 from, u32 to);
void check_outbound_step(void);
void check_outbound_outcome(void);

/* scenario.c */
void scenario_choose(void);
void scenario_upset(void);

#endif
