/* SPDX-License-Identifier: GPL-2.0 */
/* Writes the messages of uapi/vsnoop.h, for each module's family. */
#ifndef VS_COMMON_NETLINK_H
#define VS_COMMON_NETLINK_H

#include <linux/netdevice.h>
#include <net/genetlink.h>

#include "common/knob.h"

void *vs_start_message(struct sk_buff *skb, const struct netlink_callback *cb,
		       const struct genl_family *family, u8 command);
bool vs_end_message(struct sk_buff *skb, void *header, bool overflow);
int vs_dump_once(struct sk_buff *skb, struct netlink_callback *cb,
		 const struct genl_family *family, int (*fill)(struct sk_buff *skb));

/* Like nla_put(), each returns nonzero if the room ran out. */
int vs_put_value(struct sk_buff *skb, int type, const char *name, u64 number);
int vs_put_knob(struct sk_buff *skb, const struct vs_knob *knob, u64 value);
int vs_put_knobs(struct sk_buff *skb, const struct vs_knob *table, enum vsnoop_scope scope,
		 const void *settings);
int vs_put_counters(struct sk_buff *skb, const char *const *names, const u64 __percpu *counters,
		    int count);
int vs_put_interface(struct sk_buff *skb, const struct net_device *dev);

size_t vs_values_size(const char *const *names, int count);
void vs_dump_reserve(struct netlink_callback *cb, const struct vs_knob *table, size_t values);

#endif
