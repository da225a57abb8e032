/* SPDX-License-Identifier: GPL-2.0 */
/* Taps that tc joins to their uplink, and the classifier that makes their packets visible. */
#ifndef VS_TC_H
#define VS_TC_H

#include <net/sch_generic.h>

#include "ports/port.h"

/* What the ingress filters of a device do. */
struct vs_redirect {
	struct net_device *target;	/* where the first redirect leads */
	u16 own_priority;		/* of the module's classifier ahead of it, or 0 */
	u16 free_priority;		/* at which one could go, or 0 */
};

bool vs_tc_find_redirect(struct net_device *dev, const struct net_device *target,
			 struct vs_redirect *redirect);
int vs_tc_classify(struct sk_buff *skb, const struct tcf_proto *filter, struct tcf_result *result);

int vs_tc_filters_init(void);
void vs_tc_filters_exit(void);
bool vs_tc_filters_update(struct net *net);

#endif
