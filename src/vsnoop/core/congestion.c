// SPDX-License-Identifier: GPL-2.0
#include "congestion.h"

#define MAX_CWND BIT(29)
#define MAX_RTT_US 10000000
/* Beta is 0.7, and Reno's increase at that beta is 0.53 segments (RFC 9438, 4.3 and 4.6). */
#define BETA_PERCENT 70
#define ALPHA_PERCENT 53
/* C is 0.4 segments for each cubed second, so one segment takes this many cubed ms. */
#define CUBED_MS 2500000000ULL
/* Keeps the cube times the segment size within 64 bits. */
#define MAX_CURVE_MS 60000
/* The rise in delay that makes slow start careful (RFC 9406, 4.3). */
#define MIN_RISE_US 4000
#define MAX_RISE_US 16000
#define RISE_SAMPLES 3
#define CAREFUL_DIVISOR 4
/* A window this small cannot shrink much, so it is sent more slowly instead. */
#define SMALL_SEGMENTS 4
#define FIRST_STRETCH_US 1000
#define MAX_STRETCH_US 32000
/* Timers run in milliseconds, so this much of the future may be sent at once. */
#define QUANTUM_US 1000
/* Until a network has shown a bottleneck, a window takes this part of a round trip. */
#define FIRST_PACE 8
#define MAX_PAUSE_US 200000

void vs_congestion_init(struct vs_congestion *cc, u32 mss, u32 first_window)
{
	*cc = (struct vs_congestion){
		.mss = mss,
		.first_window = first_window,
		.cwnd = first_window,
		.ssthresh = VS_NO_SSTHRESH,
	};
}

static u32 percent(u32 bytes, u32 share)
{
	return div_u64((u64)bytes * share, 100);
}

/* After an idle time the window no longer describes the path (RFC 5681, 4.1). */
void vs_congestion_restart(struct vs_congestion *cc, u32 halvings)
{
	u32 left = halvings < 32 ? cc->cwnd >> halvings : 0;

	cc->ssthresh = max_t(u32, cc->ssthresh, percent(cc->cwnd, 75));
	cc->cwnd = min_t(u32, cc->cwnd, max_t(u32, left, cc->first_window));
	cc->has_epoch = false;
}

/* Another sender has @flight bytes on the path, and has left slow start if @congested. */
void vs_congestion_adopt(struct vs_congestion *cc, u32 flight, bool congested)
{
	cc->cwnd = min_t(u32, max_t(u32, flight, cc->first_window), MAX_CWND);
	if (congested)
		cc->ssthresh = cc->cwnd;
	cc->has_epoch = false;
}

void vs_congestion_sample(struct vs_congestion *cc, u32 rtt)
{
	rtt = min_t(u32, rtt, MAX_RTT_US);
	cc->last_rtt = rtt;
	if (!cc->srtt) {
		cc->srtt = rtt;
		cc->rttvar = rtt / 2;
		cc->min_rtt = rtt;
		return;
	}
	cc->rttvar = (3 * cc->rttvar + (rtt > cc->srtt ? rtt - cc->srtt : cc->srtt - rtt)) / 4;
	cc->srtt = (7 * cc->srtt + rtt) / 8;
	cc->min_rtt = min_t(u32, cc->min_rtt, rtt);
}

/* Call after each sample. Is slow start building a queue of more than @tolerance? */
bool vs_congestion_queue_grows(struct vs_congestion *cc, u32 tolerance)
{
	u32 rise = min_t(u32, max_t(u32, cc->min_rtt / 8, MIN_RISE_US), MAX_RISE_US);

	if (cc->cwnd >= cc->ssthresh || cc->last_rtt < cc->min_rtt + rise + tolerance)
		cc->delayed = 0;
	else if (cc->delayed < RISE_SAMPLES)
		cc->delayed++;
	return cc->delayed == RISE_SAMPLES;
}

static u32 cube_root(u64 value)
{
	u64 root = 0, bit;

	for (bit = BIT(15); bit; bit >>= 1)
		if ((root + bit) * (root + bit) * (root + bit) <= value)
			root += bit;
	return root;
}

static void begin_epoch(struct vs_congestion *cc, u32 now)
{
	cc->has_epoch = true;
	cc->epoch = now;
	cc->w_est = cc->cwnd;
	cc->w_max = max_t(u32, cc->w_max, cc->cwnd);
	cc->k_ms = cube_root(div_u64((cc->w_max - cc->cwnd) * CUBED_MS, cc->mss));
}

/* The curve one round trip from now, within the bounds of RFC 9438, 4.2. */
static u32 cubic_target(const struct vs_congestion *cc, u32 now)
{
	u32 ms = (now - cc->epoch) / 1000 + cc->min_rtt / 1000;
	u64 from_plateau = min_t(u32, ms > cc->k_ms ? ms - cc->k_ms : cc->k_ms - ms, MAX_CURVE_MS);
	u64 offset = div64_u64(from_plateau * from_plateau * from_plateau * cc->mss, CUBED_MS);
	u64 target = ms > cc->k_ms ? cc->w_max + offset : cc->w_max - min_t(u64, offset, cc->w_max);

	return min_t(u64, max_t(u64, target, cc->cwnd), cc->cwnd + cc->cwnd / 2);
}

static void avoid_congestion(struct vs_congestion *cc, u32 now)
{
	u32 acked = min_t(u32, cc->acked, cc->cwnd), reno, cubic;

	if (!cc->has_epoch)
		begin_epoch(cc, now);
	reno = cc->w_est < cc->w_max ? percent(cc->mss, ALPHA_PERCENT) : cc->mss;
	cubic = cubic_target(cc, now) - cc->cwnd;
	cc->w_est += div_u64((u64)reno * acked, cc->cwnd);
	cc->cwnd = max_t(u32, cc->cwnd + div_u64((u64)cubic * acked, cc->cwnd), cc->w_est);
	cc->acked = 0;
}

/* Call only for data that was sent while the window or the pace held the sender back. */
void vs_congestion_grow(struct vs_congestion *cc, u32 acked, u32 now)
{
	if (cc->cwnd >= MAX_CWND)
		return;
	if (cc->stretch && cc->cwnd >= SMALL_SEGMENTS * cc->mss) {
		acked = min_t(u32, acked, cc->cwnd);
		cc->stretch -= div_u64((u64)cc->stretch * acked, cc->cwnd) / 16;
		if (cc->stretch < FIRST_STRETCH_US / 2)
			cc->stretch = 0;
		return;
	}
	if (cc->cwnd < cc->ssthresh) {
		if (cc->careful && cc->ssthresh == VS_NO_SSTHRESH)
			acked /= CAREFUL_DIVISOR;
		cc->cwnd += min_t(u32, min_t(u32, acked, cc->cwnd), cc->ssthresh - cc->cwnd);
		return;
	}
	/* In smaller steps the increase would round to nothing. */
	cc->acked += acked;
	if (cc->acked >= cc->cwnd / 8)
		avoid_congestion(cc, now);
}

/* At most once for a window of data. */
void vs_congestion_reduce(struct vs_congestion *cc, bool timeout)
{
	/* A policer has no queue, so the round trip stays short however fast the sender goes. */
	if (cc->cwnd <= (SMALL_SEGMENTS + 1) * cc->mss && cc->min_rtt < MAX_STRETCH_US &&
	    !cc->shared)
		cc->stretch = min_t(u32, cc->stretch * 5 / 4 ?: FIRST_STRETCH_US, MAX_STRETCH_US);
	cc->undo_cwnd = cc->cwnd;
	cc->undo_ssthresh = cc->ssthresh;
	/* Fast convergence: a window that fails below its plateau makes room for newcomers. */
	cc->w_max = cc->cwnd < cc->w_max ? percent(cc->cwnd, (100 + BETA_PERCENT) / 2) : cc->cwnd;
	cc->ssthresh = max_t(u32, percent(cc->cwnd, BETA_PERCENT), 2 * cc->mss);
	cc->cwnd = timeout ? cc->mss : cc->ssthresh;
	cc->acked = 0;
	cc->has_epoch = false;
}

/* @lost bytes of the window before the last reduction were lost. The path carried the rest. */
void vs_congestion_bound(struct vs_congestion *cc, u32 lost)
{
	u32 carried = cc->undo_cwnd - min_t(u32, lost, cc->undo_cwnd - cc->undo_cwnd / 4);

	carried = max_t(u32, carried, 2 * cc->mss);
	if (carried >= cc->ssthresh)
		return;
	cc->ssthresh = carried;
	cc->w_max = carried;
	cc->cwnd = min_t(u32, cc->cwnd, carried);
}

/* The last reduction was for data that had arrived. */
void vs_congestion_undo(struct vs_congestion *cc)
{
	cc->cwnd = max_t(u32, cc->cwnd, cc->undo_cwnd);
	cc->ssthresh = max_t(u32, cc->ssthresh, cc->undo_ssthresh);
	cc->stretch = 0;
	cc->has_epoch = false;
}

/*
 * The time in which to send one window: somewhat less than a round trip, so that the
 * window can grow. The newest sample counts too, since the mean includes the times
 * for which the receiver was descheduled.
 */
static u32 window_time(const struct vs_congestion *cc)
{
	u32 rtt = max_t(u32, min_t(u32, cc->srtt, cc->last_rtt), cc->stretch);

	/* A short transfer ends later by the time over which its last window is spread. */
	if (cc->shared && !vs_congestion_seen(cc))
		return rtt / FIRST_PACE;
	return cc->cwnd < cc->ssthresh / 2 ? rtt / 2 : rtt * 5 / 6;
}

/* The largest packet worth sending at this pace. */
u32 vs_congestion_quantum(const struct vs_congestion *cc)
{
	u32 bytes = div_u64((u64)cc->cwnd * QUANTUM_US, max_t(u32, window_time(cc), QUANTUM_US));

	return max_t(u32, min_t(u32, bytes, cc->cwnd / 2), 2 * cc->mss);
}

/* How long the next packet must wait. */
u32 vs_congestion_pause(const struct vs_congestion *cc, u32 now)
{
	u32 ahead = cc->next_send - now;

	return vs_between(ahead, QUANTUM_US, MAX_PAUSE_US) ? ahead - QUANTUM_US : 0;
}

void vs_congestion_sent(struct vs_congestion *cc, u32 bytes, u32 now)
{
	u32 ahead = cc->next_send - now;

	if (ahead > MAX_PAUSE_US)
		ahead = 0;
	cc->next_send = now + min_t(u64, ahead + div_u64((u64)bytes * window_time(cc), cc->cwnd),
				    MAX_PAUSE_US);
}
