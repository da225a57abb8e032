/* SPDX-License-Identifier: GPL-2.0 */
/* Sleeps until a descriptor is ready or a deadline has come. */
#ifndef CTL_WATCH_LOOP_H
#define CTL_WATCH_LOOP_H

#include <sys/epoll.h>

#include "util.h"

/* @fd is -1 while it is not in the loop. @ready may free the waker. */
struct waker {
	int fd;
	void (*ready)(void *context);
	void *context;
};

void loop_add(struct waker *waker, int fd, __u32 epoll_events);
/* Also closes the descriptor. Does nothing if there is none. */
void loop_remove(struct waker *waker);
/* The next loop_wait() returns by then. */
void loop_wake_at(__u64 deadline_ms);
/* If it is not, the next loop_wait() returns when it is. */
bool loop_is_due(__u64 deadline_ms);
void loop_wait(void);

#endif
