// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "watch/loop.h"

/* So that a descriptor that is always ready cannot hold up the drains. */
#define MAX_EVENTS_PER_WAIT 64

static int epoll = -1;
/* The earliest deadline since the last wait, or 0. */
static __u64 wake_ms;

void loop_add(struct waker *waker, int fd, __u32 epoll_events)
{
	struct epoll_event event = { epoll_events, { .ptr = waker } };

	if (epoll < 0)
		epoll = epoll_create1(EPOLL_CLOEXEC);
	if (fd < 0 || epoll < 0 || epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event))
		fail(EXIT_FAILURE, "cannot wait for events: %s", strerror(errno));
	waker->fd = fd;
}

void loop_remove(struct waker *waker)
{
	if (waker->fd < 0)
		return;
	epoll_ctl(epoll, EPOLL_CTL_DEL, waker->fd, NULL);
	close(waker->fd);
	waker->fd = -1;
}

void loop_wake_at(__u64 deadline_ms)
{
	if (!wake_ms || deadline_ms < wake_ms)
		wake_ms = deadline_ms;
}

bool loop_is_due(__u64 deadline_ms)
{
	if (deadline_ms <= now_ms())
		return true;
	loop_wake_at(deadline_ms);
	return false;
}

void loop_wait(void)
{
	__u64 now = now_ms();
	int timeout = !wake_ms ? -1 : wake_ms > now ? (int)(wake_ms - now) : 0;
	struct epoll_event event;

	wake_ms = 0;
	/* Fetch one event at a time, because a handler may free the waker of another. */
	for (int i = 0; i < MAX_EVENTS_PER_WAIT && epoll_wait(epoll, &event, 1, timeout) > 0; i++) {
		struct waker *waker = event.data.ptr;

		waker->ready(waker->context);
		timeout = 0;
	}
}
