// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

#include "common/netlink.h"
#include "common/sysctl.h"
#include "control.h"
#include "steal.h"
#include "uapi/pvtcp.h"

struct pvtcp_settings pvtcp_settings __read_mostly = { .enable = 1, .min_absence_us = 1000 };
DEFINE_PER_CPU(u64, pvtcp_counters[PVTCP_NR_COUNTERS]);

#define KNOB(field, low, high) \
	{ VS_KNOB(struct pvtcp_settings, field, BIT(VSNOOP_SCOPE_HOST), low, high) }

static const struct vs_knob knobs[] = {
	KNOB(enable, 0, 1),
	KNOB(min_absence_us, 0, USEC_PER_SEC),
	{}
};

static const char *const counter_names[PVTCP_NR_COUNTERS] = {
	[PVTCP_ABSENCES] = "absences",
	[PVTCP_ABSENT_US] = "absent_us",
	[PVTCP_POSTPONED_TIMEOUTS] = "postponed_timeouts",
	[PVTCP_POSTPONED_PROBES] = "postponed_probes",
	[PVTCP_FIRED_ANYWAY] = "fired_anyway",
	[PVTCP_CORRECTED_SAMPLES] = "corrected_samples",
};

static struct vs_sysctls sysctls = {
	.path = "net/pvtcp",
	.knobs = knobs,
	.settings = &pvtcp_settings,
};

static struct genl_family family;

static int put_state(struct sk_buff *skb)
{
	if (nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_HOST) ||
	    nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION) ||
	    nla_put_string(skb, VSNOOP_A_BACKEND, pvtcp_steal_source()))
		return -EMSGSIZE;
	return vs_put_knobs(skb, knobs, VSNOOP_SCOPE_HOST, &pvtcp_settings) ?:
	       vs_put_counters(skb, counter_names, pvtcp_counters, PVTCP_NR_COUNTERS);
}

static int start_dump(struct netlink_callback *cb)
{
	vs_dump_reserve(cb, knobs, vs_values_size(counter_names, PVTCP_NR_COUNTERS));
	return 0;
}

static int dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	return vs_dump_once(skb, cb, &family, put_state);
}

static const struct genl_ops ops[] = {
	{ .cmd = VSNOOP_CMD_GET, .start = start_dump, .dumpit = dump },
};

static struct genl_family family __ro_after_init = {
	.name = PVTCP_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.module = THIS_MODULE,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
};

int __init pvtcp_control_init(void)
{
	int err = vs_sysctls_register(&sysctls);

	if (err)
		return err;
	err = genl_register_family(&family);
	if (err)
		vs_sysctls_unregister(&sysctls);
	return err;
}

void pvtcp_control_exit(void)
{
	genl_unregister_family(&family);
	vs_sysctls_unregister(&sysctls);
}
