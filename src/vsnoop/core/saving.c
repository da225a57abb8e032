// SPDX-License-Identifier: GPL-2.0
/*
 * Without early ACKs a sender stands still in each of the guest's waits. One wait remains in
 * any case, since the guest must run to read.
 *
 * While a port is not served, the stalls can be seen: the saving would be all of them but the
 * one that a transfer begins with.
 *
 * While it is served, the time for which the sender goes on during a wait can be seen. On the
 * plain bridge that work would have to be done while the guest runs, and so would be stretched
 * by further waits. For a guest that is away for a share f of the time, the saving is that
 * time divided by 1 - f.
 */
#include "internal.h"
#include "saving.h"

/* No scheduler explains a longer pause, be it the guest's or the sender's. */
#define LONGEST_MS 500
/* After this much idle time a sender starts again from its initial window (RFC 5681, 4.1). */
#define RESTART_MS VS_MIN_RTO_MS
#define INITIAL_SEGMENTS 10
/* A guest whose window was nearly closed within this time is a slow reader. */
#define NARROW_MS 1000
/* In a long transfer, the guest's reading is judged this often. */
#define JUDGE_MS 1000
/* A program may lag for this long because of one more wait. */
#define LATE_READ_MS 200
/* The share f is taken from about this much flowing time. */
#define MEMORY_US 2000000
/* Added as time in which the guest ran, so that the first wait does not give f = 1. */
#define PRIOR_US 20000
#define MAX_STRETCH 16
/* Beside waits that are this many times longer, a silence is a guest at work on its backlog. */
#define BACKLOG_RATIO 6

#define BUCKET(id, name, ms) { VS_##id, (ms) * 1000 },

static const struct {
	enum vs_counter counter;
	u32 limit_us;
} buckets[] = { VS_WAIT_BUCKETS(BUCKET) { VS_WAITS_LONGER, ~0U } };

static void count_wait(struct vs_waits *waits, struct vs_conn *conn, u32 wait_us)
{
	u32 now = conn->policy.now, ms = wait_us / 1000, i = 0;

	/* Another flow has seen the end of the same wait. */
	if (now - READ_ONCE(waits->seen.last) < ms - 1)
		return;
	vs_lateness_note(&waits->seen, now, ms);
	while (wait_us > buckets[i].limit_us)
		i++;
	vs_count(conn, buckets[i].counter);
	vs_env_count(conn, VS_WAIT_US, wait_us);
}

/* Accounts for the time since the last packet. @sending: the sender had data all that time. */
static void pass_time(struct vs_transfer *transfer, const struct vs_conn *conn, bool sending)
{
	u32 us = min_t(u32, conn->policy.now_us - transfer->event_us, LONGEST_MS * 1000);

	transfer->event_at = conn->policy.now;
	transfer->event_us = conn->policy.now_us;
	if (!transfer->running)
		return;
	transfer->elapsed_us += us;
	if (!sending || transfer->throttled || !conn->borrow.active)
		return;
	transfer->flowing_us += us;
	if (transfer->silent)
		transfer->overlap_us += us;
}

/* A guest may delay the ACK for a single segment by choice. */
static void watch_for_silence(struct vs_transfer *transfer, const struct vs_conn *conn)
{
	u32 given = vs_delivers(conn) ? conn->release.seq : transfer->end;
	u32 cwnd = min_t(u32, conn->vm_seq - vs_earlier(transfer->restart_seq, conn->vm_seq),
			 VS_MAX_WINDOW / 2);

	if (transfer->silent ||
	    !vs_after(vs_earlier(given, conn->vm_edge), conn->vm_seq + transfer->mss))
		return;
	transfer->silent = true;
	transfer->silent_us = conn->policy.now_us;
	transfer->silent_window = conn->vm_edge - conn->vm_seq;
	transfer->overlap_us = 0;
	transfer->restart_seq = conn->vm_seq - cwnd;
	transfer->plain_edge = vs_earlier(conn->vm_edge,
					  conn->vm_seq + cwnd + INITIAL_SEGMENTS * transfer->mss);
}

void vs_saving_from_sender(struct vs_transfer *transfer, struct vs_conn *conn,
			   const struct vs_tcp *tcp)
{
	u32 end = tcp->seq + tcp->len, idle = conn->policy.now - transfer->event_at;

	if (tcp->len && !conn->policy.serve)
		vs_env_count(conn, VS_OBSERVED_BYTES, tcp->len);
	if (!tcp->len || vs_tcp_end(tcp) != conn->seen_end || end == transfer->end ||
	    conn->phase < VS_PHASE_MIDSTREAM)
		return;
	if (!transfer->mss || (idle > RESTART_MS && !transfer->silent))
		transfer->restart_seq = tcp->seq;
	if (idle > LONGEST_MS && !transfer->silent)
		transfer->running = false;
	pass_time(transfer, conn, true);
	transfer->answered &= transfer->running;
	transfer->running = true;
	transfer->end = end;
	transfer->arrived_us = conn->policy.now_us;
	transfer->mss = max_t(u32, transfer->mss, tcp->mss ?: min_t(u32, tcp->len, 0xffff));
	transfer->throttled = vs_before(conn->edge, end + transfer->mss);
	transfer->has_more = !(tcp->flags & VS_FIN) &&
			     (transfer->throttled || !(tcp->len % transfer->mss));
	watch_for_silence(transfer, conn);
}

/*
 * Linux also delays an ACK that would shrink its window because the program has not read.
 * Probes tell that from a wait. Where none are sent, the window has to.
 */
static bool was_cpu_wait(const struct vs_transfer *transfer, const struct vs_conn *conn)
{
	if (vs_serves(conn) && !conn->policy.eager)
		return vs_lateness_is_late(vs_env_lateness(conn), conn->policy.now);
	if (conn->forwarded || vs_env_shaper_busy(conn) ||
	    conn->vm_edge - conn->vm_seq + transfer->mss < transfer->silent_window)
		return false;
	return !transfer->was_narrow || conn->policy.now - transfer->narrow_at >= NARROW_MS;
}

/* Returns how long the sender stood still for a wait that early ACKs would have hidden. */
static u32 predict(const struct vs_transfer *transfer, const struct vs_waits *waits,
		   const struct vs_conn *conn, u32 wait_us)
{
	u32 stall_us = min_t(u32, conn->policy.now_us - transfer->arrived_us, wait_us);

	if (!transfer->answered || conn->foreign != VS_OK ||
	    !(conn->policy.eager || vs_lateness_is_late(&waits->seen, conn->policy.now)))
		return 0;
	/* Packets that were under way when the wait began leave a gap of their own after it. */
	return min_t(u32, min_t(u32, stall_us, wait_us / 2) * 2, LONGEST_MS * 1000);
}

static void share_flowing_time(struct vs_transfer *transfer, struct vs_waits *waits, u32 away_us)
{
	u32 flowing = READ_ONCE(waits->flowing_us) + min_t(u32, transfer->flowing_us, MEMORY_US);
	u32 away = min_t(u32, READ_ONCE(waits->away_us) + away_us, flowing);
	bool decay = flowing > MEMORY_US;

	WRITE_ONCE(waits->flowing_us, flowing >> decay);
	WRITE_ONCE(waits->away_us, away >> decay);
	transfer->flowing_us = 0;
}

static u32 stretch(const struct vs_waits *waits, u32 us)
{
	u32 all = READ_ONCE(waits->flowing_us) + PRIOR_US;
	u32 ran = all - min_t(u32, READ_ONCE(waits->away_us), all);

	return div_u64((u64)us * all, max_t(u32, ran, all / MAX_STRETCH));
}

static void estimate(struct vs_transfer *transfer, struct vs_waits *waits,
		     const struct vs_conn *conn)
{
	u32 overlap_us = min_t(u32, transfer->overlap_us, LONGEST_MS * 1000);

	share_flowing_time(transfer, waits, overlap_us);
	if (!vs_after(transfer->end, transfer->plain_edge))
		return;
	if (!transfer->pending_us) {
		transfer->pending_seq = transfer->end;
		transfer->pending_at = conn->policy.now;
	}
	transfer->pending_us += stretch(waits, overlap_us);
}

static void add_credit(struct vs_transfer *transfer, const struct vs_conn *conn, u32 us)
{
	if (!transfer->credit_us) {
		transfer->credit_at = conn->policy.now;
		transfer->backlog_ms = 0;
	}
	transfer->credit_us += us;
}

static void end_silence(struct vs_transfer *transfer, struct vs_waits *waits, struct vs_conn *conn)
{
	u32 wait_us = conn->policy.now_us - transfer->silent_us;

	transfer->silent = false;
	if (wait_us < VS_MIN_WAIT_MS * 1000 || !was_cpu_wait(transfer, conn))
		return;
	count_wait(waits, conn, wait_us);
	if (!conn->policy.serve)
		add_credit(transfer, conn, predict(transfer, waits, conn, wait_us));
	else if (wait_us / 1000 >= vs_lateness_wait(&waits->seen, conn->policy.now) / BACKLOG_RATIO)
		estimate(transfer, waits, conn);
}

/* Data that then waits for a slow reader has arrived early in vain. */
static void settle_pending(struct vs_transfer *transfer, struct vs_conn *conn)
{
	if (conn->policy.now - transfer->pending_at <= LONGEST_MS) {
		if (vs_before(conn->vm_seq, transfer->pending_seq))
			return;
		add_credit(transfer, conn, transfer->pending_us);
	}
	transfer->pending_us = 0;
}

/* Unread data in the guest takes up its window. */
static void note_window(struct vs_transfer *transfer, const struct vs_conn *conn)
{
	u32 window = conn->vm_edge - conn->vm_seq, now = conn->policy.now;

	if (transfer->has_backlog)
		transfer->backlog_ms += now - transfer->heard_at;
	transfer->heard_at = now;
	transfer->has_backlog = window < conn->borrow.max_window / 2;
	if (window < conn->borrow.max_window / 8) {
		transfer->was_narrow = true;
		transfer->narrow_at = now;
	}
}

/* A program that lags behind for most of the time would have finished no sooner. */
static void judge_credit(struct vs_transfer *transfer, struct vs_conn *conn)
{
	u32 span = conn->policy.now - transfer->credit_at;

	if (span < JUDGE_MS && (transfer->running || transfer->has_backlog))
		return;
	if (transfer->backlog_ms <= span / 2 || transfer->backlog_ms < LATE_READ_MS)
		vs_env_count(conn, conn->policy.serve ? VS_SAVED_US : VS_SAVABLE_US,
			     transfer->credit_us);
	transfer->credit_us = 0;
}

static void note_answer(struct vs_transfer *transfer, struct vs_waits *waits, struct vs_conn *conn,
			const struct vs_tcp *tcp)
{
	bool has_all = !vs_before(conn->vm_seq, transfer->end);

	pass_time(transfer, conn, transfer->has_more);
	vs_env_count(conn, VS_TRANSFER_US, transfer->elapsed_us);
	if (!conn->policy.serve)
		vs_env_count(conn, VS_OBSERVED_US, transfer->elapsed_us);
	transfer->elapsed_us = 0;
	if (transfer->silent)
		end_silence(transfer, waits, conn);
	if (transfer->pending_us)
		settle_pending(transfer, conn);
	transfer->answered = true;
	transfer->throttled &= vs_before(conn->edge, transfer->end + transfer->mss);
	if (has_all && (!transfer->has_more || tcp->len)) {
		transfer->running = false;
		if (transfer->flowing_us)
			share_flowing_time(transfer, waits, 0);
	} else if (!tcp->nr_sacks && conn->sack_ok) {
		/* Behind a gap the guest has answered all it has, which only SACK blocks show. */
		watch_for_silence(transfer, conn);
	}
}

void vs_saving_from_guest(struct vs_transfer *transfer, struct vs_waits *waits,
			  struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (!transfer->running && !transfer->credit_us)
		return;
	note_window(transfer, conn);
	if (transfer->running)
		note_answer(transfer, waits, conn, tcp);
	if (transfer->credit_us)
		judge_credit(transfer, conn);
}
