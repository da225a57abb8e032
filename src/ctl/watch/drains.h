/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a lease on each port of a guest that must be drained, and on no other. */
#ifndef CTL_WATCH_DRAINS_H
#define CTL_WATCH_DRAINS_H

#include "kernel/events.h"

/* @socket is to own the leases. */
void drains_start(int socket);
void drains_note_event(const struct event *event);
/*
 * Takes and releases leases, and opens the gates of guests that are drained. Returns false if a
 * lease may be missing; it then has the loop wake up to try again.
 */
bool drains_update(void);

#endif
