/* SPDX-License-Identifier: GPL-2.0 */
/*
 * lwip-guest FD ADDRESS PORT
 * slirp-guest FD ADDRESS PORT
 *
 * A guest whose TCP is not Linux's. It exchanges frames over the packet socket FD, each behind an
 * empty virtio header, and joins each connection to ADDRESS and PORT with one to the same port on
 * the loopback.
 */
#ifndef STACK_H
#define STACK_H

#include <stdbool.h>
#include <stddef.h>

#define STACK_MTU 1500

struct stack_options {
	int link;
	const char *address;
	bool ipv6;
	int port;
};

extern struct stack_options options;

/* main.c */
const void *frame_receive(size_t *size);
void frame_send(const void *frame, size_t size);

/* lwip.c or slirp.c */
void stack_run(void);

#endif
