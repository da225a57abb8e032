/* SPDX-License-Identifier: GPL-2.0 */
/* vSnoop's knobs, whichever interface they come through. */
#ifndef VS_KNOBS_H
#define VS_KNOBS_H

#include "common/requests.h"
#include "ports/port.h"

extern struct vs_knob vs_knobs[];

void vs_knobs_init(void);
bool vs_knob_applies(const struct vs_target *target, const struct vs_knob *knob);
int vs_knob_check(const struct vs_setting *setting, struct netlink_ext_ack *extack);
u64 vs_knob_get(const struct vs_target *target, const struct vs_knob *knob);
void vs_knob_set(const struct vs_setting *setting);
void vs_target_update(const struct vs_target *target);

/* The group of a bridge or of the defaults, else NULL. */
static inline struct vs_group *vs_target_group(const struct vs_target *target)
{
	if (target->scope == VSNOOP_SCOPE_DEFAULTS)
		return &vs_net_of(target->net)->bridgeless;
	return target->scope == VSNOOP_SCOPE_BRIDGE ? vs_group_of(target->device) : NULL;
}

static inline struct vs_port *vs_target_port(const struct vs_target *target)
{
	return target->scope == VSNOOP_SCOPE_PORT ? vs_port_of(target->device) : NULL;
}

/* Where the number of leases that drain @target is kept. */
static inline unsigned int *vs_target_leases(const struct vs_target *target)
{
	if (target->scope == VSNOOP_SCOPE_HOST)
		return &vs_host.leases;
	return target->scope == VSNOOP_SCOPE_PORT ? &vs_target_port(target)->conf.leases :
						    &vs_target_group(target)->conf.leases;
}

/* For a bridge or a port. */
static inline const struct vs_attachment *vs_target_attachment(const struct vs_target *target)
{
	return target->scope == VSNOOP_SCOPE_PORT ? vs_target_port(target)->attachment :
						    vs_target_group(target)->attachment;
}

#endif
