/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VS_HOOK_H
#define VS_HOOK_H

#include "ports/port.h"

/* @priv is the port. Each returns NF_ACCEPT or NF_STOLEN. */
unsigned int vs_hook_to_guest(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int vs_hook_from_guest(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

int vs_hooks_set(struct vs_port *port, nf_hookfn *egress, nf_hookfn *ingress);
int vs_hooks_register(struct vs_port *port);
void vs_hooks_unregister(struct vs_port *port);

#endif
