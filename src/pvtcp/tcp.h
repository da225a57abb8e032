/* SPDX-License-Identifier: GPL-2.0 */
/* The two hooks into TCP. They keep no per-socket state, so they also serve open sockets. */
#ifndef PVTCP_TCP_H
#define PVTCP_TCP_H

int pvtcp_hooks_init(void);
void pvtcp_hooks_exit(void);

#endif
