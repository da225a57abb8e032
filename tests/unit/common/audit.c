// SPDX-License-Identifier: GPL-2.0
/* What must be true of a connection between events, whatever either end has sent. */
#include "audit.h"

struct totals {
	u32 segments;
	u32 held;
	u32 cost;
};

/* Adds up the segments from @seg to @last. Returns whether each continues the one before. */
static bool walk(const struct vs_seg *seg, const struct vs_seg *last, struct totals *sum)
{
	for (;; seg = seg->next) {
		sum->segments++;
		sum->held += seg->end - seg->seq;
		sum->cost += seg->cost;
		if (seg == last)
			return true;
		if (!seg->next || seg->flags & VS_FIN || vs_after(seg->next->seq, seg->end) ||
		    !vs_after(seg->next->end, seg->end))
			return false;
	}
}

static bool points_into_queue(const struct vs_conn *conn, const struct vs_cursor *cursor)
{
	const struct vs_seg *seg = conn->head;

	while (seg && !vs_after(seg->end, cursor->seq))
		seg = seg->next;
	return seg == cursor->seg && vs_between(cursor->seq, conn->vm_seq, conn->next_seq);
}

static const char *audit_queue(const struct vs_conn *conn, struct totals *sum)
{
	if (!conn->head)
		return conn->vm_seq == conn->next_seq ? NULL : "NEXT_SEQ is past an empty queue";
	if (!vs_between(conn->vm_seq, conn->head->seq, conn->head->end - 1))
		return "the queue does not start at VM_SEQ";
	if (!walk(conn->head, conn->tail, sum))
		return "the queue is not contiguous";
	if (conn->tail->next || conn->tail->end != conn->next_seq)
		return "the queue does not end at NEXT_SEQ";
	if (conn->tail->flags & VS_FIN && conn->acked == conn->next_seq)
		return "a held FIN is acknowledged";
	return NULL;
}

static const char *audit_flight(const struct vs_conn *conn)
{
	const struct vs_flight *flight = &conn->transmit.flight;
	u32 bytes[VS_SPAN_LOST + 1] = {}, seq = flight->start, i;

	if (flight->start != conn->vm_seq || flight->count > flight->size ||
	    vs_flight_end(flight) != (conn->copies ? conn->vm_seq : conn->release.seq))
		return "the scoreboard does not cover what is in flight";
	for (i = 0; i < flight->count; seq = flight->spans[i++].end) {
		if (!vs_after(flight->spans[i].end, seq))
			return "a span is empty";
		bytes[flight->spans[i].state] += flight->spans[i].end - seq;
	}
	if (bytes[VS_SPAN_SACKED] != flight->sacked || bytes[VS_SPAN_LOST] != flight->lost)
		return "the scoreboard's sums are wrong";
	return NULL;
}

const char *audit(const struct vs_conn *conn, u32 segments)
{
	struct totals sum = {};
	const char *broken = audit_queue(conn, &sum);
	const struct vs_seg *run;
	u32 end = conn->next_seq;

	if (broken)
		return broken;
	for (run = conn->runs; run; run = run->run_last->next) {
		if (!vs_after(run->seq, end))
			return "no gap before a run";
		if (!walk(run, run->run_last, &sum))
			return "a run is not contiguous";
		end = run->run_last->end;
	}
	if (sum.segments != segments)
		return "a segment has leaked";
	if (sum.held != conn->held || sum.cost != conn->cost)
		return "the accounts are wrong";
	if (!vs_between(conn->acked, conn->vm_seq, conn->next_seq))
		return "more is acknowledged than held";
	if (!points_into_queue(conn, &conn->release))
		return "the cursor is astray";
	if (conn->copies && (vs_conn_owed(conn) || conn->release.seg || conn->borrow.active))
		return "the host owes or withholds what it takes for copies";
	if (segments && conn->phase != VS_PHASE_OPEN)
		return "a connection that is not open holds data";
	return audit_flight(conn);
}

bool same_header(const struct vs_tcp *a, const struct vs_tcp *b)
{
	return a->seq == b->seq && a->ack == b->ack && a->len == b->len && a->flags == b->flags &&
	       a->window == b->window && a->ecn == b->ecn && a->has_ts == b->has_ts &&
	       (!a->has_ts || (a->tsval == b->tsval && a->tsecr == b->tsecr)) &&
	       a->nr_sacks == b->nr_sacks &&
	       (!a->nr_sacks || !memcmp(a->sack, b->sack, a->nr_sacks * sizeof(*a->sack)));
}
