// SPDX-License-Identifier: GPL-2.0
/* MBFQ: each guest has a guaranteed share of an uplink, and the rest goes by weight. */
#include <linux/module.h>

#include "netlink.h"
#include "port.h"

static int __init mbfq_init(void)
{
	int err = mbfq_ports_init();

	if (err)
		return err;
	err = mbfq_netlink_init();
	if (err)
		mbfq_ports_exit();
	return err;
}

static void __exit mbfq_exit(void)
{
	mbfq_netlink_exit();
	mbfq_ports_exit();
}

module_init(mbfq_init);
module_exit(mbfq_exit);
MODULE_DESCRIPTION("Bandwidth guarantees for guests on an uplink");
MODULE_LICENSE("GPL");
MODULE_VERSION(VSNOOP_VERSION);
