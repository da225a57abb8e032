/* SPDX-License-Identifier: GPL-2.0 */
/* The module's flows, as uapi/vsnoop.h describes them. */
#ifndef CTL_FLOWS_H
#define CTL_FLOWS_H

#include <netinet/in.h>

#include "kernel/netlink.h"

struct endpoint {
	int family;
	unsigned char address[sizeof(struct in6_addr)];
	unsigned int port;
};

/*
 * @port and @backend are NULL while the flow has lost its port. @reason names the
 * counter that says why its data passes, and is NULL if that is acknowledged early.
 * @bridge is NULL for a port on no bridge, and @netns is 0 for the tool's own namespace.
 * The send_ fields are for the guest's own data; @send_state is NULL if that is not tracked.
 */
struct flow {
	__u32 netns;
	char *bridge;
	char *port;
	char *backend;
	char *state;
	char *reason;
	struct endpoint sender;
	struct endpoint guest;
	unsigned int vlan;
	__u32 next_seq;
	__u32 vm_seq;
	__u32 rcv_win;
	__u32 held;
	__u32 ring_used;
	__u32 ring_size;
	char *send_state;
	char *send_reason;
	__u32 send_held;
	__u32 send_cwnd;
	__u32 send_rtt_us;
};

struct flows {
	struct flow *all;
	size_t count;
};

int flows_try_load(struct flows *flows);
void flows_load(struct flows *flows);
void flows_free(struct flows *flows);
struct endpoint endpoint_read(const struct nlattr *address, const struct nlattr *port);
char *endpoint_address(const struct endpoint *endpoint);
char *endpoint_text(const struct endpoint *endpoint);
void json_endpoint(const char *key, const struct endpoint *endpoint);

#endif
