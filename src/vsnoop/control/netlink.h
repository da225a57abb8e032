/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_NETLINK_H
#define VS_NETLINK_H

int vs_netlink_init(void);
void vs_netlink_exit(void);

#endif
