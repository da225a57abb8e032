/* SPDX-License-Identifier: GPL-2.0 */
/* Puts XWAY between a program and its TCP socket, at connect() and accept(). */
#ifndef XWAY_OPS_H
#define XWAY_OPS_H

#include <linux/net.h>

/* Changes a copy of TCP's operations into XWAY's. */
void xway_ops_override(struct proto_ops *ops);
int xway_setsockopt(struct socket *sock, int level, int name, sockptr_t value, unsigned int length);
int xway_zcrx_recv(void *request, void *queue, struct socket *sock);

int xway_attach_init(void);
void xway_attach_exit(void);

#endif
