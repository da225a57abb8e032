/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of the core share among themselves. */
#ifndef VS_CORE_INTERNAL_H
#define VS_CORE_INTERNAL_H

#include "duplex.h"
#include "env.h"

/* A full segment on Ethernet; the unit of thresholds, not of correctness. */
#define VS_SEGMENT 1460
/* A flow may pin this many times buf_size: buffers are larger than their payload. */
#define VS_COST_FACTOR 4
/* No window is larger, so no valid number is further ahead. */
#define VS_MAX_WINDOW BIT(30)
/* Mid-stream, above every scale: the sender's evidence alone never decides. */
#define VS_NO_WSCALE_BOUND (VS_MAX_WSCALE + 1)
/* How far behind a guest's ACK may be and still belong to the connection. */
#define VS_MAX_ACK_LAG BIT(20)
/* Microsecond timestamps pass for old ones after 35 minutes, so none is trusted that long. */
#define VS_TIMESTAMP_LIFE_MS (10 * 60 * 1000)
/* Small enough for any path, even one that drops larger segments silently. */
#define VS_MIN_MSS 256
/* The least retransmission time-out, as in Linux. */
#define VS_MIN_RTO_MS 200
/* Time-outs without any packet, after which a peer may be dead. */
#define VS_SILENT_TIMEOUTS 3

/* @conn is the first member of its struct vs_outbound. */
static inline struct vs_outbound *vs_outbound_of(const struct vs_conn *conn)
{
	return (struct vs_outbound *)conn;
}

/* The right edge up to which the sender's packets may pass. */
static inline u32 vs_open_edge(const struct vs_conn *conn)
{
	u32 bound = conn->outbound ? vs_outbound_of(conn)->bound : 0;

	return bound ? vs_earlier(conn->vm_edge, conn->vm_seq + bound) : conn->vm_edge;
}

/* The host is the one that knows the path now. */
static inline void vs_outbound_bind(struct vs_conn *conn)
{
	vs_outbound_of(conn)->bound = conn->transmit.congestion.cwnd + (2U << conn->wscale);
}

/* While the peer may be dead the host is silent too, so that the guest's own timers run. */
static inline bool vs_peer_is_silent(const struct vs_conn *conn)
{
	return conn->outbound && conn->head && conn->transmit.unanswered >= VS_SILENT_TIMEOUTS;
}

static inline bool vs_holds(const struct vs_conn *conn)
{
	return conn->head || conn->runs;
}

/* Is it up to the host to get the queue to the guest? */
static inline bool vs_delivers(const struct vs_conn *conn)
{
	return conn->head && !conn->copies;
}

/* Returns the reason why nothing may be acknowledged early, or VS_OK. */
static inline enum vs_counter vs_obstacle(const struct vs_conn *conn)
{
	if (conn->foreign != VS_OK)
		return conn->foreign;
	if (!conn->policy.serve || conn->phase != VS_PHASE_OPEN || conn->peer_rst)
		return VS_PASS_NOT_SERVED;
	if (conn->forwarded && !conn->policy.forwarded)
		return VS_PASS_FORWARDED;
	if (conn->diverted || conn->sender_unseen || (conn->bypassed && !conn->policy.eager))
		return VS_PASS_DIVERTED;
	/* Repeating the guest's timestamp would make its next one fail the sender's PAWS test. */
	if (conn->has_ts && conn->policy.now - conn->guest_heard > VS_TIMESTAMP_LIFE_MS)
		return VS_PASS_TIMESTAMP;
	return VS_OK;
}

static inline bool vs_serves(const struct vs_conn *conn)
{
	return vs_obstacle(conn) == VS_OK;
}

/* If so, the sender may be using a window that the guest never showed. */
static inline bool vs_has_acked_early(const struct vs_conn *conn)
{
	return conn->offer;
}

static inline bool vs_holds_fin(const struct vs_conn *conn)
{
	return conn->head && conn->tail->flags & VS_FIN;
}

/* The end of what is held in order, without a FIN. */
static inline u32 vs_data_end(const struct vs_conn *conn)
{
	return conn->next_seq - vs_holds_fin(conn);
}

/* Has the guest's window no room for a segment, nor for the little that is held? */
static inline bool vs_window_is_shut(const struct vs_conn *conn)
{
	return conn->vm_edge - conn->vm_seq < min_t(u32, VS_SEGMENT, conn->held ?: 1);
}

/* Is data under way that only the guest can acknowledge? */
static inline bool vs_has_passed(const struct vs_conn *conn)
{
	return vs_after(conn->passed_end, conn->next_seq);
}

static inline void vs_count(struct vs_conn *conn, enum vs_counter counter)
{
	vs_env_count(conn, counter, 1);
}

/* conn.c */
bool vs_conn_is_over(const struct vs_conn *conn);
void vs_conn_settle(struct vs_conn *conn);
void vs_conn_reset_guest(struct vs_conn *conn, enum vs_counter fate);
void vs_conn_give_up(struct vs_conn *conn);

/* duplex.c */
void vs_duplex_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp);

/* outbound.c */
bool vs_outbound_accepts(const struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_outbound_note_mss(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_outbound_time(struct vs_conn *conn, u32 end);
void vs_outbound_passing(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_outbound_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain);
void vs_outbound_watch_delay(struct vs_conn *conn);
u32 vs_outbound_need(const struct vs_conn *conn);
bool vs_outbound_may_hand_back(const struct vs_conn *conn);

/* absence.c */
void vs_absence_suspect(struct vs_conn *conn);
void vs_absence_tick(struct vs_conn *conn);
u32 vs_absence_deadline(const struct vs_conn *conn, u32 other);
bool vs_absence_has_ended(const struct vs_conn *conn);
void vs_absence_guest_spoke(struct vs_conn *conn, const struct vs_tcp *tcp);

/* borrow.c */
void vs_borrow_init(struct vs_conn *conn);
void vs_borrow_update(struct vs_conn *conn);
void vs_borrow_honour_window(struct vs_conn *conn);
void vs_borrow_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain);
u32 vs_borrow_limit(const struct vs_conn *conn);
bool vs_borrow_is_shrinking(const struct vs_conn *conn);
void vs_borrow_tick(struct vs_conn *conn);
void vs_borrow_end_tick(struct vs_conn *conn);
u32 vs_borrow_deadline(const struct vs_conn *conn, u32 other);

/* wait.c */
bool vs_wait_is_overdue(const struct vs_conn *conn);
void vs_wait_heard(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain);
bool vs_wait_hide_probe(const struct vs_conn *conn, struct vs_tcp *tcp);
void vs_wait_check(struct vs_conn *conn);
void vs_wait_probe(struct vs_conn *conn);
u32 vs_wait_deadline(const struct vs_conn *conn, u32 other);

/* handshake.c */
enum vs_verdict vs_handshake_guest_syn(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_handshake_guest_ack(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_handshake_sender(struct vs_conn *conn, const struct vs_tcp *tcp);

/* scale.c */
void vs_scale_guest(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_scale_sender(struct vs_conn *conn, const struct vs_tcp *tcp);

/* sender.c */
enum vs_verdict vs_sender_answer(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_sender_relay(struct vs_conn *conn, const struct vs_tcp *tcp);
void vs_sender_overhear(struct vs_conn *conn, const struct vs_tcp *tcp);

/* data.c */
enum vs_verdict vs_data_take(struct vs_conn *conn, const struct vs_tcp *tcp, void *packet,
			     bool news);

/* queue.c */
bool vs_queue_has(const struct vs_conn *conn, u32 seq, u32 end);
bool vs_queue_has_place(const struct vs_conn *conn, u32 seq, u32 end);
void vs_queue_add(struct vs_conn *conn, struct vs_seg *seg);
void vs_queue_delivered(struct vs_conn *conn, u32 ack);
void vs_queue_forget_runs(struct vs_conn *conn);
void vs_queue_forget(struct vs_conn *conn);
void vs_queue_sacks(const struct vs_conn *conn, u32 newest, struct vs_tcp *tcp);

/* ack.c */
void vs_ack_advance(struct vs_conn *conn);
u16 vs_ack_window(struct vs_conn *conn);
bool vs_ack_window_is_news(const struct vs_conn *conn);
void vs_ack_prepare(struct vs_conn *conn, struct vs_tcp *ack);
void vs_ack_send(struct vs_conn *conn, const struct vs_tcp *ack);
void vs_ack_retract(struct vs_conn *conn);
void vs_ack_widen_lag(struct vs_conn *conn);
void vs_ack_flush(struct vs_conn *conn);
bool vs_ack_delay(struct vs_conn *conn, const struct vs_tcp *tcp);
u32 vs_ack_promise(const struct vs_conn *conn);

/* release.c */
void vs_release_header(const struct vs_conn *conn, u32 seq, struct vs_tcp *tcp);
u32 vs_release_acceptable_seq(const struct vs_conn *conn);
void vs_release_init(struct vs_conn *conn);
u32 vs_release_mss(const struct vs_conn *conn);
bool vs_release(struct vs_conn *conn);
void vs_release_rewind(struct vs_conn *conn);
bool vs_release_extra(struct vs_conn *conn, struct vs_range *range, enum vs_urgency urgency);
void vs_release_probe(struct vs_conn *conn);
u32 vs_release_old_byte(struct vs_conn *conn, enum vs_counter counter);

/* recovery.c */
void vs_recovery_start(struct vs_conn *conn);
void vs_recovery_ack(struct vs_conn *conn, const struct vs_tcp *tcp, u32 gain, bool duplicate);
void vs_recovery_detect(struct vs_conn *conn, bool timed_out);

/* timeout.c */
u32 vs_timeout_rto(const struct vs_conn *conn);
void vs_timeout_tick(struct vs_conn *conn);
u32 vs_timeout_deadline(const struct vs_conn *conn);

#endif
