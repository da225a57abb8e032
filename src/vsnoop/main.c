// SPDX-License-Identifier: GPL-2.0
/* vSnoop: the host acknowledges TCP data for guests that wait for a CPU. */
#include <linux/module.h>

#include "control/debugfs.h"
#include "control/devices.h"
#include "control/netlink.h"
#include "control/sysctl.h"
#include "follow/search.h"
#include "path/flow.h"
#include "path/inject.h"

#if !defined(CONFIG_NETFILTER_INGRESS) || !defined(CONFIG_NETFILTER_SKIP_EGRESS)
#error "vSnoop needs Linux 5.16 or later with NETFILTER_INGRESS, NETFILTER_EGRESS and NET_CLS_ACT"
#endif

static struct vs_sysctl *host_sysctl;

static int __init vsnoop_init(void)
{
	const struct vs_target host = { .scope = VSNOOP_SCOPE_HOST, .net = &init_net };
	int err;

	vs_knobs_init();
	vs_inject_init();
	err = vs_account_init(&vs_host_account);
	if (err)
		return err;
	err = vs_flow_cache_init();
	if (err)
		goto free_account;
	host_sysctl = vs_sysctl_register(&host, "");
	if (!host_sysctl) {
		err = -ENOMEM;
		goto free_cache;
	}
	err = vs_follow_devices();
	if (err)
		goto remove_sysctl;
	err = vs_netlink_init();
	if (err)
		goto forget_devices;
	vs_debugfs_init();
	return 0;

forget_devices:
	vs_forget_devices();
	vs_search_exit();
	vs_inject_exit();
remove_sysctl:
	vs_sysctl_unregister(host_sysctl);
free_cache:
	vs_flow_cache_exit();
free_account:
	vs_account_free(&vs_host_account);
	return err;
}

/* Nothing is held by now: each flow that holds data has a reference to the module. */
static void __exit vsnoop_exit(void)
{
	vs_debugfs_exit();
	vs_netlink_exit();
	vs_sysctl_unregister(host_sysctl);
	vs_forget_devices();
	vs_search_exit();
	vs_inject_exit();
	vs_flow_cache_exit();
	vs_account_free(&vs_host_account);
}

module_init(vsnoop_init);
module_exit(vsnoop_exit);
MODULE_DESCRIPTION("Early TCP acknowledgments for descheduled guests");
MODULE_LICENSE("GPL");
MODULE_VERSION(VSNOOP_VERSION);
