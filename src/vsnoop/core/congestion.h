/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How fast a sender may go: the round-trip estimate (RFC 6298), a congestion
 * window by CUBIC (RFC 9438), and pacing. Nothing here knows who the receiver
 * is. Sizes are bytes and times are microseconds.
 */
#ifndef VS_CORE_CONGESTION_H
#define VS_CORE_CONGESTION_H

#include "base.h"

/**
 * struct vs_congestion - one path's state
 * @mss: the largest segment
 * @first_window: @cwnd at the start and after an idle time
 * @cwnd: the congestion window
 * @ssthresh: where slow start ends
 * @acked: bytes that have not made @cwnd grow yet
 * @w_max: the plateau of the cubic curve
 * @w_est: the window that Reno would have
 * @k_ms: from @epoch to the plateau
 * @epoch: when the curve began, if @has_epoch
 * @undo_cwnd: @cwnd before the last reduction
 * @undo_ssthresh: likewise
 * @srtt: smoothed round trip, or 0 without a sample
 * @rttvar: its mean deviation
 * @min_rtt: the least sample
 * @last_rtt: the newest
 * @stretch: the least time to take over one window, or 0
 * @next_send: the earliest time for the next packet
 * @delayed: samples in a row that show a queue
 * @careful: slow start has met a queue
 * @has_epoch: see @epoch
 * @shared: other senders use the path, so losses at a small window need not mean a policer
 */
struct vs_congestion {
	u32 mss;
	u32 first_window;
	u32 cwnd;
	u32 ssthresh;
	u32 acked;
	u32 w_max;
	u32 w_est;
	u32 k_ms;
	u32 epoch;
	u32 undo_cwnd;
	u32 undo_ssthresh;
	u32 srtt;
	u32 rttvar;
	u32 min_rtt;
	u32 last_rtt;
	u32 stretch;
	u32 next_send;
	u8 delayed;
	bool careful;
	bool has_epoch;
	bool shared;
};

#define VS_NO_SSTHRESH (~0U)

void vs_congestion_init(struct vs_congestion *cc, u32 mss, u32 first_window);
void vs_congestion_restart(struct vs_congestion *cc, u32 halvings);
void vs_congestion_adopt(struct vs_congestion *cc, u32 flight, bool congested);
void vs_congestion_sample(struct vs_congestion *cc, u32 rtt);
bool vs_congestion_queue_grows(struct vs_congestion *cc, u32 tolerance);
void vs_congestion_grow(struct vs_congestion *cc, u32 acked, u32 now);
void vs_congestion_reduce(struct vs_congestion *cc, bool timeout);
void vs_congestion_bound(struct vs_congestion *cc, u32 lost);
void vs_congestion_undo(struct vs_congestion *cc);
u32 vs_congestion_quantum(const struct vs_congestion *cc);
u32 vs_congestion_pause(const struct vs_congestion *cc, u32 now);
void vs_congestion_sent(struct vs_congestion *cc, u32 bytes, u32 now);

/* Has the path shown a bottleneck? */
static inline bool vs_congestion_seen(const struct vs_congestion *cc)
{
	return cc->careful || cc->ssthresh != VS_NO_SSTHRESH;
}

#endif
