// SPDX-License-Identifier: GPL-2.0
/* Which ports are guests', and which of those the knobs ask to serve. */
#include <linux/if_link.h>
#include <net/rtnetlink.h>

#include "ports/port.h"
#include "ports/route.h"

bool vs_port_may_lead_to_guest(const struct net_device *dev)
{
	return vs_device_is_tap(dev) || vs_device_is_vif(dev) || vs_device_is_kind(dev, "macvtap");
}

/* Hypervisors open a tap with IFF_VNET_HDR. The driver tells that only in its link attributes. */
static int has_virtio_header(const struct net_device *dev)
{
	struct sk_buff *skb = alloc_skb(dev->rtnl_link_ops->get_size(dev), GFP_KERNEL);
	const struct nlattr *attr;
	int result = -ENOMEM;

	if (skb && !dev->rtnl_link_ops->fill_info(skb, dev)) {
		attr = nla_find((struct nlattr *)skb->data, skb->len, IFLA_TUN_VNET_HDR);
		result = attr && nla_get_u8(attr);
	}
	consume_skb(skb);
	return result;
}

/* Sets port->doubt. A tap may also be a VPN's, or the way out of a namespace. */
void vs_port_examine(struct vs_port *port)
{
	int virtio = vs_device_is_tap(port->dev) ? has_virtio_header(port->dev) : 1;

	if (virtio < 0)
		return;
	port->doubt = virtio ? NULL : "vpn";
	rcu_read_lock();
	if (!port->device.master && vs_route_is_default_device(port->dev))
		port->doubt = "uplink";
	rcu_read_unlock();
}

/* The same for a port whose routes may have changed while nobody was watching them. */
void vs_port_reexamine(struct vs_port *port)
{
	if (!port->device.master && !port->hooked)
		vs_port_examine(port);
}

/* Why mode auto does not take the port, or NULL. To enable a Linux bridge asks for all its taps. */
const char *vs_port_doubt(const struct vs_port *port)
{
	if (port->attachment == &vs_bridge_attachment &&
	    (port->group->conf.enable || !vs_host.all_guests))
		return NULL;
	return port->doubt;
}

bool vs_port_is_guest(const struct vs_port *port)
{
	if (port->conf.mode != VS_MODE_AUTO)
		return port->conf.mode == VS_MODE_ON;
	/* On a bridge, a macvtap is one more way out. */
	if (port->device.master && vs_ring_ops_of(port->dev) == &vs_qdisc_ring)
		return false;
	return !vs_port_doubt(port);
}

/* Do the knobs ask for the port to be hooked? */
bool vs_port_is_wanted(const struct vs_port *port)
{
	bool asked = port->device.master ? port->group->conf.enable : port->conf.mode == VS_MODE_ON;

	return (asked || vs_host.all_guests) && vs_port_is_guest(port);
}

/* Is it worth looking for a tc redirect on the port? */
bool vs_port_may_be_redirected(const struct vs_port *port)
{
	return !port->device.master && port->attachment != &vs_macvtap_attachment &&
	       (port->hooked || vs_port_is_wanted(port));
}
