/* SPDX-License-Identifier: GPL-2.0 */
/* Sending and receiving, through the ring and TCP together. */
#ifndef XWAY_STREAM_H
#define XWAY_STREAM_H

#include "sock.h"

int xway_sendmsg(struct socket *sock, struct msghdr *msg, size_t size);
int xway_recvmsg(struct socket *sock, struct msghdr *msg, size_t len, int flags);
u32 xway_unread(struct xway_sock *xs);

#endif
