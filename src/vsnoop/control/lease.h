/* SPDX-License-Identifier: GPL-2.0 */
/* Drains that belong to a netlink socket, and end when it is closed. */
#ifndef VS_LEASE_H
#define VS_LEASE_H

#include "control/knobs.h"

extern const struct nla_policy vs_lease_policy[VSNOOP_A_NETNS + 1];

int vs_leases_init(void);
void vs_leases_exit(void);
int vs_lease_take(struct sk_buff *skb, struct genl_info *info);
int vs_lease_release(struct sk_buff *skb, struct genl_info *info);
void vs_leases_restore(const struct vs_target *target);

#endif
