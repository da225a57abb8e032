// SPDX-License-Identifier: GPL-2.0
/* Runs connections, one for each seed. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "sim.h"

/* Without a fault, an upset or a byte of progress. Several longest time-outs. */
#define STALL_MS 40000
/* Finding out that a peer is dead may take all retries. */
#define ABORT_STALL_MS 400000
/* The host backs off further from a peer than from a guest. */
#define PEER_STALL_MS 200000
#define MAX_STEPS 1000000

struct sim sim;
u64 current_seed;
const char *current_mode = "";

static bool finished(void)
{
	return tcp_done(&sim.sender) && tcp_done(&sim.guest);
}

static bool step(void)
{
	bool guest_runs = sim.paused_until <= sim.now, busy = false;
	struct packet packet;

	if (guest_runs && sim.path.too_big) {
		host_too_big();
		busy = true;
	}
	if (link_receive(UPLINK_IN, &packet)) {
		host_from_sender(&packet);
		busy = true;
	}
	if (guest_runs && link_receive(RING, &packet)) {
		host_tap(&packet);
		tcp_receive(&sim.guest, &packet);
		busy = true;
	}
	if (link_receive(GUEST_OUT, &packet)) {
		host_from_guest(&packet);
		busy = true;
	}
	if (link_receive(UPLINK_OUT, &packet)) {
		tcp_receive(&sim.sender, &packet);
		busy = true;
	}
	return busy;
}

static bool timestamps_wrap(const struct end *end, u32 next)
{
	return end->ts && end->ts_offset + next < end->ts_offset + sim.now;
}

/* Moves the clock to the next event and runs the timers. Returns false if there is none. */
static bool wait(void)
{
	u32 guest_due = tcp_due(&sim.guest), sender_due = tcp_due(&sim.sender);
	u32 next = max_t(u32, min_t(u32, guest_due, link_due(RING)), sim.paused_until);

	next = min_t(u32, next, min_t(u32, sender_due, link_due(GUEST_OUT)));
	next = min_t(u32, next, min_t(u32, link_due(UPLINK_IN), link_due(UPLINK_OUT)));
	next = min_t(u32, next, min_t(u32, sim.host.tick_at, sim.host.resume_at));
	if (next == NEVER)
		return false;

	next = max_t(u32, sim.now, next);
	if (timestamps_wrap(&sim.sender, next) || timestamps_wrap(&sim.guest, next))
		meet(MET_TIMESTAMP_WRAP);
	sim.now = next;
	if (sim.host.resume_at <= sim.now) {
		sim.host.resume_at = NEVER;
		sim.host.policy.serve = true;
		host_tick();
	} else if (sim.host.tick_at <= sim.now) {
		host_tick();
	}
	if (sender_due <= sim.now)
		tcp_run(&sim.sender);
	if (guest_due <= sim.now && sim.paused_until <= sim.now)
		tcp_run(&sim.guest);
	return true;
}

static void run(u64 seed, bool trace, bool send)
{
	current_seed = seed;
	sim = (struct sim){ .random = seed * 0xd1342543de82ef95ULL, .trace = trace, .send = send };
	scenario_choose();
	if (trace)
		print_scenario();
	tcp_connect(one_in(3) ? &sim.guest : &sim.sender);
	tcp_run(&sim.guest);
	tcp_run(&sim.sender);

	for (;;) {
		bool aborted = sim.sender.state == ABORTED || sim.guest.state == ABORTED;
		u32 patience = aborted ? ABORT_STALL_MS : send ? PEER_STALL_MS : STALL_MS;

		require(++sim.steps < MAX_STEPS, "packets go round for ever");
		if (step())
			scenario_upset();
		else if (!wait())
			break;
		require(finished() || sim.now < sim.calm_at + patience, "the connection stalls");
	}
	require(finished(), "the connection hangs");
	check_outcome();
}

static u64 parse_u64(const char *text)
{
	char *rest;
	u64 value;

	errno = 0;
	value = strtoull(text, &rest, 10);
	if (*text < '0' || *text > '9' || *rest || errno) {
		fprintf(stderr, "sim: '%s' is not a whole number\n", text);
		exit(2);
	}
	return value;
}

int main(int argc, char **argv)
{
	bool send = argc > 1 && !strcmp(argv[1], "--send");
	u64 first, count, i;

	argc -= send;
	argv += send;
	if (argc != 2 && argc != 3) {
		fputs("usage: sim [--send] SEED (traces one connection), or FIRST_SEED COUNT\n",
		      stderr);
		return 2;
	}
	first = parse_u64(argv[1]);
	count = argc == 3 ? parse_u64(argv[2]) : 1;
	current_seed = first;
	current_mode = send ? " SEND=1" : "";
	report_signals();
	for (i = 0; i < count; i++) {
		run(first + i, argc == 2, send);
		add_to_totals();
	}
	print_totals();
	return 0;
}
