// SPDX-License-Identifier: GPL-2.0
/* xfer: checked and timed TCP transfers. This file reads the command line. */
#include <ctype.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "xfer.h"

#define MAX_BYTES	(LLONG_MAX / 4)
#define MAX_MS		1000000
#define GAP_UNSET	(MAX_MS + 1)
#define DEFAULT_GAP_MS	100

struct options options = {
	.port = 5001,
	.bytes = 1000000,
	.seed = 1,
	.trials = 1,
	.gap = GAP_UNSET,
	.parallel = 1,
	.timeout = 120,
};

static const char *connection = "established";

/* A setting is a text, a number within limits, or with no limits a switch. */
static const struct setting {
	const char *name;
	const char **text;
	__u64 *number;
	__u64 min, max;
} settings[] = {
	{ "congestion", .text = &options.congestion },
	{ "connection", .text = &connection },
	{ "md5", .text = &options.md5 },
	{ "bytes", NULL, &options.bytes, 0, MAX_BYTES },
	{ "gap", NULL, &options.gap, 0, MAX_MS },
	{ "local-read-delay", NULL, &options.local_read_delay, 0, MAX_MS },
	{ "mss", NULL, &options.mss, 1, USHRT_MAX },
	{ "parallel", NULL, &options.parallel, 1, 10000 },
	{ "port", NULL, &options.port, 0, USHRT_MAX },
	{ "rcvbuf", NULL, &options.rcvbuf, 1, INT_MAX },
	{ "read-delay", NULL, &options.read_delay, 0, MAX_MS },
	{ "read-pause", NULL, &options.read_pause, 0, UCHAR_MAX },
	{ "reverse", NULL, &options.reverse, 0, MAX_BYTES },
	{ "seed", NULL, &options.seed, 0, ULLONG_MAX },
	{ "settle", NULL, &options.settle, 0, MAX_MS },
	{ "sndbuf", NULL, &options.sndbuf, 1, INT_MAX },
	{ "source-port", NULL, &options.source_port, 1, USHRT_MAX },
	{ "timeout", NULL, &options.timeout, 0, INT_MAX },
	{ "trials", NULL, &options.trials, 1, INT_MAX },
	{ "events", .number = &options.events },
	{ "fastopen", .number = &options.fastopen },
	{ "mptcp", .number = &options.mptcp },
	{ "no-hash", .number = &options.no_hash },
	{ "once", .number = &options.once },
	{ "random-writes", .number = &options.random_writes },
	{ "together", .number = &options.together },
	{ "wait", .number = &options.wait },
	{}
};

static void explain(void)
{
	fputs("usage: xfer serve | send ADDRESS | load ADDRESS PERCENT\noptions:", stderr);
	for (const struct setting *s = settings; s->name; s++)
		fprintf(stderr, " --%s%s", s->name, s->text ? " TEXT" : s->max ? " N" : "");
	fputs("\ndocs/lab.md explains them.\n", stderr);
	exit(2);
}

static __u64 parse_number(const char *name, const char *text, __u64 min, __u64 max)
{
	__u64 value, unit;
	char *end;

	errno = 0;
	value = strtoull(text, &end, 10);
	unit = *end == 'k' ? 1000 : *end == 'M' ? 1000000 : *end == 'G' ? 1000000000 : 1;
	if (!isdigit((unsigned char)*text) || errno || end[unit > 1] || value > max / unit ||
	    value * unit < min)
		errx(2, "%s: '%s' is not a number from %llu to %llu", name, text, min, max);
	return value * unit;
}

static enum connection_mode parse_connection(void)
{
	if (!strcmp(connection, "established"))
		return CONNECTION_ESTABLISHED;
	if (!strcmp(connection, "new"))
		return CONNECTION_NEW;
	if (strcmp(connection, "reused"))
		errx(2, "connection: '%s' is not established, new or reused", connection);
	return CONNECTION_REUSED;
}

static void parse_options(int argc, char **argv)
{
	struct option table[sizeof(settings) / sizeof(struct setting)] = {};
	int found, i;

	for (i = 0; settings[i].name; i++) {
		table[i].name = settings[i].name;
		table[i].has_arg = settings[i].text || settings[i].max;
		table[i].val = UCHAR_MAX + 1 + i;
	}
	while ((found = getopt_long(argc, argv, "", table, &i)) != -1) {
		const struct setting *s = &settings[i];

		if (found == '?')
			explain();
		else if (s->text)
			*s->text = optarg;
		else
			*s->number = s->max ? parse_number(s->name, optarg, s->min, s->max) : 1;
	}
	options.connection = parse_connection();
	if (options.gap == GAP_UNSET)
		options.gap = options.trials > 1 ? DEFAULT_GAP_MS : 0;
}

static void allow_many_connections(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files))
		return;
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	argc -= optind;
	argv += optind;
	signal(SIGPIPE, SIG_IGN);
	setlinebuf(stdout);
	allow_many_connections();

	if (argc == 1 && !strcmp(argv[0], "serve"))
		return server_main();
	if (argc < 2)
		explain();
	options.address = argv[1];
	if (argc == 2 && !strcmp(argv[0], "send"))
		return client_send();
	if (argc != 3 || strcmp(argv[0], "load"))
		explain();
	return client_load(parse_number("load", argv[2], 0, 100));
}
