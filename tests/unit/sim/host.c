// SPDX-License-Identifier: GPL-2.0
/* Stands in for the kernel layer: calls the core, and is its environment. */
#include <stdlib.h>

#include "sim.h"

#define RING_RESERVE 2
#define FORCE_MS 100

/* The host's own record of a packet that the core holds. @seg comes first. */
struct held {
	struct vs_seg seg;
	struct held *older;
	struct held *newer;
	u32 seq;
	u32 len;
	u32 offset;
	u32 cost;
	u32 mss;
};

static struct host *const host = &sim.host;

static struct store *store_of(const struct vs_conn *conn)
{
	return conn->outbound ? &host->outbound : &host->inbound;
}

/* Is every byte of the range in a held packet or in @receiver? Does not ask the core. */
bool host_has(const struct end *receiver, u32 from, u32 to)
{
	const struct store *store = receiver == &sim.guest ? &host->inbound : &host->outbound;

	from = vs_later(from, receiver->rcv_nxt);
	while (vs_before(from, to)) {
		const struct held *held = store->newest;
		u32 before = to;

		for (; held && vs_before(from, to); held = held->older)
			if (to - 1 - held->seq < held->len)
				to = held->seq;
		if (to == before)
			return false;
	}
	return true;
}

static bool allocation_fails(void)
{
	if (!fault(host->alloc_failures))
		return false;
	meet(MET_FAILED_ALLOCATION);
	return true;
}

struct vs_seg *vs_env_hold(struct vs_conn *conn, void *opaque, u32 max_cost, bool copy)
{
	const struct packet *packet = opaque;
	u32 cost = packet->tcp.len + host->overhead;
	struct store *store = store_of(conn);
	struct held *held;

	require(packet->tcp.opaque == VS_OK, "an opaque packet is held");
	if (cost > max_cost || cost > vs_env_memory(conn) || allocation_fails())
		return NULL;
	held = malloc(sizeof(*held));
	require(held, "the simulator is out of memory");
	/* The core must set every field but the cost. */
	memset(held, 0xa5, sizeof(*held));
	held->seg.cost = cost;
	held->older = store->newest;
	held->newer = NULL;
	held->seq = packet->tcp.seq;
	held->len = packet->tcp.len;
	held->offset = packet->offset;
	held->cost = cost;
	held->mss = packet->tcp.mss;
	if (store->newest)
		store->newest->newer = held;
	store->newest = held;
	store->segments++;
	store->bytes += held->len;
	store->cost += cost;
	if (held->seq + held->len < held->seq)
		meet(MET_SEQ_WRAP);
	require(store->bytes <= host->policy.buf_size, "more than buf_size is held");
	require(store->cost <= 4 * host->policy.buf_size, "a flow pins too much memory");
	sim.witness.mark_owed = !copy && !conn->outbound && packet->tcp.ecn == VS_ECN_CE &&
				held->len;
	return &held->seg;
}

void vs_env_free(struct vs_conn *conn, struct vs_seg *seg, bool delivered)
{
	const struct end *receiver = conn->outbound ? &sim.sender : &sim.guest;
	struct held *held = (struct held *)seg;
	struct store *store = store_of(conn);

	if (held->older)
		held->older->newer = held->newer;
	*(held->newer ? &held->newer->older : &store->newest) = held->older;
	store->segments--;
	store->bytes -= held->len;
	store->cost -= held->cost;
	require(!delivered || !vs_after(held->seq + held->len, receiver->rcv_nxt),
		"data is called delivered that its receiver lacks");
	(conn->outbound ? check_kept_for_peer : check_kept)(held->seq, held->seq + held->len);
	free(held);
}

u32 vs_env_memory(const struct vs_conn *conn)
{
	return host->memory - min_t(u32, host->memory, host->inbound.cost + host->outbound.cost);
}

static bool may_force(enum vs_urgency urgency)
{
	if (sim.now < host->force_at[urgency])
		return false;
	host->force_at[urgency] = sim.now + FORCE_MS;
	return true;
}

enum vs_given vs_env_give(struct vs_conn *conn, struct vs_seg *seg, struct vs_tcp *tcp,
			  enum vs_urgency urgency)
{
	const struct held *held = (struct held *)seg;
	const struct link *ring = &sim.links[RING];
	u32 skip = tcp->seq - held->seq;
	bool full = ring->count + (urgency == VS_GIVE_PACED ? RING_RESERVE : 0) >= ring->capacity;

	require(skip <= held->len && tcp->len <= held->len - skip, "a give overruns its packet");
	require(tcp->len || tcp->flags & VS_FIN, "a give is empty");
	(conn->outbound ? check_to_peer : check_to_guest)(tcp);
	if ((full && !conn->outbound) != fault(host->wrong_estimates) &&
	    (urgency == VS_GIVE_PACED || !may_force(urgency)))
		return VS_GIVEN_RING_FULL;
	if (allocation_fails())
		return VS_GIVEN_NO_MEMORY;
	if (tcp->len > host->max_give) {
		tcp->len = host->max_give;
		tcp->flags &= ~VS_FIN;
	}
	tcp->mss = min_t(u32, tcp->mss ?: held->mss, held->mss);
	trace("  host gives", tcp, conn->outbound ? &sim.guest : &sim.sender);
	(conn->outbound ? path_to_sender : path_to_guest)(tcp, held->offset + skip);
	return VS_GIVEN;
}

static void tell_guest(const struct vs_tcp *tcp)
{
	trace("  host tells guest", tcp, &sim.sender);
	check_to_guest(tcp);
	if (!allocation_fails())
		path_to_guest(tcp, FORGED);
}

static void tell_sender(const struct vs_tcp *tcp)
{
	trace("  host tells sender", tcp, &sim.guest);
	check_early_ack(tcp);
	if (!allocation_fails())
		path_to_sender(tcp, FORGED);
}

void vs_env_to_guest(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	(conn->outbound ? tell_sender : tell_guest)(tcp);
}

void vs_env_to_sender(struct vs_conn *conn, const struct vs_tcp *tcp)
{
	(conn->outbound ? tell_guest : tell_sender)(tcp);
}

bool vs_env_ring_busy(struct vs_conn *conn)
{
	return !!sim.links[RING].count != fault(host->wrong_estimates);
}

bool vs_env_shaper_busy(const struct vs_conn *conn)
{
	return path_is_shaping();
}

struct vs_lateness *vs_env_lateness(const struct vs_conn *conn)
{
	return &host->lateness;
}

/* The packet tap is always attached here, and the guest has one port. */
void vs_env_unanswered(struct vs_conn *conn)
{
}

u32 vs_env_random(u32 limit)
{
	return below(limit);
}

void vs_env_count(struct vs_conn *conn, enum vs_counter counter, u32 amount)
{
	require(counter < VS_NR_COUNTERS, "no such counter");
	if (conn->outbound)
		counter = vs_outbound_counter(counter);
	if (counter != VS_OK)
		host->counters[counter] += amount;
}

void vs_env_state_changed(struct vs_conn *conn, enum vs_state old)
{
	if (sim.trace && conn->outbound)
		print_event("outbound, cwnd", conn->transmit.congestion.cwnd);
	if (sim.trace)
		print_event(vs_state_name(conn->state), conn->held);
}

static const struct vs_policy *policy(void)
{
	host->policy.now = host->clock_offset + sim.now;
	host->policy.now_us = host->policy.now * 1000;
	host->ever_served |= host->policy.serve;
	return &host->policy;
}

static void after_event(void)
{
	s32 wait = vs_duplex_deadline(&host->conn) - host->policy.now;

	host->tick_at = sim.now + max_t(s32, wait, 0);
	check_step();
}

/* Some packets the kernel layer cannot parse, and some it can only read. */
static bool is_seen(struct vs_tcp *tcp)
{
	if (sim.now < host->loaded_at)
		return false;
	if (host->blind_packets) {
		host->blind_packets--;
		return false;
	}
	if (tcp->flags & (VS_SYN | VS_RST))
		return true;
	if (tcp->opaque == VS_OK && fault(host->opaque)) {
		tcp->opaque = VS_PASS_URGENT;
		tcp->flags |= VS_URG;
	}
	return !fault(host->unseen);
}

static void start_outbound(const struct vs_tcp *tcp, bool from_guest)
{
	if (vs_duplex_may_start(&host->conn, tcp, from_guest))
		vs_duplex_start(&host->conn, &host->half, tcp, sim.guest.peer_wscale);
}

/* Returns whether the packet goes on, as @tcp says. */
static bool obey(enum vs_verdict verdict, struct vs_tcp *tcp, const struct vs_tcp *original)
{
	require(host->ever_served || verdict == VS_VERDICT_PASS, "an observed flow is touched");
	if (verdict == VS_VERDICT_PASS)
		require(same_header(tcp, original), "a packet that passes has changed");
	if (verdict == VS_VERDICT_REWRITE)
		require(tcp->opaque == VS_OK && tcp->len == original->len &&
			tcp->nr_sacks <= original->nr_sacks, "a rewrite is impossible");
	return verdict == VS_VERDICT_PASS ||
	       (verdict == VS_VERDICT_REWRITE && !allocation_fails());
}

void host_from_sender(struct packet *packet)
{
	bool seen = packet->offset == FORGED || is_seen(&packet->tcp);
	enum vs_verdict verdict = VS_VERDICT_PASS;
	struct vs_tcp tcp = packet->tcp;

	trace(seen ? "from sender" : "from sender, unseen", &tcp, &sim.sender);
	if (seen && host->tracking) {
		verdict = vs_duplex_from_peer(&host->conn, policy(), &tcp, packet);
		start_outbound(&tcp, false);
		if (sim.witness.mark_owed)
			require(!host->inbound.newest ||
				host->inbound.newest->seg.ecn == VS_ECN_CE,
				"a congestion mark is lost");
		sim.witness.mark_owed = false;
		after_event();
	}
	if (!obey(verdict, &tcp, &packet->tcp))
		return;
	if (verdict == VS_VERDICT_REWRITE)
		check_ack_to_guest(&tcp);
	path_to_guest(&tcp, packet->offset);
}

void host_from_guest(struct packet *packet)
{
	enum vs_verdict verdict = VS_VERDICT_PASS;
	bool seen = is_seen(&packet->tcp);
	struct vs_tcp tcp = packet->tcp;

	trace(seen ? "from guest" : "from guest, unseen", &tcp, &sim.guest);
	sim.witness.max_guest_window = max_t(u32, sim.witness.max_guest_window,
					     sim.guest.rcv_edge - sim.guest.read_seq);
	sim.witness.rules_broken |= !seen && host->tracking;
	if (tcp.has_ts)
		sim.witness.guest_tsval = vs_later(sim.witness.guest_tsval, tcp.tsval);
	if (seen && host->tracking && sim.now < host->diverted_until) {
		meet(MET_DIVERSION);
		vs_duplex_overhear_guest(&host->conn, policy(), &tcp);
		after_event();
	} else if (seen && host->tracking) {
		verdict = vs_duplex_from_guest(&host->conn, policy(), &tcp, packet);
		start_outbound(&tcp, true);
		after_event();
	} else if (seen && vs_conn_may_start(&tcp)) {
		host->tracking = true;
		host->conn.twin = NULL;
		host->half.conn.offer = 0;
		vs_conn_start(&host->conn, policy(), &tcp);
		start_outbound(&tcp, true);
		after_event();
	}
	if (!obey(verdict, &tcp, &packet->tcp))
		return;
	if (seen && tcp.opaque == VS_OK)
		check_to_sender(&tcp, verdict == VS_VERDICT_REWRITE);
	path_to_sender(&tcp, packet->offset);
}

/* The packet tap sees all that enters the guest: what missed the hook, and the host's own. */
void host_tap(const struct packet *packet)
{
	if (host->tracking && host->conn.twin &&
	    vs_duplex_overhear_peer(&host->conn, policy(), &packet->tcp))
		after_event();
}

void host_forget(void)
{
	host->tracking = false;
	host->tick_at = NEVER;
	sim.witness.edge_binds = false;
}

void host_tick(void)
{
	if (!host->policy.serve)
		sim.witness.edge_binds = false;
	if (!host->tracking)
		return;
	if (sim.trace)
		print_event("tick, timeouts", host->conn.transmit.timeouts);
	if (vs_duplex_tick(&host->conn, policy())) {
		after_event();
		require(host->tick_at > sim.now, "the timer spins");
		return;
	}
	require(!host->inbound.segments && !host->outbound.segments, "a flow ends with data held");
	host_forget();
}

void host_moved(void)
{
	meet(MET_MOVE);
	sim.links[RING].count = 0;
	if (host->tracking) {
		vs_duplex_detach(&host->conn);
		vs_duplex_moved(&host->conn, policy());
		after_event();
	}
}

/* The ICMP message passes the hook on its way to the sender. */
void host_too_big(void)
{
	sim.path.too_big = false;
	if (host->tracking) {
		(sim.send ? vs_duplex_too_big : vs_conn_too_big)(&host->conn, policy(),
								 sim.path.too_big_seq,
								 sim.path.mss);
		after_event();
	}
	tcp_lower_mss(main_writer(), sim.path.mss);
}
