/* SPDX-License-Identifier: GPL-2.0 */
/* The service manager's protocol, as in sd_notify(3). Without systemd these do nothing. */
#ifndef CTL_WATCH_SYSTEMD_H
#define CTL_WATCH_SYSTEMD_H

#include "util.h"

/* Call this before anything opens a file. */
void systemd_start(void);
/* Has systemd keep @socket open across a restart, and closes those of earlier watchers. */
void systemd_store_leases(int socket);
void systemd_ready(void);

#endif
