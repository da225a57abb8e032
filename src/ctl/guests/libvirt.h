/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the status file of one guest of libvirt. */
#ifndef CTL_LIBVIRT_H
#define CTL_LIBVIRT_H

#include <sys/types.h>

#include "guests/domains.h"

/* @job is the one that runs in the background, such as "migration out"; it may be empty. */
struct libvirt_status {
	pid_t pid;
	bool running;
	char job[32];
};

/* Adds the guest and its interfaces to @domains. Returns 0 or an errno. */
int libvirt_read_status(struct domains *domains, const char *path, struct libvirt_status *status);

#endif
