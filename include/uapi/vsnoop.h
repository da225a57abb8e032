/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink interface of vsnoop.ko. Numbers are never reused. Knobs,
 * gauges, counters and states travel by name, so a tool and a module of
 * different versions understand each other; readers skip what they do not know.
 */
#ifndef _UAPI_VSNOOP_H
#define _UAPI_VSNOOP_H

#define VSNOOP_GENL_NAME	"vsnoop"
#define VSNOOP_GENL_VERSION	1
#define VSNOOP_GENL_EVENTS	"events"
#define VSNOOP_NO_BRIDGE	"-"

/**
 * enum vsnoop_cmd - requests, all about the sender's network namespace
 * @VSNOOP_CMD_UNSPEC: unused
 * @VSNOOP_CMD_GET: dumps the host, the defaults, and every bridge and port, as
 *	messages of VSNOOP_A_*. Outside the initial namespace the host has only
 *	its version.
 * @VSNOOP_CMD_SET: takes any number of VSNOOP_A_SETTING, checks them all, then
 *	applies them in order. It does not wait for the drains that it starts.
 * @VSNOOP_CMD_GET_FLOWS: dumps the flows, as messages of VSNOOP_A_FLOW_*
 * @VSNOOP_CMD_LEASE: drains the host, a bridge or a port for as long as the
 *	sender's socket is open, whatever the drain knob and other leases do. Takes
 *	VSNOOP_A_SCOPE, VSNOOP_A_IFINDEX and VSNOOP_A_NETNS. A socket has one lease
 *	of a target, however often it asks. The lease stays with a port that changes
 *	its bridge.
 * @VSNOOP_CMD_RELEASE: ends such a lease of this socket, even if its target has gone
 * @VSNOOP_CMD_PORT_NEW: event: a port has appeared, joined or left a bridge, or
 *	been renamed. After the first three its knobs have their defaults.
 * @VSNOOP_CMD_PORT_GONE: event: a port has gone, or is about to change its bridge
 * @VSNOOP_CMD_DRAINED: event: the drain that a lease or a knob asked of this host,
 *	bridge or port has finished. It comes even if nothing was held.
 *
 * Events go to the multicast group VSNOOP_GENL_EVENTS of the target's namespace and
 * of the initial one, with VSNOOP_A_SCOPE, VSNOOP_A_IFINDEX, VSNOOP_A_IFNAME and
 * VSNOOP_A_NETNS. Joining the group needs CAP_NET_ADMIN.
 *
 * All requests but VSNOOP_CMD_GET need CAP_NET_ADMIN in the initial user namespace.
 *
 * With that capability, and from the initial network namespace, a dump with
 * VSNOOP_A_ALL_NETNS goes on to the other namespaces, and a setting or lease may
 * name one. Their messages carry the namespace's inode number. Without both, the
 * flag is ignored and such a setting is refused.
 *
 * VSNOOP_SCOPE_BRIDGE is that of Linux and of Open vSwitch bridges. A port that
 * is on neither gives VSNOOP_NO_BRIDGE as its bridge.
 */
enum vsnoop_cmd {
	VSNOOP_CMD_UNSPEC,
	VSNOOP_CMD_GET,
	VSNOOP_CMD_SET,
	VSNOOP_CMD_GET_FLOWS,
	VSNOOP_CMD_LEASE,
	VSNOOP_CMD_RELEASE,
	VSNOOP_CMD_PORT_NEW,
	VSNOOP_CMD_PORT_GONE,
	VSNOOP_CMD_DRAINED,
};

enum vsnoop_scope {
	VSNOOP_SCOPE_HOST,
	VSNOOP_SCOPE_DEFAULTS,
	VSNOOP_SCOPE_BRIDGE,
	VSNOOP_SCOPE_PORT,
};

enum {
	VSNOOP_A_UNSPEC,
	VSNOOP_A_SCOPE,		/* u32, enum vsnoop_scope */
	VSNOOP_A_VERSION,	/* string, of the module; host only */
	VSNOOP_A_IFINDEX,	/* u32 */
	VSNOOP_A_IFNAME,	/* string */
	VSNOOP_A_BRIDGE,	/* string, a port's bridge */
	VSNOOP_A_BACKEND,	/* string, a port's ring shim */
	VSNOOP_A_GUEST,		/* flag, the port's mode and kind make it a guest's */
	VSNOOP_A_TRACKED,	/* flag, the port's flows are followed */
	VSNOOP_A_SERVED,	/* flag, the port's data may be acknowledged early */
	VSNOOP_A_HOLDING,	/* flag, data is held, orphans included: not drained yet */
	VSNOOP_A_KNOB,		/* nest of VSNOOP_A_VALUE_*, repeated */
	VSNOOP_A_GAUGE,		/* likewise */
	VSNOOP_A_COUNTER,	/* likewise */
	VSNOOP_A_SETTING,	/* likewise, in requests */
	VSNOOP_A_LATE,		/* flag, the port's guest has just waited for its CPU */
	VSNOOP_A_ALL_NETNS,	/* flag, in requests for either dump */
	VSNOOP_A_NETNS,		/* u32, absent for the requester's own namespace */
	VSNOOP_A_ATTACHMENT,	/* string: bridge, ovs, routed, tc or macvtap */
	VSNOOP_A_DOUBT,		/* string, why mode auto leaves a tap alone: vpn or uplink */
	VSNOOP_A_UPLINK,	/* u32, ifindex of the uplink that a sender shares; mbfq.ko only */
	VSNOOP_A_LEASES,	/* u32, how many leases drain it; absent if none */
	__VSNOOP_A_MAX
};

#define VSNOOP_A_MAX (__VSNOOP_A_MAX - 1)

enum {
	VSNOOP_A_VALUE_UNSPEC,
	VSNOOP_A_VALUE_PAD,
	VSNOOP_A_VALUE_NAME,	/* string */
	VSNOOP_A_VALUE_NUMBER,	/* u64 */
	VSNOOP_A_VALUE_WORD,	/* string, in place of a knob's number: a mode, or "inherit" */
	VSNOOP_A_VALUE_MIN,	/* u64, of a knob */
	VSNOOP_A_VALUE_MAX,	/* u64, of a knob */
	VSNOOP_A_VALUE_SCOPE,	/* u32, of a setting */
	VSNOOP_A_VALUE_IFINDEX,	/* u32, of a setting for a bridge or port */
	VSNOOP_A_VALUE_NETNS,	/* u32, of a setting for another namespace */
	__VSNOOP_A_VALUE_LAST
};

#define VSNOOP_A_VALUE_LAST (__VSNOOP_A_VALUE_LAST - 1)

enum {
	VSNOOP_A_FLOW_UNSPEC,
	VSNOOP_A_FLOW_BRIDGE,		/* string */
	VSNOOP_A_FLOW_PORT,		/* string, absent while the flow has lost its port */
	VSNOOP_A_FLOW_SENDER_ADDR,	/* 4 or 16 bytes */
	VSNOOP_A_FLOW_SENDER_PORT,	/* be16 */
	VSNOOP_A_FLOW_GUEST_ADDR,	/* 4 or 16 bytes */
	VSNOOP_A_FLOW_GUEST_PORT,	/* be16 */
	VSNOOP_A_FLOW_VLAN,		/* u16 */
	VSNOOP_A_FLOW_STATE,		/* string */
	VSNOOP_A_FLOW_NEXT_SEQ,		/* u32 */
	VSNOOP_A_FLOW_VM_SEQ,		/* u32 */
	VSNOOP_A_FLOW_RCV_WIN,		/* u32, bytes */
	VSNOOP_A_FLOW_HELD,		/* u32, bytes */
	VSNOOP_A_FLOW_RING_USED,	/* u32, in the back end's unit */
	VSNOOP_A_FLOW_RING_SIZE,	/* u32, likewise */
	VSNOOP_A_FLOW_BACKEND,		/* string */
	VSNOOP_A_FLOW_REASON,		/* string, the counter that says why its data passes */
	VSNOOP_A_FLOW_NETNS,		/* u32, absent for the requester's own namespace */
	VSNOOP_A_FLOW_SEND_REASON,	/* string, the counter that says why the guest's passes */
	VSNOOP_A_FLOW_SEND_STATE,	/* string; it and the rest only if tracked both ways */
	VSNOOP_A_FLOW_SEND_HELD,	/* u32, bytes held for the peer */
	VSNOOP_A_FLOW_SEND_CWND,	/* u32, bytes: the host's congestion window to the peer */
	VSNOOP_A_FLOW_SEND_RTT_US,	/* u32, smoothed; 0 without a sample */
	__VSNOOP_A_FLOW_MAX
};

#define VSNOOP_A_FLOW_MAX (__VSNOOP_A_FLOW_MAX - 1)

#endif
