// SPDX-License-Identifier: GPL-2.0
/*
 * Times messages on blocking sockets, and prints microseconds for each.
 *
 *   chat serve
 *   chat stream ADDRESS BYTES COUNT        one way; like netperf's, the server reads what is there
 *   chat records ADDRESS BYTES COUNT       one way, with a read for each message
 *   chat ping ADDRESS BYTES COUNT          there and back; all three run twice, and time the last
 *   chat ask ADDRESS BYTES COUNT           one byte there, and an answer of any size; also twice
 *   chat fetch ADDRESS BYTES COUNT         the same with a connection for each answer
 *   chat connect|channel ADDRESS 1 COUNT   a connection, and one exchange or as many as it takes
 *                                          until TCP no longer carries them
 */
#include <arpa/inet.h>
#include <err.h>
#include <linux/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#define PORT 5003
#define MAX_BYTES 1048576
#define MAX_EXCHANGES 100000

/* The server answers each @batch of messages with @reply bytes. @bulk: it reads many at once. */
struct request {
	unsigned int bytes;
	unsigned int batch;
	unsigned int reply;
	unsigned int bulk;
};

static char buffer[MAX_BYTES];

static bool get(int fd, void *data, size_t size)
{
	return recv(fd, data, size, MSG_WAITALL) == (ssize_t)size;
}

static bool put(int fd, const void *data, size_t size)
{
	return send(fd, data, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static bool move_reply(int fd, size_t size, bool sending)
{
	for (size_t part; (part = MIN(size, MAX_BYTES)); size -= part)
		if (!(sending ? put(fd, buffer, part) : get(fd, buffer, part)))
			return false;
	return true;
}

static void set(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		err(1, "setsockopt");
}

static bool get_batch(int fd, const struct request *request)
{
	size_t left = (size_t)request->bytes * request->batch;

	while (left) {
		ssize_t got = request->bulk ? recv(fd, buffer, MIN(left, MAX_BYTES), 0) :
					      recv(fd, buffer, request->bytes, MSG_WAITALL);

		if (got <= 0)
			return false;
		left -= got;
	}
	return true;
}

static void answer(int fd)
{
	struct request request;

	if (!get(fd, &request, sizeof(request)) || request.bytes > MAX_BYTES || !request.batch)
		return;
	set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	while (get_batch(fd, &request) && move_reply(fd, request.reply, true))
		;
}

static void serve(void)
{
	struct sockaddr_in any = { .sin_family = AF_INET, .sin_port = htons(PORT) };
	int listener = socket(AF_INET, SOCK_STREAM, 0), fd;

	set(listener, SOL_SOCKET, SO_REUSEADDR, 1);
	if (bind(listener, (struct sockaddr *)&any, sizeof(any)) || listen(listener, 16))
		err(1, "cannot listen");
	while ((fd = accept(listener, NULL, NULL)) >= 0) {
		answer(fd);
		close(fd);
	}
	err(1, "accept");
}

/* A stream keeps Nagle's algorithm, which is what lets TCP send small writes fast. */
static int call(const struct sockaddr_in *server, const struct request *request)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	set(fd, IPPROTO_TCP, TCP_NODELAY, request->batch == 1);
	if (connect(fd, (const struct sockaddr *)server, sizeof(*server)) ||
	    !put(fd, request, sizeof(*request)))
		err(1, "cannot connect");
	return fd;
}

static void exchange(int fd, const struct request *request)
{
	for (unsigned int i = 0; i < request->batch; i++)
		if (!put(fd, buffer, request->bytes))
			err(1, "cannot send");
	if (request->batch > 1) {
		set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
		set(fd, IPPROTO_TCP, TCP_NODELAY, 0);
	}
	if (!move_reply(fd, request->reply, false))
		errx(1, "the server has not answered");
}

static void await_channel(int fd, const struct request *request)
{
	struct tcp_info info = {};
	socklen_t size = sizeof(info);

	for (unsigned int i = 1; i < MAX_EXCHANGES; i++) {
		if (getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size))
			err(1, "getsockopt");
		if (info.tcpi_bytes_received < i * request->reply)
			return;
		exchange(fd, request);
	}
	errx(1, "the connection has got no channel");
}

static double now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static double time_messages(const struct sockaddr_in *server, struct request request, int count)
{
	int fd = call(server, &request);
	double started = 0;

	for (int round = 0; round < 2; round++) {
		started = now_us();
		for (int i = 0; i < count; i += request.batch)
			exchange(fd, &request);
	}
	return now_us() - started;
}

static double time_connections(const struct sockaddr_in *server, int reply, bool channel, int count)
{
	const struct request request = { 1, 1, reply, false };
	double started = now_us();

	for (int i = 0; i < count; i++) {
		int fd = call(server, &request);

		exchange(fd, &request);
		if (channel)
			await_channel(fd, &request);
		close(fd);
	}
	return now_us() - started;
}

int main(int argc, char **argv)
{
	struct sockaddr_in server = { .sin_family = AF_INET, .sin_port = htons(PORT) };
	int bytes = argc == 5 ? atoi(argv[3]) : 0, count = argc == 5 ? atoi(argv[4]) : 0;
	double total;

	if (argc == 2 && !strcmp(argv[1], "serve"))
		serve();
	if (bytes < 1 || count < 1 || !inet_aton(argv[2], &server.sin_addr))
		errx(2, "usage: chat serve | COMMAND ADDRESS BYTES COUNT");
	if (bytes > MAX_BYTES && strcmp(argv[1], "ask") && strcmp(argv[1], "fetch"))
		errx(2, "a message has at most %d bytes", MAX_BYTES);
	if (!strcmp(argv[1], "stream"))
		total = time_messages(&server, (struct request){ bytes, count, 1, true }, count);
	else if (!strcmp(argv[1], "records"))
		total = time_messages(&server, (struct request){ bytes, count, 1, false }, count);
	else if (!strcmp(argv[1], "ping"))
		total = time_messages(&server, (struct request){ bytes, 1, bytes, false }, count);
	else if (!strcmp(argv[1], "connect") || !strcmp(argv[1], "channel"))
		total = time_connections(&server, 1, !strcmp(argv[1], "channel"), count);
	else if (!strcmp(argv[1], "ask"))
		total = time_messages(&server, (struct request){ 1, 1, bytes, false }, count);
	else if (!strcmp(argv[1], "fetch"))
		total = time_connections(&server, bytes, false, count);
	else
		errx(2, "there is no command '%s'", argv[1]);
	printf("%f\n", total / count);
	return 0;
}
