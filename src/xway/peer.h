/* SPDX-License-Identifier: GPL-2.0 */
/* The guests that this one may pair with, as the directory has them. */
#ifndef XWAY_PEER_H
#define XWAY_PEER_H

#include <linux/in6.h>

#include "hypervisor.h"

bool xway_peer_at(const struct in6_addr *address, struct xway_pair *pair);
unsigned int xway_peers_linked(void);

void xway_peers_changed(void);
/* These wait until the change has taken effect. */
void xway_peers_update(void);
int xway_peers_suspend(void);
void xway_peers_resume(void);
void xway_peers_start(void);
void xway_peers_stop(void);
void xway_peers_exit(void);

#endif
