/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TWIN_H
#define TWIN_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Seconds. Only a call that hangs waits this long. */
#define PATIENCE	60
#define MAX_WRITE	1500000

enum side { CLIENT, SERVER };

/**
 * struct run - one sequence on one connection. Both ends draw the same random numbers.
 * @random: the generator's state
 * @me: this end
 * @holder: the end whose turn it is
 * @control: passes the turn
 * @listener: the server's
 * @address: the server's
 * @over_xway: the connection is expected to get a channel
 * @fd: this end's socket
 * @written: bytes, by each end
 * @taken: of those, bytes that the other end has read
 * @roomy: the send buffers take MAX_WRITE bytes at once
 * @log: what this end's calls have returned
 */
struct run {
	uint64_t random;
	enum side me;
	enum side holder;
	int control;
	int listener;
	struct sockaddr_in address;
	bool over_xway;
	int fd;
	size_t written[2];
	size_t taken[2];
	bool roomy;
	FILE *log;
};

/* calls.c: what one end does */
enum writing {
	BY_SEND, BY_WRITEV, BY_SENDFILE, WITH_MORE, CORKED, WITHOUT_WAITING, WITH_CONTROL,
	NR_WRITINGS
};

enum reading { BY_RECVMSG, BY_READV, BY_SPLICE, DROPPING, NR_READINGS };
enum waiting { IN_POLL, IN_EPOLL, IN_IO_URING, NR_WAITINGS };

void calls_init(void);
long note(struct run *run, const char *what, long result);
int set_option(int fd, int level, int name, int value);
void set_patience(int fd);
long put(struct run *run, size_t size, enum writing how);
long get(struct run *run, size_t size, enum reading how, int *messages);
long peek(struct run *run, size_t size);
long await_unread(struct run *run, size_t size);
long await_events(struct run *run, int events, enum waiting how);
long events_now(struct run *run);

/* script.c: what both ends do, and in which order */
void play(struct run *run);

#endif
