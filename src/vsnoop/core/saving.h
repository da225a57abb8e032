/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Statistics for the operator: how long a guest waits for its CPU, and how much transfer time
 * early ACKs save, or would save. Nothing here sends a packet or changes a connection.
 */
#ifndef VS_CORE_SAVING_H
#define VS_CORE_SAVING_H

#include "conn.h"
#include "lateness.h"

/**
 * struct vs_waits - what the flows of a port share; no lock: a race loses one sample
 * @seen: the waits that were counted. Unlike the port's own record, it needs no probes.
 * @flowing_us: a decaying sum of the time for which early ACKs kept senders going
 * @away_us: the part of it that the guest spent waiting
 */
struct vs_waits {
	struct vs_lateness seen;
	u32 flowing_us;
	u32 away_us;
};

/**
 * struct vs_transfer - a run of data, up to the guest's ACK of its last byte; starts zeroed
 * @end: of the newest data
 * @restart_seq: where the sender's slow start last began
 * @plain_edge: how far the sender could go in this silence without early ACKs
 * @event_at: when the last packet was counted
 * @event_us: the same in microseconds
 * @arrived_us: when the newest data came
 * @silent_us: since when the guest owes an ACK, if @silent
 * @silent_window: its window at that time
 * @elapsed_us: time of the transfer that is not in the counters yet
 * @flowing_us: likewise for struct vs_waits
 * @overlap_us: time in this silence for which the sender went on
 * @narrow_at: when the guest's window was last nearly closed, if @was_narrow
 * @heard_at: when the guest's window was last looked at
 * @pending_us: a saving that becomes credit once the guest has the data up to @pending_seq
 * @pending_seq: see above
 * @pending_at: when it was estimated
 * @credit_us: a saving that counts unless the guest proves a slow reader
 * @credit_at: when its first part was added
 * @backlog_ms: for how long since then @has_backlog was true
 * @mss: the sender's largest segment, or 0 before any data
 * @running: a transfer is under way
 * @answered: the guest has acknowledged a part of it
 * @silent: the guest has data that it would acknowledge at once if it ran
 * @has_more: the newest packet does not look like the transfer's last
 * @throttled: that packet filled the window that the sender was shown
 * @was_narrow: see @narrow_at
 * @has_backlog: unread data takes up half of the guest's window
 */
struct vs_transfer {
	u32 end;
	u32 restart_seq;
	u32 plain_edge;
	u32 event_at;
	u32 event_us;
	u32 arrived_us;
	u32 silent_us;
	u32 silent_window;
	u32 elapsed_us;
	u32 flowing_us;
	u32 overlap_us;
	u32 narrow_at;
	u32 heard_at;
	u32 pending_us;
	u32 pending_seq;
	u32 pending_at;
	u32 credit_us;
	u32 credit_at;
	u32 backlog_ms;
	u16 mss;
	bool running;
	bool answered;
	bool silent;
	bool has_more;
	bool throttled;
	bool was_narrow;
	bool has_backlog;
};

/* Call each after the core has seen the packet. */
void vs_saving_from_sender(struct vs_transfer *transfer, struct vs_conn *conn,
			   const struct vs_tcp *tcp);
void vs_saving_from_guest(struct vs_transfer *transfer, struct vs_waits *waits,
			  struct vs_conn *conn, const struct vs_tcp *tcp);

#endif
