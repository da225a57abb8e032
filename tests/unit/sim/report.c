// SPDX-License-Identifier: GPL-2.0
/* Failures, totals, and the trace of one seed, whose numbers are relative to the SYNs. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "sim.h"

#define COUNTER_NAME(id, name, ...) \
	[VS_##id] = #name,

static struct {
	u64 connections;
	u64 clean;
	u64 steps;
	u64 met[NR_HAZARDS];
	u64 counters[VS_NR_COUNTERS];
} totals;

/* The sanitizers end with a signal, so that the seed is printed. */
const char *__asan_default_options(void)
{
	return "abort_on_error=1";
}

const char *__ubsan_default_options(void)
{
	return __asan_default_options();
}

static void on_signal(int number)
{
	dprintf(STDOUT_FILENO, "STOPPED by signal %d; the seeds before this one passed\n", number);
	dprintf(STDOUT_FILENO, "replay: make sim SEED=%llu%s\n", current_seed, current_mode);
	_exit(EXIT_FAILURE);
}

/* A crash, or the interruption of a long or hung run, names its seed too. */
void report_signals(void)
{
	static const int signals[] = { SIGABRT, SIGSEGV, SIGBUS, SIGFPE, SIGINT, SIGTERM, SIGHUP };
	const struct sigaction action = { .sa_handler = on_signal };
	struct sigaction old;
	u32 i;

	setlinebuf(stdout);
	/* Leave those that a sanitizer handles or nohup ignores. */
	for (i = 0; i < sizeof(signals) / sizeof(*signals); i++)
		if (!sigaction(signals[i], NULL, &old) && old.sa_handler == SIG_DFL)
			sigaction(signals[i], &action, NULL);
}

noreturn void fail(const char *promise)
{
	printf("FAILED at %u ms: %s\n", sim.now, promise);
	printf("replay: make sim SEED=%llu%s\n", current_seed, current_mode);
	_exit(EXIT_FAILURE);
}

void print_packet(const char *what, const struct vs_tcp *tcp, const struct end *from)
{
	const struct end *to = from->peer;
	u32 i;

	printf("%7u %-20s ", sim.now, what);
	for (i = 0; i < 8; i++)
		if (tcp->flags & BIT(i))
			putchar("FSRP.UEW"[i]);
	printf(" %d:%d ack %d win %u", tcp->seq - from->iss, tcp->seq + tcp->len - from->iss,
	       tcp->ack - to->iss, tcp->window << (tcp->flags & VS_SYN ? 0 : from->wscale & 15));
	if (tcp->has_ts)
		printf(" ts %d ecr %d", tcp->tsval - from->ts_offset, tcp->tsecr - to->ts_offset);
	for (i = 0; i < tcp->nr_sacks; i++)
		printf(" {%d:%d}", tcp->sack[i].start - to->iss, tcp->sack[i].end - to->iss);
	puts(tcp->ecn == VS_ECN_CE ? " CE" : "");
}

void print_event(const char *what, u32 value)
{
	printf("%7u -- %s (%u)\n", sim.now, what, value);
}

static void print_end(const struct end *end)
{
	printf("%s: %u bytes, mss %u, packets to %u, buffer %u, scale %u%s%s%s\n", end->name,
	       end->total, end->mss, end->max_packet, end->rcvbuf, end->wscale,
	       end->bsd ? ", BSD" : "", end->writes_first ? ", writes first" : "",
	       end->closes_last ? ", closes last" : "");
}

void print_scenario(void)
{
	print_end(&sim.sender);
	print_end(&sim.guest);
	printf("host: buf_size %u, memory %u, overhead %u, ring %u, idle %u%s\n",
	       sim.host.policy.buf_size, sim.host.memory, sim.host.overhead,
	       sim.links[RING].capacity, sim.host.policy.idle_timeout, sim.clean ? ", clean" : "");
	printf("path: rate %u, queue %u, mss %u, packets to %u; reads %u%s\n", sim.path.rate,
	       sim.path.queue, sim.path.mss, sim.path.max_packet, sim.guest.read_size,
	       sim.host.policy.eager ? "; eager" : "");
}

void add_to_totals(void)
{
	u32 i;

	totals.connections++;
	totals.clean += sim.clean;
	totals.steps += sim.steps;
	for (i = 0; i < NR_HAZARDS; i++)
		totals.met[i] += sim.met >> i & 1;
	for (i = 0; i < VS_NR_COUNTERS; i++)
		totals.counters[i] += sim.host.counters[i];
}

void print_totals(void)
{
	static const char *const counters[] = { VS_COUNTERS(COUNTER_NAME) };
	static const char *const hazards[NR_HAZARDS] = {
		"loss", "duplication", "reordering", "pause", "shrink", "seq_wrap",
		"timestamp_wrap", "failed_allocation", "drain", "move", "forgery",
		"bottleneck", "mtu", "slow_reader", "diversion", "allowance",
	};
	u32 i;

	printf("connections %llu\nclean %llu\n", totals.connections, totals.clean);
	printf("steps %llu\n", totals.steps);
	for (i = 0; i < NR_HAZARDS; i++)
		printf("met_%s %llu\n", hazards[i], totals.met[i]);
	for (i = 0; i < VS_NR_COUNTERS; i++)
		if (totals.counters[i])
			printf("%s %llu\n", counters[i], totals.counters[i]);
}
