// SPDX-License-Identifier: GPL-2.0
/* The receiving end: a thread for each connection, which does what the client asks. */
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "xfer.h"

static int serve_request(struct transfer *t, const struct request *request)
{
	struct reply reply = {};
	int error;

	if (request->kind == REQUEST_LOAD && request->load <= 100) {
		load_set(request->load);
		return send_record(t->fd, &reply, sizeof(reply), false);
	}
	if (request->kind != REQUEST_TRANSFER)
		return -EPROTO;

	t->read_after = now_ms() + request->read_delay;
	t->read_pause = request->read_pause;
	stream_start(&t->in, request->bytes, 0, request->no_hash);
	stream_start(&t->out, request->reverse, ~request->seed, request->no_hash);
	stream_produce(&t->out);
	error = transfer_run(t);
	if (error)
		return error;
	reply.read_hash = t->in.hash;
	reply.sent_hash = t->out.hash;
	error = send_record(t->fd, &reply, sizeof(reply), false);
	flockfile(stdout);
	printf("{\"event\": \"served\", \"bytes\": %llu, \"reverse\": %llu, ",
	       request->bytes, request->reverse);
	printf("\"read_hash\": \"%016llx\", \"sent_hash\": \"%016llx\"}\n", reply.read_hash,
	       reply.sent_hash);
	funlockfile(stdout);
	return error;
}

static bool serve(int fd)
{
	struct transfer *t = calloc(1, sizeof(*t));
	struct request request;
	int error;

	if (!t)
		err(1, "no memory for a connection");
	t->fd = fd;
	do {
		error = receive_record(fd, &request, sizeof(request));
		if (!error)
			error = serve_request(t, &request);
	} while (!error);
	if (error != -ENODATA)
		warnx("%s, with %llu bytes to read and %llu to send", strerror(-error), t->in.left,
		      t->out.left);
	close(fd);
	free(t);
	return error == -ENODATA;
}

static void *serve_in_thread(void *fd)
{
	serve((long)fd);
	return NULL;
}

int server_main(void)
{
	int listener = socket_listen();

	load_start();
	for (;;) {
		long fd = accept(listener, NULL, NULL);
		pthread_t thread;

		if (fd < 0 && errno == ECONNABORTED)
			continue;
		if (fd < 0)
			err(1, "cannot accept a connection");
		if (options.once)
			return !serve(fd);
		if (pthread_create(&thread, NULL, serve_in_thread, (void *)fd))
			errx(1, "cannot start a thread for a connection");
		pthread_detach(thread);
	}
}
