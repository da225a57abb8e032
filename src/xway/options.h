/* SPDX-License-Identifier: GPL-2.0 */
/* The socket options that a ring cannot honour, and that return a connection to TCP. */
#ifndef XWAY_OPTIONS_H
#define XWAY_OPTIONS_H

#include "sock.h"

bool xway_option_is_known(int level, int name);
bool xway_options_need_tcp(const struct sock *sk);
/* Needs the socket's lock. Returns whether the connection is on TCP for good. */
bool xway_options_check(struct xway_sock *xs);

#endif
