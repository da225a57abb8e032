/* SPDX-License-Identifier: GPL-2.0 */
/* The taps and macvtaps that a process has open. */
#ifndef CTL_TAP_H
#define CTL_TAP_H

#include <net/if.h>

#include "util.h"

/* A tap is known by @name, and a macvtap by @ifindex. The other is empty or 0. */
struct open_tap {
	char name[IF_NAMESIZE];
	unsigned int ifindex;
};

/* @process is its directory in /proc. Returns false if descriptor @fd is something else. */
bool tap_of_descriptor(const char *process, const char *fd, struct open_tap *tap);

#endif
