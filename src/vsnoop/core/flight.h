/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A sender's scoreboard: which bytes are in flight, selectively acknowledged or
 * lost, with loss detection by RACK (RFC 8985). Times are microseconds.
 */
#ifndef VS_CORE_FLIGHT_H
#define VS_CORE_FLIGHT_H

#include "wire.h"

enum vs_span_state { VS_SPAN_SENT, VS_SPAN_SACKED, VS_SPAN_LOST };

/**
 * struct vs_span - bytes with one history; starts where the span before it ends
 * @end: what follows its last byte
 * @sent: when it was last sent
 * @state: enum vs_span_state
 * @resent: was sent more than once
 * @untimed: its ACK gives no round-trip sample
 * @merged: only its last bytes were sent as late as @sent
 */
struct vs_span {
	u32 end;
	u32 sent;
	u8 state;
	bool resent;
	bool untimed;
	bool merged;
};

/**
 * struct vs_flight - all that was sent and is not cumulatively acknowledged
 * @start: its first byte
 * @count: entries in @spans
 * @size: the most; fixed, so that recovery needs no allocation. A full board merges neighbours.
 * @sacked: bytes in state VS_SPAN_SACKED
 * @lost: bytes in state VS_SPAN_LOST
 * @last_sent: the newest time in @spans; each transmission gets a later one
 * @rack_sent: when the most recently sent of the delivered bytes left
 * @rack_end: and where they end
 * @rack_rtt: and how long they took
 * @has_rack: those three are set, and may show a loss
 * @long_path: a round trip outlasts many spans, so a merged one is timed only by its end
 * @spans: in sequence
 */
struct vs_flight {
	u32 start;
	u32 count;
	u32 size;
	u32 sacked;
	u32 lost;
	u32 last_sent;
	u32 rack_sent;
	u32 rack_end;
	u32 rack_rtt;
	bool has_rack;
	bool long_path;
	struct vs_span *spans;
};

/**
 * struct vs_delivery - what an ACK has newly confirmed
 * @bytes: cumulatively or selectively
 * @rtt: a round-trip sample, or 0
 */
struct vs_delivery {
	u32 bytes;
	u32 rtt;
};

/**
 * struct vs_losses - the result of a search for losses
 * @bytes: newly marked as lost
 * @wait: until more may be, or 0
 * @first_again: the first byte was lost although it had been resent
 */
struct vs_losses {
	u32 bytes;
	u32 wait;
	bool first_again;
};

void vs_flight_reset(struct vs_flight *flight, u32 seq);
void vs_flight_sent(struct vs_flight *flight, struct vs_range range, u32 now);
void vs_flight_stop_timing(struct vs_flight *flight);
struct vs_delivery vs_flight_acked(struct vs_flight *flight, const struct vs_tcp *tcp, u32 now,
				   u32 min_rtt);
struct vs_losses vs_flight_detect(struct vs_flight *flight, u32 now, u32 reordering);
struct vs_losses vs_flight_lose(struct vs_flight *flight, u32 bytes);
bool vs_flight_first_lost(const struct vs_flight *flight, struct vs_range *range);
u32 vs_flight_unsacked_end(const struct vs_flight *flight);

static inline u32 vs_flight_end(const struct vs_flight *flight)
{
	return flight->count ? flight->spans[flight->count - 1].end : flight->start;
}

/* The bytes that are taken to be in the network: "pipe" in RFC 6675. */
static inline u32 vs_flight_pipe(const struct vs_flight *flight)
{
	return vs_flight_end(flight) - flight->start - flight->sacked - flight->lost;
}

#endif
