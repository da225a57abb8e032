// SPDX-License-Identifier: GPL-2.0
/*
 * A macvtap receives what is for its guest and transmits what the guest sends, so the two
 * hooks change places. A flow's network is the device below.
 */
#include <linux/etherdevice.h>

#include "follow/macs.h"
#include "path/emit.h"
#include "path/hook.h"
#include "path/inject.h"

static unsigned int ingress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (skb_shared(skb) || skb_mac_header(skb) + ETH_HLEN != skb->data)
		return NF_ACCEPT;
	__skb_push(skb, ETH_HLEN);
	if (vs_hook_to_guest(priv, skb, state) == NF_STOLEN)
		return NF_STOLEN;
	__skb_pull(skb, ETH_HLEN);
	return NF_ACCEPT;
}

static unsigned int egress(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (skb_shared(skb) || skb_headlen(skb) < ETH_HLEN)
		return NF_ACCEPT;
	__skb_pull(skb, ETH_HLEN);
	if (vs_hook_from_guest(priv, skb, state) == NF_STOLEN)
		return NF_STOLEN;
	__skb_push(skb, ETH_HLEN);
	return NF_ACCEPT;
}

static int macvtap_hook(struct vs_port *port)
{
	return vs_hooks_set(port, egress, ingress);
}

static void macvtap_to_sender(struct sk_buff *skb)
{
	__skb_push(skb, ETH_HLEN);
	nf_skip_egress(skb, true);
	dev_queue_xmit(skb);
}

static void macvtap_to_guest(struct sk_buff *skb)
{
	__skb_pull(skb, ETH_HLEN);
	vs_inject_to_rx_handler(skb, true);
}

static u32 macvtap_network(const struct vs_port *port, const struct vs_key *key)
{
	return dev_get_iflink(port->dev);
}

/* The device below delivers by the macvtap's own address, which only the host sets. */
static bool macvtap_locate(const struct vs_flow *flow, const struct vs_group *group,
			   struct vs_place *place)
{
	const u8 *mac = flow->template.guest_mac;
	struct vs_port *port = vs_macs_find(group->net, mac);

	if (!port || port->attachment != &vs_macvtap_attachment ||
	    macvtap_network(port, NULL) != flow->network ||
	    !ether_addr_equal(port->dev->dev_addr, mac))
		return false;
	*place = (struct vs_place){ port->dev, port, mac, flow->network };
	return true;
}

const struct vs_attachment vs_macvtap_attachment = {
	.name = "macvtap",
	.is_reversed = true,
	.hook = macvtap_hook,
	.unhook = vs_hooks_unregister,
	.to_sender = macvtap_to_sender,
	.to_guest = macvtap_to_guest,
	.network = macvtap_network,
	.locate = macvtap_locate,
	.reset_sender = vs_emit_by_network_device,
};
