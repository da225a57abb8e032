// SPDX-License-Identifier: GPL-2.0
/*
 * The hold queue. Segments stay as they came, so neighbours may overlap; within
 * a list or run each starts no later than the one before ends, and ends later.
 */
#include "internal.h"

/* Bounds the walk over the runs that each segment behind a gap costs. */
#define MAX_RUNS 128

static struct vs_seg *next_run(const struct vs_seg *run)
{
	return run->run_last->next;
}

static void free_seg(struct vs_conn *conn, struct vs_seg *seg, bool delivered)
{
	conn->held -= seg->end - seg->seq;
	conn->cost -= seg->cost;
	if (conn->last_found == seg)
		conn->last_found = NULL;
	vs_env_free(conn, seg, delivered);
}

static void free_list(struct vs_conn *conn, struct vs_seg **list)
{
	while (*list) {
		struct vs_seg *seg = *list;

		*list = seg->next;
		free_seg(conn, seg, false);
	}
}

bool vs_queue_has(const struct vs_conn *conn, u32 seq, u32 end)
{
	const struct vs_seg *run;

	if (!vs_after(end, conn->next_seq))
		return true;
	for (run = conn->runs; run && !vs_after(run->seq, seq); run = next_run(run))
		if (!vs_after(end, run->run_last->end))
			return true;
	return false;
}

bool vs_queue_has_place(const struct vs_conn *conn, u32 seq, u32 end)
{
	const struct vs_seg *run;
	u32 count = 0;

	if (!vs_after(seq, conn->next_seq))
		return true;
	for (run = conn->runs; run; run = next_run(run), count++)
		if (!vs_after(run->seq, end) && !vs_after(seq, run->run_last->end))
			return true;
	return count < MAX_RUNS;
}

/* Frees the segments at the front of the runs at @link that end by @end. */
static void drop_covered(struct vs_conn *conn, struct vs_seg **link, u32 end)
{
	struct vs_seg *run;

	while ((run = *link) && !vs_after(run->end, end)) {
		*link = run->next;
		if (run->run_last != run)
			run->next->run_last = run->run_last;
		free_seg(conn, run, false);
	}
}

static void append(struct vs_conn *conn, struct vs_seg *first, struct vs_seg *last)
{
	if (conn->head) {
		conn->tail->next = first;
	} else {
		conn->head = first;
		vs_recovery_start(conn);
	}
	last->next = NULL;
	conn->tail = last;
	conn->next_seq = last->end;
	if (conn->copies) {
		conn->release.seq = last->end;
		conn->given = vs_later(conn->given, last->end);
	} else if (!conn->release.seg) {
		conn->release.seg = first;
	}
}

/* Moves the first run into the queue if the gap before it has closed. */
static void promote(struct vs_conn *conn)
{
	struct vs_seg *run;

	drop_covered(conn, &conn->runs, conn->next_seq);
	run = conn->runs;
	if (!run || vs_after(run->seq, conn->next_seq))
		return;
	conn->runs = next_run(run);
	append(conn, run, run->run_last);
}

static void add_behind_gap(struct vs_conn *conn, struct vs_seg *seg)
{
	struct vs_seg **link = &conn->runs, *run;

	while (*link && vs_before((*link)->run_last->end, seg->seq))
		link = &(*link)->run_last->next;

	run = *link;
	if (run && !vs_after(run->seq, seg->seq))
		link = &run->run_last->next;
	else
		run = seg;
	seg->next = *link;
	*link = seg;
	run->run_last = seg;

	drop_covered(conn, &seg->next, seg->end);
	if (seg->next && !vs_after(seg->next->seq, seg->end))
		run->run_last = seg->next->run_last;
}

/* @seg must bring something new: see vs_queue_has(). */
void vs_queue_add(struct vs_conn *conn, struct vs_seg *seg)
{
	conn->held += seg->end - seg->seq;
	conn->cost += seg->cost;
	if (vs_after(seg->seq, conn->next_seq)) {
		add_behind_gap(conn, seg);
		return;
	}
	append(conn, seg, seg);
	if (seg->flags & VS_FIN)
		vs_queue_forget_runs(conn);
	else if (conn->runs)
		promote(conn);
}

/* Returns a segment that holds the byte @seq, which is in the contiguous queue. */
struct vs_seg *vs_queue_find(struct vs_conn *conn, u32 seq)
{
	struct vs_seg *seg = conn->last_found;

	if (!seg || vs_after(seg->seq, seq))
		seg = conn->head;
	while (!vs_after(seg->end, seq))
		seg = seg->next;
	conn->last_found = seg;
	return seg;
}

/* The guest has everything before @ack, which may include data that was never held. */
void vs_queue_delivered(struct vs_conn *conn, u32 ack)
{
	struct vs_seg *seg;

	while ((seg = conn->head) && !vs_after(seg->end, ack)) {
		conn->head = seg->next;
		free_seg(conn, seg, true);
	}
	conn->vm_seq = ack;
	if (vs_after(ack, conn->next_seq)) {
		conn->next_seq = ack;
		promote(conn);
	}
	if (!vs_after(conn->release.seq, ack))
		conn->release = (struct vs_cursor){ conn->head, ack };

	/* Marks that stay behind would look like the future after 2 GiB. */
	conn->acked = vs_later(conn->acked, ack);
	conn->given = vs_later(conn->given, ack);
	conn->passed_end = vs_later(conn->passed_end, ack);
	conn->seen_end = vs_later(conn->seen_end, ack);
}

void vs_queue_forget_runs(struct vs_conn *conn)
{
	free_list(conn, &conn->runs);
}

/* Frees everything. The caller answers for any of it that was acknowledged. */
void vs_queue_forget(struct vs_conn *conn)
{
	free_list(conn, &conn->runs);
	free_list(conn, &conn->head);
	conn->passed_end = vs_later(conn->passed_end, conn->given);
	conn->next_seq = conn->vm_seq;
	conn->acked = conn->vm_seq;
	conn->given = conn->vm_seq;
	vs_release_rewind(conn);
	conn->copies = false;
	conn->ack_delayed = false;
	conn->blocked = false;
	conn->ring_full = false;
}

static void add_sack(struct vs_tcp *tcp, const struct vs_seg *run)
{
	if (run && tcp->nr_sacks < VS_MAX_SACKS - tcp->has_ts)
		tcp->sack[tcp->nr_sacks++] = (struct vs_range){ run->seq, run->run_last->end };
}

/*
 * Reports the run that holds @newest first (RFC 2018, 4). The runs just before
 * it come next: data arrives in order, so they were the newest until now.
 */
void vs_queue_sacks(const struct vs_conn *conn, u32 newest, struct vs_tcp *tcp)
{
	const struct vs_seg *run, *recent[VS_MAX_SACKS] = {};
	u32 i;

	for (run = conn->runs; run && !vs_after(run->seq, newest); run = next_run(run)) {
		for (i = VS_MAX_SACKS - 1; i; i--)
			recent[i] = recent[i - 1];
		recent[0] = run;
	}
	for (i = 0; i < VS_MAX_SACKS; i++)
		add_sack(tcp, recent[i]);
	for (i = 0; run && i < VS_MAX_SACKS; i++, run = next_run(run))
		add_sack(tcp, run);
}
