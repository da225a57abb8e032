/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where a MAC address was last seen as a source, for attachments that have no FDB. A guest can
 * send from any address, and can push others out of the table, so this is only a hint.
 */
#ifndef VS_MACS_H
#define VS_MACS_H

#include "ports/port.h"

void vs_macs_note(struct vs_port *port, const u8 *mac);
bool vs_macs_has_moved(const struct vs_port *port, const u8 *mac, u32 since);
struct vs_port *vs_macs_find(struct net *net, const u8 *mac);

#endif
