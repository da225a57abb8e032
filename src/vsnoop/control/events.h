/* SPDX-License-Identifier: GPL-2.0 */
/* The netlink events of uapi/vsnoop.h. The announcing functions need RTNL. */
#ifndef VS_EVENTS_H
#define VS_EVENTS_H

#include "control/knobs.h"

void vs_events_init(const struct genl_family *family);
void vs_events_exit(void);
void vs_announce_port(const struct vs_target *target);
void vs_announce_removal(const struct vs_target *target);
void vs_announce_when_drained(const struct vs_setting *cause);

#endif
