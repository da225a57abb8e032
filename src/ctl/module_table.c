// SPDX-License-Identifier: GPL-2.0
/* The descriptor of each module. The rest of the tool asks these instead of naming modules. */
#include "kernel/modules.h"
#include "uapi/mbfq.h"
#include "uapi/pvtcp.h"
#include "uapi/xway.h"

const struct module_info modules[NR_MODULES] = {
	[MODULE_VSNOOP] = { VSNOOP_GENL_NAME, .in_host = true },
	[MODULE_MBFQ] = { MBFQ_GENL_NAME, .in_host = true, .sets_rates = true },
	[MODULE_PVTCP] = { PVTCP_GENL_NAME },
	[MODULE_XWAY] = { XWAY_GENL_NAME, .command = "pairs" },
};
