/* SPDX-License-Identifier: GPL-2.0 */
/* The requests of uapi/vsnoop.h that name devices, for a module that follows them. */
#ifndef VS_COMMON_REQUESTS_H
#define VS_COMMON_REQUESTS_H

#include "common/devices.h"
#include "common/netlink.h"

/* Their greatest attributes are VSNOOP_A_ALL_NETNS and VSNOOP_A_SETTING. */
extern const struct nla_policy vs_dump_policy[VSNOOP_A_ALL_NETNS + 1];
extern const struct nla_policy vs_set_policy[VSNOOP_A_SETTING + 1];

/* What a knob or a message belongs to. @device is set for a bridge or a port. */
struct vs_target {
	enum vsnoop_scope scope;
	struct net *net;
	struct vs_device *device;
};

/* One VSNOOP_A_SETTING, checked. */
struct vs_setting {
	struct vs_target target;
	const struct vs_knob *knob;
	u64 value;
};

/**
 * struct vs_dump_ops - how a module answers VSNOOP_CMD_GET
 * @family: its own
 * @has_defaults: each namespace has a message of VSNOOP_SCOPE_DEFAULTS
 * @fill: adds all but the scope, the namespace and the device's name and index; called with RTNL
 */
struct vs_dump_ops {
	const struct genl_family *family;
	bool has_defaults;
	int (*fill)(struct sk_buff *skb, const struct vs_target *target);
};

bool vs_dump_has_all_netns(const struct netlink_callback *cb);
void vs_dump_targets_start(struct netlink_callback *cb);
int vs_dump_targets(struct sk_buff *skb, struct netlink_callback *cb,
		    const struct vs_dump_ops *ops);
int vs_put_target(struct sk_buff *skb, const struct vs_target *target, u32 inode);
int vs_find_target(struct genl_info *info, const struct nlattr *netns, const struct nlattr *ifindex,
		   struct vs_target *target);
int vs_take_settings(struct genl_info *info, const struct vs_knob *table,
		     int (*take)(const struct vs_setting *setting, struct netlink_ext_ack *extack));

#endif
