// SPDX-License-Identifier: GPL-2.0
/*
 * Plays seeded sequences of socket calls twice, over plain TCP and over XWAY, and requires the
 * same results. It prints the first difference of each seed, and then fails.
 *
 *   twin server|client|both PLAIN_ADDRESS XWAY_ADDRESS FIRST_SEED COUNT
 *
 * Both addresses are the server's. If they are the same, set net.xway.ports to 5005.
 */
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "twin.h"

enum path { PLAIN, XWAY, CONTROL, NR_PATHS };

#define FIRST_PORT 5004

static struct sockaddr_in addresses[NR_PATHS];
static int listeners[NR_PATHS];

static void listen_on_all(void)
{
	for (int path = 0; path < NR_PATHS; path++) {
		int fd = socket(AF_INET, SOCK_STREAM, 0);

		set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
		set_option(fd, SOL_TCP, TCP_NODELAY, 1);
		if (bind(fd, (struct sockaddr *)&addresses[path], sizeof(*addresses)) ||
		    listen(fd, 4))
			err(2, "cannot listen");
		listeners[path] = fd;
	}
}

static int meet(enum side me)
{
	int fd = me == SERVER ? accept(listeners[CONTROL], NULL, NULL) :
				socket(AF_INET, SOCK_STREAM, 0);

	if (me == CLIENT && connect(fd, (struct sockaddr *)&addresses[CONTROL], sizeof(*addresses)))
		err(2, "cannot connect");
	set_option(fd, SOL_TCP, TCP_NODELAY, 1);
	return fd;
}

static char *record(enum side me, int control, enum path path, unsigned long seed)
{
	struct run run = {
		.random = seed * 0x9e3779b97f4a7c15, .me = me, .control = control,
		.listener = listeners[path], .address = addresses[path], .over_xway = path == XWAY,
	};
	size_t size;
	char *text;

	run.log = open_memstream(&text, &size);
	play(&run);
	fclose(run.log);
	return text;
}

static bool agree(enum side me, unsigned long seed, char *plain, char *xway)
{
	for (int line = 1; plain && xway; line++) {
		const char *expected = strsep(&plain, "\n"), *seen = strsep(&xway, "\n");

		if (strcmp(expected, seen)) {
			printf("seed %lu, %s, result %d: TCP: %s, XWAY: %s\n", seed,
			       me == SERVER ? "server" : "client", line, expected, seen);
			return false;
		}
	}
	return true;
}

static bool compare(enum side me, unsigned long first, unsigned long count)
{
	int control = meet(me);
	unsigned long same = 0;

	calls_init();
	for (unsigned long seed = first; seed < first + count; seed++) {
		char *plain = record(me, control, PLAIN, seed);
		char *xway = record(me, control, XWAY, seed);

		same += agree(me, seed, plain, xway);
		free(plain);
		free(xway);
		if ((seed + 1 - first) % 1000 == 0 || seed + 1 == first + count)
			printf("%s: %lu of %lu sequences agree\n",
			       me == SERVER ? "server" : "client", same, seed + 1 - first);
	}
	return same == count;
}

int main(int argc, char **argv)
{
	bool both = argc == 6 && !strcmp(argv[1], "both"), same;
	enum side me;
	int status = 0;

	if (argc != 6 || (!both && strcmp(argv[1], "server") && strcmp(argv[1], "client")))
		errx(2, "usage: twin server|client|both PLAIN_ADDRESS XWAY_ADDRESS SEED COUNT");
	for (int path = 0; path < NR_PATHS; path++) {
		addresses[path].sin_family = AF_INET;
		addresses[path].sin_port = htons(FIRST_PORT + path);
		if (!inet_aton(argv[path == XWAY ? 3 : 2], &addresses[path].sin_addr))
			errx(2, "an address is not one of IPv4");
	}
	signal(SIGPIPE, SIG_IGN);
	setlinebuf(stdout);
	me = strcmp(argv[1], "client") ? SERVER : CLIENT;
	if (me == SERVER)
		listen_on_all();
	if (both && !fork())
		me = CLIENT;
	same = compare(me, strtoul(argv[4], NULL, 0), strtoul(argv[5], NULL, 0));
	if (both && me == SERVER)
		wait(&status);
	return !same || status;
}
