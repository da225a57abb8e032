/* SPDX-License-Identifier: GPL-2.0 */
/* Tells other processes whether `vsnoopctl watch` runs. */
#ifndef CTL_WATCH_ALIVE_H
#define CTL_WATCH_ALIVE_H

#include "util.h"

#define WATCHER_DIRECTORY ROOT "/run/vsnoop-watch"

/* Needs no privilege. */
bool watcher_is_running(void);

/* For the watcher. The first fails if another one runs; the second says that this one is ready. */
void watcher_claim(void);
void watcher_announce(void);

#endif
