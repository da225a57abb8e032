/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Makes a toolstack wait. To save a guest, libvirt and xl stop it at once and call no hook, so
 * that no notification leaves time to drain. But each first opens a certain file for writing,
 * which it creates if need be. A gate is that file, created early and under a file lease (see
 * F_SETLEASE in fcntl(2)): the open() sleeps and we get SIGIO. The kernel lets it go on when we
 * say so, when we die, or after fs.lease-break-time.
 */
#ifndef CTL_WATCH_GATE_H
#define CTL_WATCH_GATE_H

#include "util.h"

enum gate_state {
	GATE_OFF,
	GATE_SHUT,
	GATE_WAITING,	/* the toolstack sleeps in open() */
	GATE_PASSING,	/* it has been let through, and is using the file */
};

/**
 * struct gate - a file at which a toolstack waits; all zero is a valid one
 * @state: see above
 * @path: of the file, or NULL
 * @fd: holds the file lease, while the gate is shut or waiting
 * @since_ms: when @state began
 * @repaid_ms: when earlier waits stop counting against the next one
 */
struct gate {
	enum gate_state state;
	char *path;
	int fd;
	__u64 since_ms;
	__u64 repaid_ms;
};

/* With this false, every gate stays off. */
extern bool gates_enabled;

/* Call it again when the toolstack has renamed or removed the file. */
void gate_shut(struct gate *gate, const char *path);
/* Call it after SIGIO. */
void gate_check(struct gate *gate);
/* When a waiting toolstack must be let through, if one wait may take @limit_ms. */
__u64 gate_deadline(const struct gate *gate, __u64 limit_ms);
void gate_open(struct gate *gate);
/* Shuts a gate whose toolstack has passed and then left the file in place. */
void gate_expire(struct gate *gate);
/* Removes the file, unless it is in use. */
void gate_unlink(struct gate *gate);
void gate_free(struct gate *gate);

#endif
