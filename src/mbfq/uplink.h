/* SPDX-License-Identifier: GPL-2.0 */
/* An uplink's hook and senders, and the period in which the macroscheduler runs. */
#ifndef MBFQ_UPLINK_H
#define MBFQ_UPLINK_H

#include "port.h"

/**
 * struct mbfq_uplink - a port whose capacity is shared
 * @port: constant
 * @hook: on the port's egress
 * @senders: the ports that send through it; changed under both RTNL and mbfq_lock
 * @host: sends all other packets
 * @period: runs the macroscheduler
 * @period_start: in nanoseconds; mbfq_lock
 * @engaged: false while the link is uncontended; mbfq_lock
 */
struct mbfq_uplink {
	struct mbfq_port *port;
	struct nf_hook_ops hook;
	struct list_head senders;
	struct mbfq_sender host;
	struct delayed_work period;
	u64 period_start;
	bool engaged;
};

/* @knobs are those of @port, in force or proposed. */
u64 mbfq_uplink_capacity(const struct mbfq_port *port, const struct mbfq_knobs *knobs);
u64 mbfq_uplink_host_rate(const struct mbfq_port *port, const struct mbfq_knobs *knobs);

/* These need RTNL, and take mbfq_lock. */
void mbfq_uplink_read_speed(struct mbfq_port *port);
int mbfq_uplink_start(struct mbfq_port *port);
void mbfq_uplink_stop(struct mbfq_port *port);
void mbfq_uplink_add_sender(struct mbfq_uplink *uplink, struct mbfq_port *port);
void mbfq_uplink_remove_sender(struct mbfq_port *port);

#endif
