// SPDX-License-Identifier: GPL-2.0
/* The sending end: runs the trials, times them and compares the hashes. */
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "xfer.h"

struct client {
	pthread_t thread;
	unsigned int number, trial;
	__u64 random;
	double started_at, acked_ms;
	struct transfer transfer;
};

static pthread_barrier_t start_line;

static void check(const struct client *c, int error, const char *doing)
{
	if (error)
		errx(1, "%s: %s, with %llu bytes to send and %llu to read", doing, strerror(-error),
		     c->transfer.out.left, c->transfer.in.left);
}

static void announce(const struct client *c, const char *event)
{
	if (options.events)
		printf("{\"event\": \"%s\", \"client\": %u, \"trial\": %u}\n", event, c->number,
		       c->trial);
}

static void note_acked(void *client)
{
	struct client *c = client;

	c->acked_ms = now_ms() - c->started_at;
	announce(c, "acked");
}

static void dial(struct client *c)
{
	c->transfer.fd = socket_connect();
	announce(c, "connected");
}

/* Waits for the server's FIN, so that a reset or a surplus byte does not go unseen. */
static void hang_up(struct client *c)
{
	int fd = c->transfer.fd, error;
	char surplus;

	error = shutdown(fd, SHUT_WR) ? -errno : receive_record(fd, &surplus, 1);
	if (error != -ENODATA)
		check(c, error ?: -EPROTO, "closing");
	close(fd);
}

/* Multiples of the golden ratio cover the gap more evenly than independent draws. */
static void pause_for_gap(const struct client *c)
{
	__u64 position = options.seed + c->trial;

	if (!options.together)
		position += c->number * options.trials;
	usleep(options.gap * (200 + ((position * GOLDEN_RATIO >> 32) * 1000 >> 32)));
}

static void await_turn(struct client *c)
{
	int key = 0;

	while (options.wait && key != '\n' && key != EOF)
		key = getchar();
	if (options.together)
		pthread_barrier_wait(&start_line);
	if (options.settle)
		usleep(options.settle * 1000);
	if (options.gap)
		pause_for_gap(c);
}

static void report(const struct client *c, const struct reply *reply, unsigned int retransmits)
{
	const struct transfer *t = &c->transfer;
	bool whole = reply->read_hash == t->out.hash && reply->sent_hash == t->in.hash;
	double read_ms = now_ms() - c->started_at;

	flockfile(stdout);
	printf("{\"event\": \"done\", \"client\": %u, \"trial\": %u, ", c->number, c->trial);
	printf("\"bytes\": %llu, \"reverse\": %llu, ", options.bytes, options.reverse);
	printf("\"acked_ms\": %.3f, \"read_ms\": %.3f, ", c->acked_ms, read_ms);
	printf("\"retransmits\": %u, ", socket_retransmits(t->fd) - retransmits);
	printf("\"sent_hash\": \"%016llx\", ", t->out.hash);
	printf("\"peer_read_hash\": \"%016llx\", ", reply->read_hash);
	printf("\"peer_sent_hash\": \"%016llx\", ", reply->sent_hash);
	printf("\"read_hash\": \"%016llx\", ", t->in.hash);
	printf("\"whole\": %s}\n", whole ? "true" : "false");
	funlockfile(stdout);
	if (!whole)
		errx(1, "what was read is not what was sent");
}

static void run_trial(struct client *c)
{
	bool reused = options.connection == CONNECTION_REUSED;
	struct transfer *t = &c->transfer;
	struct request request = {
		.kind = REQUEST_TRANSFER,
		.seed = random_next(&c->random),
		.bytes = options.bytes,
		.reverse = options.reverse,
		.read_delay = options.read_delay,
		.read_pause = options.read_pause,
		.no_hash = options.no_hash,
	};
	unsigned int retransmits = reused && c->trial ? socket_retransmits(t->fd) : 0;
	struct reply reply;

	stream_start(&t->out, request.bytes, request.seed, request.no_hash);
	stream_start(&t->in, request.reverse, 0, request.no_hash);
	stream_produce(&t->out);
	if (options.connection == CONNECTION_ESTABLISHED || (reused && !c->trial))
		dial(c);
	await_turn(c);

	c->started_at = now_ms();
	t->read_after = c->started_at + options.local_read_delay;
	if (options.connection == CONNECTION_NEW)
		dial(c);
	check(c, send_record(t->fd, &request, sizeof(request), request.bytes), "requesting");
	check(c, transfer_run(t), "transferring");
	check(c, receive_record(t->fd, &reply, sizeof(reply)), "waiting for the server to read");
	report(c, &reply, retransmits);

	if (!reused || c->trial == options.trials - 1)
		hang_up(c);
}

static void *run_client(void *client)
{
	struct client *c = client;

	c->transfer.patience = options.timeout * 1e3;
	c->transfer.acked = note_acked;
	c->transfer.context = c;
	for (c->trial = 0; c->trial < options.trials; c->trial++)
		run_trial(c);
	return NULL;
}

int client_send(void)
{
	struct client *clients = calloc(options.parallel, sizeof(*clients));
	__u64 seed = options.seed;

	if (!clients)
		err(1, "cannot make %llu clients", options.parallel);
	pthread_barrier_init(&start_line, NULL, options.parallel);
	for (unsigned int i = 0; i < options.parallel; i++) {
		clients[i].number = i;
		clients[i].random = random_next(&seed);
		if (pthread_create(&clients[i].thread, NULL, run_client, &clients[i]))
			errx(1, "cannot start client %u", i);
	}
	for (unsigned int i = 0; i < options.parallel; i++)
		pthread_join(clients[i].thread, NULL);
	free(clients);
	return 0;
}

int client_load(unsigned int percent)
{
	struct request request = { .kind = REQUEST_LOAD, .load = percent };
	int fd = socket_connect(), error;
	struct reply reply;

	error = send_record(fd, &request, sizeof(request), false);
	if (!error)
		error = receive_record(fd, &reply, sizeof(reply));
	if (error)
		errx(1, "cannot set the load: %s", strerror(-error));
	return 0;
}
