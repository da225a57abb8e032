// SPDX-License-Identifier: GPL-2.0
/*
 * Both ends run all of this code, and each makes its own calls when it has the turn. An end that
 * is to wait passes the turn on first. Random numbers must be drawn by both, outside any turn.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sys/param.h>
#include <unistd.h>

#include "twin.h"

#define COUNT(array)	(sizeof(array) / sizeof(*(array)))
/* TCP takes this much without a reader, and has it all in the receive queue soon. */
#define SMALL		20000
#define MAX_STEPS	24
#define MAX_GREETINGS	300

static size_t draw(struct run *run, size_t limit)
{
	run->random = run->random * 6364136223846793005 + 1442695040888963407;
	return (run->random >> 33) % limit;
}

/* From 1 to @limit, and as often of one order of magnitude as of another. */
static size_t draw_size(struct run *run, size_t limit)
{
	size_t scale = (size_t)2 << draw(run, 22);

	return 1 + draw(run, MIN(scale, limit));
}

/* Returns whether the turn is this end's. */
static bool turn(struct run *run, enum side side)
{
	char token = 0;

	if (side != run->holder &&
	    (side == run->me ? read(run->control, &token, 1) : write(run->control, &token, 1)) != 1)
		errx(2, "the other end has left");
	run->holder = side;
	return side == run->me;
}

static size_t unread_by(const struct run *run, enum side reader)
{
	return run->written[!reader] - run->taken[!reader];
}

static void write_bytes(struct run *run, enum side writer, size_t size)
{
	enum writing how = draw(run, NR_WRITINGS);

	if (turn(run, writer))
		note(run, how == WITHOUT_WAITING ? "write without waiting" : "write",
		     put(run, size, how));
	run->written[writer] += size;
}

static void note_read(struct run *run, size_t size, enum reading how)
{
	int messages = 0;

	note(run, "read", get(run, size, how, &messages));
	note(run, "ancillary data", messages);
}

static void read_bytes(struct run *run, enum side reader, size_t size)
{
	enum reading how = draw(run, NR_READINGS);

	if (size && turn(run, reader))
		note_read(run, size, how);
	run->taken[!reader] += size;
}

static void drain(struct run *run, enum side reader)
{
	read_bytes(run, reader, unread_by(run, reader));
}

static void write_some(struct run *run, enum side side)
{
	size_t room = (run->roomy ? MAX_WRITE : SMALL) - unread_by(run, !side);

	if (room)
		write_bytes(run, side, draw_size(run, room));
}

static void read_some(struct run *run, enum side side)
{
	if (unread_by(run, side))
		read_bytes(run, side, draw_size(run, unread_by(run, side)));
}

static void look(struct run *run, enum side side)
{
	size_t unread = unread_by(run, side);
	char byte;

	if (unread > SMALL || !turn(run, side))
		return;
	note(run, "FIONREAD", await_unread(run, unread));
	note(run, "poll", events_now(run));
	if (unread)
		note(run, "peek", peek(run, unread));
	else
		note(run, "read nothing", recv(run->fd, &byte, 1, MSG_DONTWAIT) < 0 ? -errno : 0);
}

static void switch_off_and_on(void)
{
	for (const char *value = "01"; *value; value++) {
		int knob = open("/proc/sys/net/xway/enable", O_WRONLY);

		if (write(knob, value, 1) != 1)
			err(2, "cannot set net.xway.enable");
		close(knob);
	}
}

/* Each of these returns the connection to TCP. The last is rare, because the pair links anew. */
static void leave_ring(struct run *run, unsigned int how)
{
	socklen_t size = 0;

	if (how % 3 == 0)
		set_option(run->fd, IPPROTO_TCP, TCP_USER_TIMEOUT, 10 * PATIENCE * 1000);
	else if (how % 3 == 1)
		getsockopt(run->fd, IPPROTO_TCP, TCP_ZEROCOPY_RECEIVE, NULL, &size);
	else if (how > 2)
		set_option(run->fd, SOL_SOCKET, SO_MAX_PACING_RATE, 2000000000);
	else if (run->over_xway)
		switch_off_and_on();
}

static void maybe_fall_back(struct run *run, enum side side)
{
	unsigned int how = draw(run, 600);

	if (how < 200 && turn(run, side))
		leave_ring(run, how);
}

static void change_option(struct run *run, enum side side)
{
	static const struct { int level, name, value; } options[] = {
		{ IPPROTO_TCP, TCP_NODELAY, 0 },
		{ IPPROTO_TCP, TCP_NODELAY, 1 },
		{ IPPROTO_TCP, TCP_INQ, 1 },
		{ IPPROTO_TCP, TCP_QUICKACK, 1 },
		{ SOL_SOCKET, SO_KEEPALIVE, 1 },
		{ SOL_SOCKET, SO_RCVBUF, 100000 },
		{ SOL_SOCKET, SO_RCVBUFFORCE, 2000000 },
		{ SOL_SOCKET, SO_OOBINLINE, 1 },
		{ SOL_SOCKET, SO_TIMESTAMP, 1 },
	};
	size_t i = draw(run, COUNT(options));

	/* A stamp is promised only for what arrives later, and a smaller buffer may drop data. */
	if (options[i].level == SOL_SOCKET)
		drain(run, side);
	if (turn(run, side))
		note(run, "option",
		     set_option(run->fd, options[i].level, options[i].name, options[i].value));
}

/* @reader is asleep, most likely, when the other end falls back or writes. */
static void wait_for_write(struct run *run, enum side reader, size_t size, bool by_reading)
{
	enum waiting how = draw(run, NR_WAITINGS);
	unsigned int pause = draw(run, 1000);

	turn(run, reader);
	if (turn(run, !reader))
		usleep(pause);
	else if (by_reading)
		note_read(run, size, BY_RECVMSG);
	else
		note(run, "wait", await_events(run, POLLIN, how));
	run->taken[!reader] += by_reading ? size : 0;
	maybe_fall_back(run, !reader);
	write_bytes(run, !reader, size);
	turn(run, reader);
}

static void wait_for_data(struct run *run, enum side side)
{
	size_t size = draw_size(run, SMALL);

	drain(run, side);
	wait_for_write(run, side, size, draw(run, 2));
}

static void wait_for_low_water(struct run *run, enum side side)
{
	size_t first = draw_size(run, SMALL / 4), second = draw_size(run, SMALL / 4);

	drain(run, side);
	if (turn(run, side))
		set_option(run->fd, SOL_SOCKET, SO_RCVLOWAT, first + second);
	write_bytes(run, !side, first);
	look(run, side);
	maybe_fall_back(run, side);
	wait_for_write(run, side, second, false);
	look(run, side);
	if (turn(run, side))
		set_option(run->fd, SOL_SOCKET, SO_RCVLOWAT, 1);
}

/**
 * struct stream - a writing thread
 * @run: a copy, with the thread's own position
 * @size: bytes to write
 * @piece: bytes in a write
 * @polls: it does not block in send(), but waits as @how says
 * @how: see @polls
 * @result: 0, or what stopped it
 */
struct stream {
	struct run run;
	size_t size;
	size_t piece;
	bool polls;
	enum waiting how;
	long result;
};

static void *write_stream(void *context)
{
	struct stream *stream = context;
	struct run *run = &stream->run;

	while (stream->size && !stream->result) {
		long sent = put(run, MIN(stream->size, stream->piece),
				stream->polls ? WITHOUT_WAITING : BY_SEND);

		if (sent > 0) {
			stream->size -= sent;
			run->written[run->me] += sent;
		} else if (sent != -EAGAIN || !stream->polls) {
			stream->result = sent;
		} else if (await_events(run, POLLOUT, stream->how) != POLLOUT) {
			stream->result = -ETIME;
		}
	}
	return NULL;
}

/* Both ends write in one thread and read in another, and @side may fall back half-way. */
static void stream_both_ways(struct run *run, enum side side)
{
	size_t size = 1 + draw_size(run, MAX_WRITE - 1), part = 1 + draw(run, size - 1);
	unsigned int fall_back = draw(run, 600);
	enum reading how = draw(run, NR_READINGS);
	struct stream stream = { .size = size };
	int messages = 0;
	pthread_t writer;

	stream.piece = size / 100 + draw_size(run, size);
	stream.polls = draw(run, 2);
	stream.how = draw(run, NR_WAITINGS);
	drain(run, side);
	drain(run, !side);
	/* Neither end may start while the other is still busy with an earlier step. */
	turn(run, !side);
	turn(run, side);
	stream.run = *run;
	pthread_create(&writer, NULL, write_stream, &stream);
	note(run, "stream, first part", get(run, part, how, &messages));
	run->taken[!run->me] += part;
	if (side == run->me && fall_back < 200)
		leave_ring(run, fall_back);
	note(run, "stream, second part", get(run, size - part, how, &messages));
	pthread_join(writer, NULL);
	note(run, "stream, writer", stream.result);
	for (int i = 0; i < 2; i++) {
		run->written[i] += size;
		run->taken[i] = run->written[i];
	}
	turn(run, !side);
}

static void close_end(struct run *run, enum side side)
{
	if (turn(run, side)) {
		note(run, "close", close(run->fd));
		run->fd = -1;
	}
}

static void expect_end(struct run *run, enum side side)
{
	drain(run, side);
	if (turn(run, side)) {
		note_read(run, 1, BY_RECVMSG);
		note(run, "poll at the end", events_now(run));
	}
}

static void expect_reset(struct run *run, enum side side)
{
	if (!turn(run, side))
		return;
	note(run, "wait for the reset", await_events(run, 0, IN_POLL) & POLLERR);
	note_read(run, 1, BY_RECVMSG);
	note(run, "write after the reset", put(run, 1, BY_SEND));
}

static void end_by_halves(struct run *run, enum side side)
{
	write_some(run, side);
	if (turn(run, side)) {
		note(run, "shutdown", shutdown(run->fd, SHUT_WR));
		note(run, "write after shutdown", put(run, 1, BY_SEND));
	}
	maybe_fall_back(run, draw(run, 2));
	write_some(run, !side);
	expect_end(run, !side);
	close_end(run, !side);
	expect_end(run, side);
}

static void end_by_closing(struct run *run, enum side side)
{
	drain(run, side);
	write_some(run, side);
	close_end(run, side);
	maybe_fall_back(run, !side);
	expect_end(run, !side);
	write_bytes(run, !side, 1);
	expect_reset(run, !side);
}

static void end_by_resetting(struct run *run, enum side side)
{
	const struct linger none = { 1, 0 };

	drain(run, side);
	drain(run, !side);
	if (draw(run, 2)) {
		write_bytes(run, !side, draw_size(run, SMALL));
		look(run, side);
	} else if (turn(run, side)) {
		setsockopt(run->fd, SOL_SOCKET, SO_LINGER, &none, sizeof(none));
	}
	close_end(run, side);
	expect_reset(run, !side);
}

static uint64_t received_by_tcp(int fd)
{
	struct tcp_info info = {};
	socklen_t size = sizeof(info);

	getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size);
	return info.tcpi_bytes_received;
}

/* The client asks until an answer comes by ring, or for a while if none does. */
static void greet(struct run *run, int most)
{
	char more = 1;

	for (int i = 1; run->me == CLIENT && i <= most && more; i++) {
		uint64_t before = received_by_tcp(run->fd);

		usleep(i > 10 ? 1000 : 0);
		more = write(run->fd, &more, 1) == 1 && read(run->fd, &more, 1) == 1 &&
		       received_by_tcp(run->fd) != before;
	}
	if (run->me == CLIENT)
		note(run, "greeting", write(run->fd, "", 1));
	while (run->me == SERVER && read(run->fd, &more, 1) == 1 && more)
		more = write(run->fd, &more, 1);
}

static void *read_early(void *context)
{
	note_read(context, 1, BY_RECVMSG);
	return NULL;
}

/* With Fast Open, connect() sends nothing, and a reader may be waiting before the first write. */
static void begin_with_early_reader(struct run *run)
{
	pthread_t reader;
	char byte;

	if (run->me == CLIENT) {
		pthread_create(&reader, NULL, read_early, run);
		usleep(5000);
		for (int i = 0; i < 20; i++)
			if (write(run->fd, "?", 1) != 1 || usleep(1000))
				break;
		pthread_join(reader, NULL);
	} else {
		run->fd = accept(run->listener, NULL, NULL);
		set_patience(run->fd);
		for (int i = 0; i < 20 && read(run->fd, &byte, 1) == 1; i++)
			;
		note(run, "reply", put(run, 1, BY_SEND));
	}
	run->written[SERVER] = 1;
	run->taken[SERVER] = 1;
}

static void begin(struct run *run)
{
	bool fast_open = !draw(run, 40), waits_for_ring = draw(run, 4) && run->over_xway;

	if (run->me == CLIENT) {
		run->fd = socket(AF_INET, SOCK_STREAM, 0);
		set_patience(run->fd);
		/* With loopback's large segments, TCP disregards a low-water mark now and then. */
		set_option(run->fd, IPPROTO_TCP, TCP_MAXSEG, 8000);
		set_option(run->fd, IPPROTO_TCP, TCP_NODELAY, 1);
		set_option(run->fd, IPPROTO_TCP, TCP_FASTOPEN_NO_COOKIE, fast_open);
		set_option(run->fd, IPPROTO_TCP, TCP_FASTOPEN_CONNECT, fast_open);
		if (connect(run->fd, (struct sockaddr *)&run->address, sizeof(run->address)))
			err(2, "cannot connect");
	}
	if (fast_open) {
		begin_with_early_reader(run);
	} else if (run->me == SERVER) {
		run->fd = accept(run->listener, NULL, NULL);
		set_patience(run->fd);
	}
	greet(run, waits_for_ring && !fast_open ? MAX_GREETINGS : 0);
	run->roomy = !draw(run, 3);
	if (run->roomy)
		note(run, "SO_SNDBUF",
		     set_option(run->fd, SOL_SOCKET, SO_SNDBUFFORCE, 3 * MAX_WRITE));
	turn(run, SERVER);
}

void play(struct run *run)
{
	static void (*const steps[])(struct run *, enum side) = {
		write_some, write_some, write_some, write_some, read_some, read_some, drain, look,
		change_option, wait_for_data, wait_for_low_water, stream_both_ways,
	};
	static void (*const ends[])(struct run *, enum side) = {
		end_by_halves, end_by_closing, end_by_resetting,
	};
	enum side side;

	begin(run);
	for (int left = draw(run, MAX_STEPS); left; left--) {
		side = draw(run, 2);
		steps[draw(run, COUNT(steps))](run, side);
	}
	side = draw(run, 2);
	ends[draw(run, COUNT(ends))](run, side);
	turn(run, SERVER);
	turn(run, CLIENT);
	close(run->fd);
}
