// SPDX-License-Identifier: GPL-2.0
/* Each function gives a result that does not depend on timing: a count, events or -errno. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include "twin.h"

/* A stream repeats after a prime number of bytes, so no ring or page hides a slip. */
#define PERIOD		100003
#define WRONG_BYTES	(-EILSEQ)

static char pattern[PERIOD + MAX_WRITE], inbox[MAX_WRITE];
static int pattern_file, pipe_ends[2];

void calls_init(void)
{
	for (size_t i = 0; i < sizeof(pattern); i++)
		pattern[i] = i < PERIOD ? random() : pattern[i - PERIOD];
	pattern_file = memfd_create("pattern", 0);
	if (write(pattern_file, pattern, sizeof(pattern)) != sizeof(pattern) || pipe(pipe_ends))
		err(2, "cannot prepare");
	/* The kernel starts to stamp packets some time after the first socket asks. */
	set_option(socket(AF_INET, SOCK_DGRAM, 0), SOL_SOCKET, SO_TIMESTAMP, 1);
}

static long checked(long result)
{
	return result < 0 ? -errno : result;
}

long note(struct run *run, const char *what, long result)
{
	fprintf(run->log, "%s = %ld\n", what, result);
	return result;
}

int set_option(int fd, int level, int name, int value)
{
	return checked(setsockopt(fd, level, name, &value, sizeof(value)));
}

void set_patience(int fd)
{
	const struct timeval limit = { PATIENCE, 0 };

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
}

static off_t offset_in(enum side writer, size_t position)
{
	return (position + writer * (PERIOD / 2)) % PERIOD;
}

static long put_in_two(int fd, const char *data, size_t size, int flags)
{
	long first = checked(send(fd, data, size / 2, flags));

	return first < 0 ? first : first + checked(send(fd, data + first, size - first, 0));
}

long put(struct run *run, size_t size, enum writing how)
{
	off_t offset = offset_in(run->me, run->written[run->me]);
	char *data = pattern + offset;
	struct iovec parts[] = { { data, size / 3 }, {}, { data + size / 3, size - size / 3 } };
	/* It is for no protocol, but makes XWAY send the data by TCP. */
	struct cmsghdr nothing = { .cmsg_len = sizeof(nothing) };
	struct msghdr msg = {
		.msg_iov = parts, .msg_iovlen = 3,
		.msg_control = &nothing, .msg_controllen = sizeof(nothing),
	};
	long result;

	switch (how) {
	case BY_WRITEV:
		return checked(writev(run->fd, parts, 3));
	case WITH_CONTROL:
		return checked(sendmsg(run->fd, &msg, 0));
	case BY_SENDFILE:
		return checked(sendfile(run->fd, pattern_file, &offset, size));
	case WITH_MORE:
		return put_in_two(run->fd, data, size, MSG_MORE);
	case CORKED:
		set_option(run->fd, SOL_TCP, TCP_CORK, 1);
		result = put_in_two(run->fd, data, size, 0);
		set_option(run->fd, SOL_TCP, TCP_CORK, 0);
		return result;
	case WITHOUT_WAITING:
		return checked(send(run->fd, data, size, MSG_DONTWAIT));
	default:
		return checked(send(run->fd, data, size, 0));
	}
}

static long get_some(int fd, char *to, size_t size, enum reading how, int *messages)
{
	struct iovec parts[] = { { to, size / 2 }, { to + size / 2, size - size / 2 } };
	char control[256];
	struct msghdr msg = {
		.msg_iov = parts, .msg_iovlen = 2,
		.msg_control = control, .msg_controllen = sizeof(control),
	};
	long got;

	if (how == BY_READV)
		return checked(readv(fd, parts, 2));
	if (how == BY_SPLICE) {
		got = checked(splice(fd, NULL, pipe_ends[1], NULL, size, 0));
		return got > 0 ? checked(read(pipe_ends[0], to, got)) : got;
	}
	got = checked(recvmsg(fd, &msg, MSG_WAITALL | (how == DROPPING ? MSG_TRUNC : 0)));
	for (struct cmsghdr *c = CMSG_FIRSTHDR(&msg); got > 0 && c; c = CMSG_NXTHDR(&msg, c))
		*messages |= c->cmsg_level == SOL_TCP ? 1 : 2;
	return got;
}

static long verified(struct run *run, long size)
{
	const char *expected = pattern + offset_in(!run->me, run->taken[!run->me]);

	return size > 0 && memcmp(inbox, expected, size) ? WRONG_BYTES : size;
}

/* Reads until it has @size bytes or the stream ends. @messages gets the kinds of ancillary data. */
long get(struct run *run, size_t size, enum reading how, int *messages)
{
	size_t done = 0;
	long got = 0;

	while (done < size &&
	       (got = get_some(run->fd, inbox + done, size - done, how, messages)) > 0)
		done += got;
	if (!done)
		return got;
	return how == DROPPING ? (long)done : verified(run, done);
}

long peek(struct run *run, size_t size)
{
	return verified(run, checked(recv(run->fd, inbox, size, MSG_PEEK | MSG_WAITALL)));
}

long await_unread(struct run *run, size_t size)
{
	time_t deadline = time(NULL) + PATIENCE;
	int unread = 0;

	while (!ioctl(run->fd, FIONREAD, &unread) && unread < (int)size && time(NULL) < deadline)
		usleep(200);
	return unread;
}

static long poll_for(int fd, int events, int milliseconds)
{
	struct pollfd watched = { fd, events, 0 };

	return poll(&watched, 1, milliseconds) < 0 ? -errno : watched.revents;
}

long events_now(struct run *run)
{
	return poll_for(run->fd, POLLIN | POLLPRI | POLLRDHUP, 0);
}

static long epoll_for(int fd, int events)
{
	struct epoll_event event = { .events = events | EPOLLET };
	int poller = epoll_create1(0), count;

	epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event);
	count = checked(epoll_wait(poller, &event, 1, PATIENCE * 1000));
	close(poller);
	return count > 0 ? (long)event.events : count;
}

/* The program gets a wake-up's events unchecked, so the result also has what poll() says then. */
static void *io_uring_poll(void *context)
{
	struct io_uring_params params = { .flags = 0 };
	int ring = syscall(SYS_io_uring_setup, 1, &params), rw = PROT_READ | PROT_WRITE;
	char *queues = mmap(NULL, 4096, rw, MAP_SHARED, ring, IORING_OFF_SQ_RING);
	struct io_uring_sqe *sqe = mmap(NULL, 4096, rw, MAP_SHARED, ring, IORING_OFF_SQES);
	struct __kernel_timespec limit = { PATIENCE, 0 };
	struct io_uring_getevents_arg wait = { .ts = (uintptr_t)&limit };
	struct pollfd *watched = context;

	if (ring < 0)
		err(2, "io_uring_setup");
	*sqe = (struct io_uring_sqe){
		.opcode = IORING_OP_POLL_ADD, .fd = watched->fd, .poll32_events = watched->events,
	};
	*(unsigned int *)(queues + params.sq_off.tail) = 1;
	syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG,
		&wait, sizeof(wait));
	watched->revents = ((struct io_uring_cqe *)(queues + params.cq_off.cqes))->res &
			   poll_for(watched->fd, watched->events, 0) & watched->events;
	munmap(queues, 4096);
	munmap(sqe, 4096);
	close(ring);
	return NULL;
}

long await_events(struct run *run, int events, enum waiting how)
{
	struct pollfd watched = { run->fd, events, 0 };
	pthread_t thread;

	if (how == IN_POLL)
		return poll_for(run->fd, events, PATIENCE * 1000);
	if (how == IN_EPOLL)
		return epoll_for(run->fd, events);
	/* In a thread of its own, because XWAY treats every poll of a task with a ring alike. */
	pthread_create(&thread, NULL, io_uring_poll, &watched);
	pthread_join(thread, NULL);
	return watched.revents;
}
