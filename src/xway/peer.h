/* SPDX-License-Identifier: GPL-2.0 */
/* The guests that this one may pair with, as the directory has them. */
#ifndef XWAY_PEER_H
#define XWAY_PEER_H

#include <linux/in6.h>

struct xway_link;

/* Only on xway_queue may the result be used for more than a comparison with NULL. */
struct xway_link *xway_peer_at(const struct in6_addr *address);
unsigned int xway_peers_linked(void);

void xway_peers_changed(void);
/* These wait until the change has taken effect. */
void xway_peers_update(void);
void xway_peers_suspend(bool suspend);
void xway_peers_start(void);
void xway_peers_stop(void);
void xway_peers_exit(void);

#endif
