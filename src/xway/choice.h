/* SPDX-License-Identifier: GPL-2.0 */
/* The sysctls that limit XWAY to some server ports, or to the programs of one cgroup. */
#ifndef XWAY_CHOICE_H
#define XWAY_CHOICE_H

#include <linux/types.h>

/* For the task that connects or accepts. Does not sleep. */
bool xway_is_chosen(u16 server_port);

int xway_choice_init(void);
void xway_choice_exit(void);

#endif
