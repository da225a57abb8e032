// SPDX-License-Identifier: GPL-2.0
/*
 * Turns a seed into two ends, a network and a host. Each kind of fault is off in
 * most connections, so that rare ones are not drowned by the rest.
 */
#include "sim.h"

#define PLENTY BIT(30)

/* About as likely to have one number of digits as another. */
static u32 spread(u32 low_bits, u32 high_bits)
{
	u32 base = 1U << (low_bits + below(high_bits - low_bits));

	return base + below(base);
}

static u32 near_wrap(u32 distance)
{
	return one_in(2) ? random32() : (one_in(2) ? BIT(31) : 0) - below(distance + 2);
}

static u8 rate(u32 odds)
{
	return one_in(odds) ? spread(1, 6) : 0;
}

static void choose_end(struct end *end, const char *name, struct end *peer, enum link_id out)
{
	end->name = name;
	end->peer = peer;
	end->out = out;
	end->ts = !one_in(5);
	end->sack = !one_in(5);
	end->ecn = !one_in(3);
	end->dctcp = one_in(4);
	end->bsd = one_in(3);
	end->delays_acks = one_in(2);
	end->ragged = one_in(3);
	end->option = VS_OK;
	end->mss = one_in(4) ? spread(6, 13) : 1448;
	end->max_packet = one_in(2) ? end->mss : end->mss * spread(1, 7);
	end->wscale = below(VS_MAX_WSCALE + 1);
	end->rcvbuf = spread(10, 22) + 2 * end->mss + (2U << end->wscale);
	if (one_in(10))
		end->wscale = VS_NO_WSCALE;
	end->ts_offset = near_wrap(500);
	end->cwnd = end->max_packet * (1 + below(10));
	end->resend_at = NEVER;
	end->ack_at = NEVER;
}

static void choose_stream(struct end *end, u32 packets)
{
	u32 unit = min_t(u32, end->max_packet, min_t(u32, end->peer->rcvbuf, 0xffff));

	end->total = below(packets * unit + 1);
	end->iss = near_wrap(end->total);
	end->snd_una = end->iss;
	end->snd_nxt = end->iss;
	end->snd_max = end->iss;
	end->repaired = end->iss;
}

static void choose_faults(void)
{
	struct host *host = &sim.host;
	u32 i;

	for (i = 0; i < NR_LINKS; i++) {
		sim.links[i].loss = rate(4);
		sim.links[i].duplication = rate(8);
		sim.links[i].reordering = rate(i == (sim.send ? UPLINK_OUT : UPLINK_IN) ? 3 : 10);
	}
	sim.witness.rules_broken = sim.links[GUEST_OUT].reordering ||
				   sim.links[GUEST_OUT].duplication;
	sim.links[UPLINK_IN].marking = rate(4);
	sim.links[UPLINK_OUT].marking = rate(8);
	if (one_in(3))
		sim.links[RING].capacity = spread(1, 6);
	for (i = 0; i < NR_UPSETS; i++)
		if (one_in(i >= SENDER_ABORTS ? 12 : 3))
			sim.upsets |= BIT(i);

	host->alloc_failures = rate(5);
	host->wrong_estimates = rate(8);
	host->unseen = rate(8);
	host->opaque = rate(8);
	host->policy.buf_size = spread(12, 24);
	host->policy.serve = !one_in(32);
	if (one_in(8))
		host->policy.idle_timeout = spread(10, 16);
	if (one_in(8))
		host->blind_packets = spread(0, 6);
	if (one_in(8))
		host->memory = spread(11, 20);
	if (one_in(8))
		host->overhead = spread(11, 15);
	if (one_in(64)) {
		sim.sender.option = VS_PASS_MD5;
		sim.guest.option = VS_PASS_MD5;
	}
}

/* Each takes at most about 20 seconds over the stream. */
static void choose_path_and_reader(void)
{
	struct end *writer = main_writer();
	u32 least_rate = writer->total / 20000 + writer->max_packet / 100 + 4;
	struct path *path = &sim.path;

	if (one_in(6)) {
		path->rate = least_rate + spread(6, 13);
		path->queue = writer->max_packet + spread(13, 18);
		path->visible = !one_in(3);
		path->marks = one_in(3);
	}
	if (one_in(8))
		writer->peer->read_size = least_rate * READ_MS + spread(10, 16);
	if (sim.clean)
		return;
	if (one_in(12) && writer->mss > 300) {
		path->mss = 256 + below(writer->mss - 256);
		path->reports_mss = one_in(2);
	}
	if (one_in(16))
		path->max_packet = max_t(u32, writer->mss, 536) + below(writer->max_packet);
}

void scenario_choose(void)
{
	u32 delay = one_in(4) ? 0 : below(20), packets = spread(0, one_in(200) ? 11 : 7), i;
	struct host *host = &sim.host;
	u32 largest;

	sim.clean = one_in(8);
	choose_end(&sim.sender, "sender", &sim.guest, UPLINK_IN);
	choose_end(&sim.guest, "guest", &sim.sender, GUEST_OUT);
	choose_stream(main_writer(), packets);
	choose_stream(main_writer()->peer, one_in(2) ? 0 : spread(0, 6));
	(one_in(2) ? &sim.guest : &sim.sender)->closes_last = one_in(2);
	(one_in(4) ? &sim.sender : &sim.guest)->writes_first = !sim.clean && one_in(2);

	for (i = 0; i < NR_LINKS; i++)
		sim.links[i].capacity = PLENTY;
	sim.links[UPLINK_IN].delay = delay;
	sim.links[UPLINK_OUT].delay = delay;
	host->policy = (struct vs_policy){
		.buf_size = BIT(28), .idle_timeout = 600000, .give_up = NEVER / 4, .serve = true,
		.eager = one_in(3), .send = sim.send,
	};
	host->clock_offset = near_wrap(500);
	host->tick_at = NEVER;
	host->resume_at = NEVER;
	host->memory = PLENTY;
	host->overhead = 576;
	largest = max_t(u32, sim.sender.max_packet, main_writer()->max_packet);
	host->max_give = one_in(4) ? 1 + largest / (1 + below(4)) : PLENTY;
	sim.witness.told = sim.sender.iss;
	sim.witness.guest_told = sim.guest.iss;
	sim.witness.guest_tsval = sim.guest.ts_offset;

	sim.faults_left = spread(1, 6);
	sim.upset_rate = spread(1, 5);
	sim.upsets = BIT(PAUSE);
	if (sim.clean && one_in(4))
		sim.faults_left = 0;
	/* Other flows of the guest may have shown it to be late. */
	else if (one_in(3))
		vs_lateness_note(&host->lateness, host->clock_offset, spread(3, 7));
	choose_path_and_reader();
	if (!sim.clean)
		choose_faults();
}

static u32 some_time(void)
{
	u32 until = sim.now + (one_in(16) ? spread(10, 18) : spread(0, 10));

	sim.calm_at = max_t(u32, sim.calm_at, until);
	return until;
}

static void pause_guest(void)
{
	if (sim.paused_until + 1 >= sim.now)
		return;
	meet(MET_PAUSE);
	sim.paused_until = sim.clean ? sim.now + below(60) : some_time();
	sim.witness.paused_ms += sim.paused_until - sim.now;
	sim.excused_until = max_t(u32, sim.excused_until, sim.paused_until);
}

/* Memory pressure: the window is taken back, and what was out of order is dropped. */
static void shrink(struct end *end)
{
	u32 window = one_in(2) ? 0 : below(end->rcvbuf / 2);

	if (end->peer == main_writer())
		meet(MET_SHRINK);
	end->rcv_edge = end->rcv_nxt + min_t(u32, window, 0xffff);
	end->rcvbuf = max_t(u32, end->rcvbuf / 2, 2 * end->mss + (2U << end->wscale));
	end->nr_ranges = 0;
	/* Or it would ignore every window update, with a host in the path or without. */
	end->snd_wl1 = vs_earlier(end->snd_wl1, end->rcv_nxt);
	end->ack_now = true;
	sim.witness.rules_broken = true;
}

/* A packet from someone who knows the ports but not the window. */
static void forge(void)
{
	static const u8 flags[] = { VS_RST, VS_RST | VS_ACK, VS_SYN, VS_ACK, VS_ACK | VS_FIN };
	struct packet packet = { .offset = FORGED };
	const struct vs_conn *after = &sim.host.conn, *out = &sim.host.half.conn;
	struct vs_conn before = *after, out_before = *out;

	if (sim.guest.state != ESTABLISHED)
		return;
	packet.tcp.seq = sim.guest.rcv_nxt + BIT(30) + BIT(28) + below(BIT(31));
	packet.tcp.ack = one_in(2) ? random32() : sim.guest.snd_una;
	/* After a SYN there is no window yet, and the ACK number is what the forger lacks. */
	if (before.phase == VS_PHASE_SYN_SENT && packet.tcp.ack == sim.guest.snd_una)
		packet.tcp.ack += BIT(31);
	packet.tcp.flags = flags[below(sizeof(flags))];
	packet.tcp.has_ts = sim.guest.ts;
	packet.tcp.opaque = VS_OK;
	packet.tcp.tsval = random32();
	packet.tcp.len = packet.tcp.flags & (VS_SYN | VS_RST) ? 0 : below(1000);
	meet(MET_FORGERY);
	host_from_sender(&packet);
	/* The answer to it may draw an ACK from the outbound half, which the inbound one notes. */
	if (vs_duplex_owed_to_peer(after) && after->phase == before.phase)
		before = *after;
	require(after->phase == before.phase && after->held == before.held &&
		after->next_seq == before.next_seq && after->passed_end == before.passed_end &&
		after->peer_ack == before.peer_ack && after->ts_recent == before.ts_recent &&
		after->ts_newest == before.ts_newest && after->peer_rst == before.peer_rst &&
		after->peer_fin == before.peer_fin && after->last_seen == before.last_seen,
		"a blind packet changed the flow");
	require(out->phase == out_before.phase && out->vm_seq == out_before.vm_seq &&
		out->vm_snd_nxt == out_before.vm_snd_nxt && out->vm_tsval == out_before.vm_tsval,
		"a blind packet changed the guest's direction");
}

static void upset_end(enum upset upset, struct end *end)
{
	if (end->state != ESTABLISHED || tcp_done(end))
		return;
	if (upset == STOP_READING)
		end->read_at = some_time();
	else if (upset == STOP_WRITING)
		end->write_at = some_time();
	else if (upset == SHRINK)
		shrink(end);
	else if (upset == KEEPALIVE)
		tcp_send(end, end->snd_una - 1, 0, VS_ACK);
	else if (end->peer->state == ESTABLISHED)
		tcp_abort(end);
	if (end == &sim.sender || sim.paused_until <= sim.now)
		tcp_run(end);
}

static void upset_host(enum upset upset)
{
	struct host *host = &sim.host;

	if (upset == RESIZE) {
		host->policy.buf_size = spread(12, 24);
	} else if (upset == SQUEEZE) {
		host->memory = one_in(2) ? PLENTY : spread(8, 18);
	} else if (host->policy.serve) {
		meet(MET_DRAIN);
		host->policy.serve = false;
		host->resume_at = one_in(3) ? NEVER : some_time();
	}
	host_tick();
}

/* The module is loaded anew, or the guest migrates, with or without a drain. */
static void reload(void)
{
	if (sim.host.inbound.segments || sim.host.outbound.segments)
		return;
	host_forget();
	sim.host.loaded_at = sim.now + 2 + below(10);
}

/* The sender refuses the guest's data while it is owed more than any window can cover. */
static void divert(void)
{
	u32 wscale = sim.host.conn.wscale == VS_NO_WSCALE ? 0 : sim.host.conn.wscale;
	bool may_last = !sim.guest.total || sim.sender.total <= 0xffffU << wscale;

	sim.host.diverted_until = may_last && one_in(2) ? NEVER : some_time();
	if (!may_last)
		sim.excused_until = max_t(u32, sim.excused_until, sim.host.diverted_until);
}

/* Called between packets, so that upsets fall where there is something to upset. */
void scenario_upset(void)
{
	static const char *const names[] = {
		"pause", "stop reading", "stop writing", "shrink", "resize", "squeeze", "drain",
		"move", "keep-alive", "forgery", "reload", "divert", "sender aborts",
		"guest aborts",
	};
	enum upset upset;

	if (!fault(sim.upset_rate))
		return;
	do
		upset = below(NR_UPSETS);
	while (!(sim.upsets & BIT(upset)));
	if (sim.trace)
		print_event(names[upset], sim.faults_left);

	if (upset == PAUSE)
		pause_guest();
	else if (upset == RESIZE || upset == SQUEEZE || upset == DRAIN)
		upset_host(upset);
	else if (upset == MOVE)
		host_moved();
	else if (upset == RELOAD)
		reload();
	else if (upset == DIVERT)
		divert();
	else if (upset == FORGERY)
		forge();
	else if (upset == SENDER_ABORTS || (upset != GUEST_ABORTS && one_in(4)))
		upset_end(upset, main_writer());
	else
		upset_end(upset, main_writer()->peer);
}
