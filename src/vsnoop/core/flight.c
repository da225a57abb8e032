// SPDX-License-Identifier: GPL-2.0
#include "flight.h"

/* Consecutive data sent within this time shares a span. */
#define SAME_BURST_US 100
/* Transmissions in one event get times that lead the clock by less than this. */
#define MAX_LEAD_US 1000

static u32 span_start(const struct vs_flight *flight, u32 index)
{
	return index ? flight->spans[index - 1].end : flight->start;
}

static void recount(struct vs_flight *flight)
{
	u32 bytes[VS_SPAN_LOST + 1] = {}, i;

	for (i = 0; i < flight->count; i++)
		bytes[flight->spans[i].state] += flight->spans[i].end - span_start(flight, i);
	flight->sacked = bytes[VS_SPAN_SACKED];
	flight->lost = bytes[VS_SPAN_LOST];
}

static void remove_spans(struct vs_flight *flight, u32 index, u32 count)
{
	flight->count -= count;
	memmove(flight->spans + index, flight->spans + index + count,
		(flight->count - index) * sizeof(*flight->spans));
}

/* How much is forgotten when @span is merged with the one after it. */
static u32 merge_cost(const struct vs_span *span)
{
	const struct vs_span *next = span + 1;

	if (span->state != next->state)
		return ~0U;
	if (span->state != VS_SPAN_SENT)
		return 0;
	return vs_later(span->sent, next->sent) - vs_earlier(span->sent, next->sent);
}

/*
 * Merges the two neighbours that are most alike, or else the last two. That may
 * forget a SACK and cost a needless resend, but never marks missing data as SACKed.
 */
static void merge_one(struct vs_flight *flight)
{
	struct vs_span *best = flight->spans, *span, *next;

	for (span = best + 1; span < flight->spans + flight->count - 1; span++)
		if (merge_cost(span) <= merge_cost(best))
			best = span;
	next = best + 1;
	if (best->state != next->state)
		next->state = best->state == VS_SPAN_SENT || next->state == VS_SPAN_SENT ?
			      VS_SPAN_SENT : VS_SPAN_LOST;
	next->sent = vs_later(best->sent, next->sent);
	next->resent |= best->resent;
	next->untimed |= best->untimed;
	next->merged = flight->long_path;
	remove_spans(flight, best - flight->spans, 1);
	recount(flight);
}

static void make_room(struct vs_flight *flight, u32 spans)
{
	while (flight->count + spans > flight->size)
		merge_one(flight);
}

/* Returns the index of the span that starts at @seq. Needs room for one more. */
static u32 split_at(struct vs_flight *flight, u32 seq)
{
	u32 i = 0;

	while (i < flight->count && !vs_after(flight->spans[i].end, seq))
		i++;
	if (i == flight->count || span_start(flight, i) == seq)
		return i;
	memmove(flight->spans + i + 1, flight->spans + i,
		(flight->count++ - i) * sizeof(*flight->spans));
	flight->spans[i].end = seq;
	return i + 1;
}

/* Splits spans so that @range, which lies within the flight, is the indices returned. */
static struct vs_range isolate(struct vs_flight *flight, struct vs_range range)
{
	make_room(flight, 2);
	range.start = split_at(flight, range.start);
	range.end = split_at(flight, range.end);
	return range;
}

void vs_flight_reset(struct vs_flight *flight, u32 seq)
{
	flight->start = seq;
	flight->count = 0;
	flight->sacked = 0;
	flight->lost = 0;
	flight->has_rack = false;
}

static void append(struct vs_flight *flight, u32 end, u32 now)
{
	struct vs_span *last = flight->spans + flight->count - !!flight->count;

	if (flight->count && last->state == VS_SPAN_SENT && !last->resent && !last->untimed &&
	    last->sent == flight->last_sent && now - last->sent < SAME_BURST_US) {
		last->end = end;
		return;
	}
	make_room(flight, 1);
	flight->spans[flight->count++] = (struct vs_span){ .end = end, .sent = now };
	flight->last_sent = now;
}

/* @range either starts at the end of the flight or lies within it. */
void vs_flight_sent(struct vs_flight *flight, struct vs_range range, u32 now)
{
	u32 i;

	/* RACK needs the order of transmissions, also of those in one microsecond. */
	if (flight->count && flight->last_sent - now < MAX_LEAD_US)
		now = flight->last_sent + 1;
	if (range.start == vs_flight_end(flight)) {
		append(flight, range.end, now);
		return;
	}
	range = isolate(flight, range);
	for (i = range.start; i < range.end; i++) {
		struct vs_span *span = &flight->spans[i];

		if (span->state != VS_SPAN_SACKED)
			*span = (struct vs_span){ span->end, now, VS_SPAN_SENT, true, true, false };
	}
	flight->last_sent = now;
	recount(flight);
}

/* After a time-out, the ACKs would measure the receiver's absence and not the path. */
void vs_flight_stop_timing(struct vs_flight *flight)
{
	u32 i;

	for (i = 0; i < flight->count; i++)
		flight->spans[i].untimed = true;
}

static bool sent_before(u32 time, u32 end, u32 other_time, u32 other_end)
{
	return time == other_time ? vs_before(end, other_end) : vs_before(time, other_time);
}

static void deliver(struct vs_flight *flight, const struct vs_span *span, struct vs_range part,
		    u32 now, u32 min_rtt, struct vs_delivery *delivery)
{
	u32 rtt = now - span->sent;

	if (span->state == VS_SPAN_SACKED)
		return;
	if (!rtt || span->sent - now < MAX_LEAD_US)
		rtt = 1;
	delivery->bytes += part.end - part.start;
	if (!span->untimed && (!span->merged || part.end == span->end))
		delivery->rtt = rtt;
	/* An ACK this quick is for the earlier copy. */
	if (span->resent && rtt < min_rtt)
		return;
	if (flight->has_rack &&
	    sent_before(span->sent, part.end, flight->rack_sent, flight->rack_end))
		return;
	flight->rack_sent = span->sent;
	flight->rack_end = part.end;
	flight->rack_rtt = rtt;
	/* Data that is sent once and arrives in order says nothing of any other. */
	flight->has_rack |= span->resent || vs_after(part.start, flight->start);
}

static bool is_sacked(const struct vs_flight *flight, struct vs_range block)
{
	u32 i;

	for (i = 0; i < flight->count && vs_before(span_start(flight, i), block.end); i++)
		if (flight->spans[i].state != VS_SPAN_SACKED &&
		    vs_after(flight->spans[i].end, block.start))
			return false;
	return true;
}

static void sack(struct vs_flight *flight, struct vs_range block, u32 now, u32 min_rtt,
		 struct vs_delivery *delivery)
{
	u32 end = vs_flight_end(flight), i;

	if (!flight->count || !vs_between(block.start, flight->start, end - 1) ||
	    block.start == flight->start || !vs_after(block.end, block.start))
		return;
	block.end = block.start + min_t(u32, block.end - block.start, end - block.start);
	if (is_sacked(flight, block))
		return;
	block = isolate(flight, block);
	for (i = block.start; i < block.end; i++) {
		struct vs_span *span = &flight->spans[i];

		deliver(flight, span, (struct vs_range){ span_start(flight, i), span->end }, now,
			min_rtt, delivery);
		span->state = VS_SPAN_SACKED;
	}
}

/* tcp->ack is not before the start of the flight, and may be beyond its end. */
struct vs_delivery vs_flight_acked(struct vs_flight *flight, const struct vs_tcp *tcp, u32 now,
				   u32 min_rtt)
{
	struct vs_delivery delivery = {};
	u32 done = 0, i;

	while (done < flight->count && vs_after(tcp->ack, flight->start)) {
		const struct vs_span *span = &flight->spans[done];
		struct vs_range part = { flight->start, vs_earlier(span->end, tcp->ack) };

		deliver(flight, span, part, now, min_rtt, &delivery);
		flight->start = part.end;
		done += part.end == span->end;
	}
	remove_spans(flight, 0, done);
	if (!flight->count) {
		vs_flight_reset(flight, tcp->ack);
		return delivery;
	}

	/* The receiver has dropped data that it had reported (RFC 2018, 8). */
	for (i = 0; i < flight->count && flight->spans[i].state == VS_SPAN_SACKED; i++)
		flight->spans[i].state = VS_SPAN_LOST;
	for (i = 0; i < tcp->nr_sacks; i++)
		sack(flight, tcp->sack[i], now, min_rtt, &delivery);
	if (flight->sacked || flight->lost || tcp->nr_sacks)
		recount(flight);
	return delivery;
}

static void lose(struct vs_flight *flight, u32 index, struct vs_losses *losses)
{
	struct vs_span *span = &flight->spans[index];

	span->state = VS_SPAN_LOST;
	losses->bytes += span->end - span_start(flight, index);
	losses->first_again |= !index && span->resent;
}

/* Marks what was sent before delivered data, once it is @reordering overdue. */
struct vs_losses vs_flight_detect(struct vs_flight *flight, u32 now, u32 reordering)
{
	struct vs_losses losses = {};
	u32 i;

	if (!flight->has_rack)
		return losses;
	for (i = 0; i < flight->count; i++) {
		const struct vs_span *span = &flight->spans[i];
		u32 due = span->sent + flight->rack_rtt + reordering;

		if (span->state != VS_SPAN_SENT ||
		    !sent_before(span->sent, span->end, flight->rack_sent, flight->rack_end))
			continue;
		if (reordering && vs_before(now, due))
			losses.wait = max_t(u32, losses.wait, due - now);
		else
			lose(flight, i, &losses);
	}
	flight->has_rack = losses.wait;
	flight->lost += losses.bytes;
	return losses;
}

/* Marks the first @bytes as lost, apart from those that were SACKed. */
struct vs_losses vs_flight_lose(struct vs_flight *flight, u32 bytes)
{
	u32 end = flight->start + min_t(u32, bytes, vs_flight_end(flight) - flight->start), i;
	struct vs_range range = isolate(flight, (struct vs_range){ flight->start, end });
	struct vs_losses losses = {};

	for (i = range.start; i < range.end; i++)
		if (flight->spans[i].state == VS_SPAN_SENT)
			lose(flight, i, &losses);
	flight->lost += losses.bytes;
	return losses;
}

bool vs_flight_first_lost(const struct vs_flight *flight, struct vs_range *range)
{
	u32 i = 0;

	if (!flight->lost)
		return false;
	while (flight->spans[i].state != VS_SPAN_LOST)
		i++;
	range->start = span_start(flight, i);
	while (i < flight->count && flight->spans[i].state == VS_SPAN_LOST)
		range->end = flight->spans[i++].end;
	return true;
}

/* The end of the last bytes that the receiver has not reported. */
u32 vs_flight_unsacked_end(const struct vs_flight *flight)
{
	u32 i = flight->count;

	while (i && flight->spans[i - 1].state == VS_SPAN_SACKED)
		i--;
	return span_start(flight, i);
}
