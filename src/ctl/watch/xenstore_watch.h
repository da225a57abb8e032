/* SPDX-License-Identifier: GPL-2.0 */
/* Learns from XenStore when a guest is asked to suspend or shut down. */
#ifndef CTL_WATCH_XENSTORE_WATCH_H
#define CTL_WATCH_XENSTORE_WATCH_H

#include "kernel/links.h"

/* Is called after each write to a watched guest's control/shutdown, and once when that begins. */
typedef void shutdown_fn(unsigned int domid);

/* Returns 0 or a negative errno. A new connection has no watches. */
int shutdown_watch_connect(const struct links *links, shutdown_fn *on_write);
bool shutdown_watch_is_connected(void);
void shutdown_watch(unsigned int domid, bool on);

#endif
