// SPDX-License-Identifier: GPL-2.0
/* Moves both streams of a transfer at once. The client and the server run the same loop. */
#include <errno.h>
#include <linux/net_tstamp.h>
#include <linux/sockios.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <time.h>

#include "xfer.h"

/* MPTCP, or a full receive buffer, yields no ACK timestamp to wake us. */
#define TICK_MS 100

double now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int blocking_error(void)
{
	return errno == EAGAIN ? -ETIMEDOUT : -errno;
}

int send_record(int fd, const void *record, size_t size, bool more)
{
	/* Debian's 6.12 ignores the SYN-ACK while a send() with Fast Open blocks. */
	int hurry = options.fastopen ? MSG_DONTWAIT : 0;

	for (; size; hurry = 0) {
		ssize_t sent = send(fd, record, size, (more ? MSG_MORE : 0) | hurry);

		if (sent < 0 && errno != EINTR && !hurry)
			return blocking_error();
		if (sent > 0) {
			record += sent;
			size -= sent;
		}
	}
	return 0;
}

/* Returns -ENODATA if the stream ends before the record and -EPIPE if it ends within. */
int receive_record(int fd, void *record, size_t size)
{
	size_t have = 0;

	while (have < size) {
		ssize_t got = recv(fd, record + have, size - have, 0);

		if (!got)
			return have ? -EPIPE : -ENODATA;
		if (got > 0)
			have += got;
		else if (errno != EINTR)
			return blocking_error();
	}
	return 0;
}

/* The last block asks for a timestamp at its ACK, which spares us from polling the queue. */
static int push(struct transfer *t)
{
	struct iovec data = { stream_cursor(&t->out), stream_span(&t->out) };
	struct msghdr message = { .msg_iov = &data, .msg_iovlen = 1 };
	union {
		char space[CMSG_SPACE(sizeof(__u32))];
		struct cmsghdr header;
	} control = {};
	ssize_t sent;

	/* Each power of two is as likely a bound as any other. */
	if (options.random_writes) {
		size_t most = 1 + random() % (BLOCK_BYTES >> random() % 17);

		data.iov_len = MIN(data.iov_len, most);
	}
	if (t->acked && data.iov_len == t->out.left) {
		control.header.cmsg_level = SOL_SOCKET;
		control.header.cmsg_type = SO_TIMESTAMPING;
		control.header.cmsg_len = CMSG_LEN(sizeof(__u32));
		*(__u32 *)CMSG_DATA(&control.header) = SOF_TIMESTAMPING_TX_ACK;
		message.msg_control = &control;
		message.msg_controllen = sizeof(control);
	}
	sent = sendmsg(t->fd, &message, MSG_DONTWAIT);
	if (sent < 0)
		return errno == EAGAIN ? 0 : -errno;
	stream_sent(&t->out, sent);
	return 0;
}

static int pull(struct transfer *t)
{
	ssize_t got = recv(t->fd, stream_cursor(&t->in), stream_span(&t->in), MSG_DONTWAIT);

	if (got < 0)
		return errno == EAGAIN ? 0 : -errno;
	if (!got)
		return -EPIPE;
	stream_received(&t->in, got);
	if (t->read_pause)
		t->read_after = now_ms() + t->read_pause * got / BLOCK_BYTES;
	return 0;
}

static void discard_timestamps(int fd)
{
	struct msghdr message = {};

	while (recvmsg(fd, &message, MSG_ERRQUEUE | MSG_DONTWAIT) >= 0)
		;
}

/* Only for a closed socket: an open one would also report errors that TCP recovers from. */
static int cause_of_hangup(int fd)
{
	socklen_t size = sizeof(int);
	int error;

	if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size))
		return -errno;
	return error ? -error : -EPIPE;
}

/* Waits for one tick at most, and moves what can be moved. */
static int step(struct transfer *t, double now)
{
	struct pollfd socket = { .fd = t->fd, .events = t->out.left ? POLLOUT : 0 };
	double until_read = t->read_after - now;
	int timeout = TICK_MS, error = 0;

	if (t->in.left && until_read <= 0)
		socket.events |= POLLIN;
	else if (t->in.left && until_read < timeout)
		timeout = until_read + 1;
	else if (!t->in.left && !t->out.left)
		socket.events |= POLLIN;	/* the reply also carries the last ACK */
	if (poll(&socket, 1, timeout) < 0)
		return errno == EINTR ? 0 : -errno;
	if (socket.revents & POLLHUP)
		return cause_of_hangup(t->fd);
	if (socket.revents & POLLERR)
		discard_timestamps(t->fd);
	if (socket.revents & POLLOUT)
		error = push(t);
	if (!error && socket.revents & POLLIN && t->in.left)
		error = pull(t);
	return error;
}

int transfer_run(struct transfer *t)
{
	double now = now_ms(), moved_at = now;
	bool awaiting_ack = t->acked;
	__u64 last_left = 0;

	for (;;) {
		int error, queued = 0;
		__u64 left;

		if (awaiting_ack && !t->out.left) {
			if (ioctl(t->fd, SIOCOUTQ, &queued))
				return -errno;
			awaiting_ack = queued;
			if (!queued)
				t->acked(t->context);
		}
		left = t->out.left + t->in.left + queued;
		if (!left)
			return 0;
		if (left != last_left)
			moved_at = now;
		else if (t->patience && now - moved_at > t->patience)
			return -ETIMEDOUT;
		last_left = left;
		error = step(t, now);
		if (error)
			return error;
		now = now_ms();
	}
}
