/* SPDX-License-Identifier: GPL-2.0 */
/* An attachment is the way in which a guest's port is joined to the host's network. */
#ifndef VS_ATTACHMENT_H
#define VS_ATTACHMENT_H

#include <linux/skbuff.h>

struct vs_flow;
struct vs_group;
struct vs_key;
struct vs_port;

/**
 * struct vs_place - where a guest is
 * @dev: the device that leads to it, which is up
 * @port: that device's port, or NULL if it is none
 * @mac: the guest's address there
 * @network: as vs_attachment's network() gives it there
 */
struct vs_place {
	struct net_device *dev;
	struct vs_port *port;
	const u8 *mac;
	u32 network;
};

/**
 * struct vs_attachment - all that differs between attachments
 * @name: for the operator
 * @is_reversed: the device transmits what the guest sends, and receives what is for it
 * @learns_late: the sender's packets may go on arriving at a port that the guest has left
 * @hook: makes the port's packets come through path/hook.c; needs RTNL
 * @unhook: ends that, though the hooks may run until a grace period has passed
 * @to_sender: takes a packet for the sender, as eth_type_trans() leaves it, and sends it the
 *	way of the guest's own. It must not reach the hook, which would take it for the guest's.
 * @to_guest: takes a frame for the guest, or is NULL if the port is to transmit it
 * @network: what tells a connection on this port from one with the same addresses in another
 *	tenant's network, such as a VLAN; needs RCU
 * @has_left: has the host learnt the guest's address on another port? Needs RCU.
 * @locate: finds where the host now sends packets for the guest
 * @probe: where @locate cannot be had, sends a probe the way of the sender's packets
 * @is_same_network: may a connection of @group go on at @port? Without this, it does only if
 *	the sender's packets that arrive there have exactly the connection's numbers.
 * @readdress: makes a frame for the guest fit to leave by @place, which is not the flow's own
 *	port. Returns false if it cannot.
 * @reset_sender: sends the sender of an orphan @skb, a frame in the guest's name
 *
 * The last five run with RTNL, RCU and the flow's lock, and @group is the flow's. Those from
 * @to_guest to @readdress may be NULL.
 */
struct vs_attachment {
	const char *name;
	bool is_reversed;
	bool learns_late;
	int (*hook)(struct vs_port *port);
	void (*unhook)(struct vs_port *port);
	void (*to_sender)(struct sk_buff *skb);
	void (*to_guest)(struct sk_buff *skb);
	u32 (*network)(const struct vs_port *port, const struct vs_key *key);
	bool (*has_left)(const struct vs_flow *flow);
	bool (*locate)(const struct vs_flow *flow, const struct vs_group *group,
		       struct vs_place *place);
	void (*probe)(struct vs_flow *flow, const struct vs_group *group);
	bool (*is_same_network)(const struct vs_flow *flow, const struct vs_group *group,
				const struct vs_port *port);
	bool (*readdress)(struct sk_buff *skb, const struct vs_flow *flow,
			  const struct vs_place *place);
	void (*reset_sender)(struct vs_flow *flow, const struct vs_group *group,
			     struct sk_buff *skb);
};

extern const struct vs_attachment vs_bridge_attachment, vs_ovs_attachment, vs_routed_attachment,
	vs_tc_attachment, vs_macvtap_attachment;

void vs_bridge_note_links(const struct vs_port *port);

#endif
