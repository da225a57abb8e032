/* SPDX-License-Identifier: GPL-2.0 */
/* Changes to knobs, which are made all together or not at all. Everything needs RTNL. */
#ifndef MBFQ_SETTINGS_H
#define MBFQ_SETTINGS_H

#include "common/requests.h"
#include "port.h"

/* The guarantees on an uplink. @uplink is NULL unless they exceed @capacity. */
struct mbfq_sums {
	const struct mbfq_port *uplink;
	u64 guests;
	u64 host;
	u64 capacity;
};

extern const struct vs_knob mbfq_knob_table[];

/* A request proposes settings, commits them if all were valid, and always ends. */
int mbfq_settings_propose(const struct vs_setting *setting, struct netlink_ext_ack *extack);
int mbfq_settings_commit(struct mbfq_sums *sums, struct netlink_ext_ack *extack);
void mbfq_settings_end(void);

#endif
