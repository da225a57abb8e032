/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_HOOK_H
#define VS_HOOK_H

#include "ports/port.h"

int vs_hooks_register(struct vs_port *port);
void vs_hooks_unregister(struct vs_port *port);

#endif
