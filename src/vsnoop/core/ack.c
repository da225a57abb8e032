// SPDX-License-Identifier: GPL-2.0
/* What the sender is told: the ACK number and the window. */
#include "internal.h"

/*
 * The window opens by twice what has arrived, from a start above any initial
 * congestion window. Slow start grows by what has arrived, so it never catches
 * up, and a flow that sends little is promised little.
 */
#define FIRST_OFFER (256 * 1024)
/* A packet that pins much more than this is copied. */
#define USUAL_COST_PER_BYTE 3
/* Full segments for each early ACK in a steady stream. */
#define MIN_ACK_EVERY 2
#define MAX_ACK_EVERY 8
/* How long an ACK waits for a second segment, and for further ones. */
#define SECOND_SEGMENT_MS 10
#define FURTHER_SEGMENT_MS 1
/* And how long one for a guest's small segment does, while earlier data waits for the path. */
#define SMALL_SEGMENT_MS 10

/* Acknowledges all that is held in order, except a FIN. */
void vs_ack_advance(struct vs_conn *conn)
{
	u32 until, gain;

	conn->ack_delayed = false;
	if (!conn->head || !conn->borrow.active || vs_peer_is_silent(conn))
		return;
	until = vs_data_end(conn);
	if (!vs_after(until, conn->acked))
		return;

	gain = until - conn->acked;
	conn->acked = until;
	conn->offer = min_t(u64, max_t(u32, conn->offer, FIRST_OFFER) + 2ULL * gain,
			    VS_MAX_WINDOW);
	vs_env_count(conn, VS_EARLY_BYTES, gain);
}

/* Memory for each byte to come: as for this flow's packets so far, if there are enough. */
static u32 cost_per_byte(const struct vs_conn *conn)
{
	if (conn->held < FIRST_OFFER / 4)
		return USUAL_COST_PER_BYTE;
	return conn->cost / 2 < conn->held ? 2 : conn->cost / conn->held + 1;
}

/* How much more buf_size lets the queue take. */
static u32 queue_room(const struct vs_conn *conn)
{
	u32 size = conn->policy.buf_size, max_cost = size * VS_COST_FACTOR;
	u32 used = conn->head ? conn->next_seq - conn->head->seq : 0;

	if (used >= size || conn->cost >= max_cost)
		return 0;
	return min_t(u32, size - used, (max_cost - conn->cost) / cost_per_byte(conn));
}

static u32 memory_room(const struct vs_conn *conn)
{
	return vs_env_memory(conn) / cost_per_byte(conn);
}

/* The memory to set aside, so that no other flow is promised it too. */
u32 vs_ack_promise(const struct vs_conn *conn)
{
	if (!conn->borrow.active || vs_holds_fin(conn) ||
	    !vs_after(conn->edge, vs_later(vs_open_edge(conn), conn->next_seq)))
		return 0;
	return min_t(u64, (u64)(conn->edge - conn->next_seq) * cost_per_byte(conn), VS_MAX_WINDOW);
}

/*
 * What the guest's window has beyond all that is acknowledged. A sliver would draw
 * tiny segments, whose ACKs open the next sliver (RFC 9293, 3.8.6.2.2).
 */
static u32 guest_room(const struct vs_conn *conn)
{
	u32 left = vs_later(vs_open_edge(conn), conn->acked) - conn->acked;

	return left < min_t(u32, VS_SEGMENT, vs_conn_owed(conn)) ? 0 : left;
}

static u32 shown(const struct vs_conn *conn)
{
	return vs_later(conn->edge, conn->acked) - conn->acked;
}

/**
 * struct window - what the sender could be shown now
 * @wanted: the window worth showing
 * @limit: the most that can be honoured
 * @short_of_memory: the guest's share of memory has at least halved @wanted
 */
struct window {
	u32 wanted;
	u32 limit;
	bool short_of_memory;
};

static struct window choose_window(const struct vs_conn *conn)
{
	u32 queue = queue_room(conn), memory = memory_room(conn), allowed = vs_borrow_limit(conn);
	u32 reserve = conn->policy.buf_size / 8, guest = guest_room(conn), own = 0;
	struct window window;

	/* The last eighth of the budget absorbs rounding. */
	if (queue > reserve && !vs_holds_fin(conn))
		own = min_t(u32, min_t(u32, queue - reserve, conn->offer), allowed);
	/* Half of the free memory is left for the guest's other flows. */
	window.short_of_memory = memory < own;
	own = min_t(u32, own, memory / 2);
	if (own <= VS_SEGMENT)
		own = 0;
	/* Behind a bottleneck the guest's own window could keep a long queue standing. */
	if (vs_borrow_is_shrinking(conn) && vs_conn_owed(conn) && guest > allowed)
		guest = allowed > VS_SEGMENT ? allowed : 0;
	window.wanted = min_t(u32, max_t(u32, own, guest), 0xffffU << conn->wscale);
	window.limit = max_t(u32, min_t(u32, min_t(u32, queue, memory), allowed), guest);
	return window;
}

static u16 show(struct vs_conn *conn, u32 bytes)
{
	u32 field = min_t(u32, bytes >> conn->wscale, 0xffff);

	conn->edge = vs_later(conn->edge, conn->acked + (field << conn->wscale));
	conn->edge_max = vs_later(conn->edge_max, conn->edge);
	conn->max_shown = max_t(u32, conn->max_shown, field << conn->wscale);
	return field;
}

/* Returns the window field for an ACK of conn->acked, and remembers the promise. */
u16 vs_ack_window(struct vs_conn *conn)
{
	u32 unit = 1U << conn->wscale, old = shown(conn), kept;
	struct window window;

	if (!conn->borrow.active) {
		conn->edge = conn->acked;
		return show(conn, guest_room(conn));
	}

	/*
	 * Keeping the edge means rounding up, which moves it out a little with
	 * each ACK. Where that would promise too much, round down and still honour
	 * the old edge (RFC 7323, 2.4).
	 */
	window = choose_window(conn);
	kept = (old + unit - 1) & ~(unit - 1);
	if (kept > window.limit)
		kept = old;
	if (window.short_of_memory)
		vs_count(conn, VS_LIMITED_WINDOWS);
	return show(conn, max_t(u32, kept, window.wanted));
}

/* As in Linux, an update is worth a packet when it doubles the window. */
bool vs_ack_window_is_news(const struct vs_conn *conn)
{
	u32 mask = ~0U << conn->wscale, old = shown(conn) & mask, new;

	if ((guest_room(conn) & mask) > old && !vs_borrow_is_shrinking(conn))
		return true;
	if (!conn->borrow.active || old > conn->policy.buf_size / 2)
		return false;
	new = choose_window(conn).wanted & mask;
	return new > old && new / 2 >= old;
}

void vs_ack_prepare(struct vs_conn *conn, struct vs_tcp *ack)
{
	/* Past a closed window lies only a probe's byte, which the sender did not take. */
	ack->seq = conn->peer_window ? conn->vm_snd_nxt : conn->peer_ack;
	ack->ack = conn->acked;
	ack->len = 0;
	ack->mss = 0;
	ack->window = vs_ack_window(conn);
	ack->flags = VS_ACK | (conn->ece ? VS_ECE : 0);
	ack->ecn = conn->ecn_exact ? VS_ECN_ECT0 : 0;
	ack->has_ts = conn->has_ts;
	/* A later TSval would make the guest's next packets fail PAWS. */
	ack->tsval = conn->vm_tsval;
	ack->tsecr = conn->ts_recent;
	ack->nr_sacks = 0;
}

void vs_ack_send(struct vs_conn *conn, const struct vs_tcp *ack)
{
	if (vs_peer_is_silent(conn) && !vs_before(ack->seq, conn->peer_ack)) {
		conn->asked = true;
		return;
	}
	vs_count(conn, VS_EARLY_ACKS);
	vs_duplex_to_sender(conn, ack);
}

/*
 * The sender repeats data that neither the queue nor the guest can take, or a
 * FIN that the guest has no room for. With the window open it would time out in
 * the end; with it closed it waits.
 */
void vs_ack_retract(struct vs_conn *conn)
{
	struct vs_tcp ack;

	vs_ack_prepare(conn, &ack);
	conn->edge = conn->acked;
	ack.window = show(conn, guest_room(conn));
	vs_ack_send(conn, &ack);
}

/*
 * The guest's own ACK numbers reach the sender, which discards a packet whose ACK lags by
 * more than the largest window that it has seen (RFC 5961, 5.2). So show it one that
 * covers the debt, and take that back at once.
 */
void vs_ack_widen_lag(struct vs_conn *conn)
{
	struct vs_tcp ack;

	vs_ack_prepare(conn, &ack);
	ack.window = show(conn, vs_conn_owed(conn) + (1U << conn->wscale));
	vs_ack_send(conn, &ack);
	vs_ack_retract(conn);
}

/* Acknowledges what has been held without an ACK so far, if there is any. */
void vs_ack_flush(struct vs_conn *conn)
{
	u32 told = conn->acked;
	struct vs_tcp ack;

	vs_ack_advance(conn);
	if (conn->acked == told)
		return;
	vs_ack_prepare(conn, &ack);
	if (conn->sack_ok && conn->runs)
		vs_queue_sacks(conn, conn->runs->seq, &ack);
	vs_ack_send(conn, &ack);
}

/*
 * A guest's time is short, so it is answered at once. But the host does not merge small segments.
 * Where they would only queue, a later ACK makes the guest merge them, as the peer's would.
 */
static bool delay_outbound(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	if (tcp->len >= conn->transmit.congestion.mss || tcp->flags & VS_FIN || conn->ece ||
	    !vs_before(conn->release.seq, tcp->seq))
		return false;
	if (!conn->ack_delayed)
		conn->ack_at = conn->policy.now + SMALL_SEGMENT_MS;
	conn->ack_delayed = true;
	return true;
}

/*
 * May the ACK for @tcp, which came in order, wait for the next? A waiting guest would
 * answer a whole burst with a few ACKs, and one for each segment can crowd an uplink.
 */
bool vs_ack_delay(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	u32 mss = conn->transmit.congestion.mss, waiting = conn->next_seq - conn->acked;
	u32 every = max_t(u8, conn->ack_every, MIN_ACK_EVERY);

	if (conn->outbound)
		return delay_outbound(conn, tcp);
	if (conn->policy.eager || conn->ece || conn->ecn_exact || tcp->flags & (VS_PSH | VS_FIN) ||
	    tcp->len < mss || vs_before(conn->edge, conn->next_seq + mss))
		return false;
	if (waiting >= every * mss) {
		conn->ack_every = min_t(u32, every + 1, MAX_ACK_EVERY);
		return false;
	}
	conn->ack_delayed = true;
	conn->ack_at = conn->policy.now + 1 +
		       (waiting < 2 * mss ? SECOND_SEGMENT_MS : FURTHER_SEGMENT_MS);
	vs_count(conn, VS_THINNED_ACKS);
	return true;
}
