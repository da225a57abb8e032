// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/sysctl.h>

#include "vsnoop_netlink.h"
#include "control.h"
#include "steal.h"
#include "uapi/pvtcp.h"

int pvtcp_enable __read_mostly = 1;
int pvtcp_min_absence_us __read_mostly = 1000;
DEFINE_PER_CPU(u64, pvtcp_counters[PVTCP_NR_COUNTERS]);

static int most_absence_us = USEC_PER_SEC;

static struct ctl_table knobs[] = {
	{
		.procname = "enable",
		.data = &pvtcp_enable,
		.maxlen = sizeof(int),
		.mode = 0644,
		.proc_handler = proc_dointvec_minmax,
		.extra1 = SYSCTL_ZERO,
		.extra2 = SYSCTL_ONE,
	}, {
		.procname = "min_absence_us",
		.data = &pvtcp_min_absence_us,
		.maxlen = sizeof(int),
		.mode = 0644,
		.proc_handler = proc_dointvec_minmax,
		.extra1 = SYSCTL_ZERO,
		.extra2 = &most_absence_us,
	},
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

static struct ctl_table_header *sysctls;
static struct genl_family family;

static int put_state(struct sk_buff *skb)
{
	if (nla_put_u32(skb, VSNOOP_A_SCOPE, VSNOOP_SCOPE_HOST) ||
	    nla_put_string(skb, VSNOOP_A_VERSION, VSNOOP_VERSION) ||
	    nla_put_string(skb, VSNOOP_A_BACKEND, pvtcp_steal_source()))
		return -EMSGSIZE;
	return vs_put_sysctls(skb, knobs) ?:
	       vs_put_counters(skb, counter_names, pvtcp_counters, PVTCP_NR_COUNTERS);
}

static int dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	return vs_dump_once(skb, cb, &family, put_state);
}

static const struct genl_small_ops ops[] = {
	{ .cmd = VSNOOP_CMD_GET, .dumpit = dump },
};

static struct genl_family family __ro_after_init = {
	.name = PVTCP_GENL_NAME,
	.version = VSNOOP_GENL_VERSION,
	.netnsok = true,
	.module = THIS_MODULE,
	.small_ops = ops,
	.n_small_ops = ARRAY_SIZE(ops),
};

int __init pvtcp_control_init(void)
{
	int err;

	sysctls = register_net_sysctl_sz(&init_net, "net/pvtcp", knobs, ARRAY_SIZE(knobs) - 1);
	if (!sysctls)
		return -ENOMEM;
	err = genl_register_family(&family);
	if (err)
		unregister_net_sysctl_table(sysctls);
	return err;
}

void pvtcp_control_exit(void)
{
	genl_unregister_family(&family);
	unregister_net_sysctl_table(sysctls);
}
