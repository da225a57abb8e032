/* SPDX-License-Identifier: GPL-2.0 */
/* Follows what no notifier reports, in a namespace that serves ports without a bridge. */
#ifndef VS_WATCH_H
#define VS_WATCH_H

#include <linux/net.h>
#include <linux/workqueue.h>

/**
 * struct vs_watch - one for each namespace
 * @work: reads @socket, and is its only writer
 * @socket: hears rtnetlink's notifications of tc filters and routes; NULL until needed
 * @flags: atomic; see watch.c
 */
struct vs_watch {
	struct delayed_work work;
	struct socket *socket;
	unsigned long flags;
};

void vs_watch_init(struct vs_watch *watch);
void vs_watch_start(struct vs_watch *watch);
void vs_watch_filters(struct vs_watch *watch);
void vs_watch_stop(struct vs_watch *watch);

#endif
