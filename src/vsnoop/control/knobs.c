// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/rtnetlink.h>
#include <linux/sizes.h>

#include "control/knobs.h"
#include "knob_limits.h"
#include "ports/ovs.h"

static const char *const modes[] = { "auto", "on", "off" };

#define KNOB(kind, field, where, low, high) \
	VS_KNOB(struct vs_##kind##_conf, field, where, low, high)

#define HOST BIT(VSNOOP_SCOPE_HOST)
#define BRIDGE BIT(VSNOOP_SCOPE_BRIDGE)
#define INHERITED (BRIDGE | BIT(VSNOOP_SCOPE_DEFAULTS))
#define PORT BIT(VSNOOP_SCOPE_PORT)

struct vs_knob vs_knobs[] __ro_after_init = {
	/* First, for vs_knobs_init() to set its limit. */
	{ KNOB(host, max_memory, HOST, VS_MAX_MEMORY_MIN, 0) },
	{ KNOB(host, max_flows, HOST, VS_MAX_FLOWS_MIN, VS_MAX_FLOWS_MAX) },
	{ KNOB(host, drain, HOST, 0, 1) },
	{ KNOB(host, drain_timeout, HOST, VS_DRAIN_TIMEOUT_MIN, VS_DRAIN_TIMEOUT_MAX) },
	{ KNOB(host, orphan_timeout, HOST, VS_ORPHAN_TIMEOUT_MIN, VS_ORPHAN_TIMEOUT_MAX) },
	{ KNOB(host, idle_timeout, HOST, VS_IDLE_TIMEOUT_MIN, VS_IDLE_TIMEOUT_MAX) },
	{ KNOB(host, give_up_timeout, HOST, VS_GIVE_UP_TIMEOUT_MIN, VS_GIVE_UP_TIMEOUT_MAX) },
	{ KNOB(host, all_guests, HOST, 0, 1) },
	{ KNOB(group, enable, INHERITED, 0, 1) },
	{ KNOB(group, buf_size, INHERITED, VS_BUF_SIZE_MIN, VS_BUF_SIZE_MAX) },
	{ KNOB(group, observe, INHERITED, 0, 1) },
	{ KNOB(group, eager, INHERITED, 0, 1) },
	{ KNOB(group, send, INHERITED, 0, 1) },
	{ KNOB(group, drain, BRIDGE, 0, 1) },
	{ KNOB(port, mode, PORT, VS_MODE_AUTO, VS_MODE_OFF), .words = modes },
	{ KNOB(port, drain, PORT, 0, 1) },
	{ KNOB(port, forwarded, PORT, 0, 1) },
	{ KNOB(port, buf_size, PORT, VS_BUF_SIZE_MIN, VS_BUF_SIZE_MAX), .inherits = true },
	{ KNOB(port, observe, PORT, 0, 1), .inherits = true },
	{ KNOB(port, eager, PORT, 0, 1), .inherits = true },
	{ KNOB(port, send, PORT, 0, 1), .inherits = true },
	{ KNOB(port, bridge, PORT, 0, INT_MAX) },
	{}
};

void __init vs_knobs_init(void)
{
	unsigned long ram = min_t(u64, (u64)totalram_pages() << PAGE_SHIFT, LONG_MAX);

	vs_knobs[0].max = ram;
	vs_host = (struct vs_host_conf){
		.max_memory = ram / 8,
		.max_flows = min_t(unsigned long, ram / SZ_16K, SZ_4M),
		.drain_timeout = 10,
		.orphan_timeout = 60,
		.idle_timeout = 7500,
		/* When Linux gives up on a silent peer, with tcp_retries2 at its default. */
		.give_up_timeout = 924,
	};
}

static void *conf_of(const struct vs_target *target)
{
	if (target->scope == VSNOOP_SCOPE_HOST)
		return &vs_host;
	if (target->scope == VSNOOP_SCOPE_PORT)
		return &vs_target_port(target)->conf;
	return &vs_target_group(target)->conf;
}

static bool names_ovs_bridge(const struct vs_knob *knob)
{
	return !strcmp(knob->name, "bridge");
}

/* Does the target have this knob of its scope? */
bool vs_knob_applies(const struct vs_target *target, const struct vs_knob *knob)
{
	return !names_ovs_bridge(knob) || vs_target_attachment(target) == &vs_ovs_attachment;
}

/* Checks what the knob's range does not tell. */
int vs_knob_check(const struct vs_setting *setting, struct netlink_ext_ack *extack)
{
	if (!vs_knob_applies(&setting->target, setting->knob)) {
		NL_SET_ERR_MSG(extack, "only ports of Open vSwitch have this knob");
		return -EOPNOTSUPP;
	}
	if (names_ovs_bridge(setting->knob) &&
	    !vs_ovs_group(vs_target_port(&setting->target), setting->value)) {
		NL_SET_ERR_MSG(extack, "no such Open vSwitch bridge");
		return -ENODEV;
	}
	return 0;
}

u64 vs_knob_get(const struct vs_target *target, const struct vs_knob *knob)
{
	return vs_knob_read(knob, conf_of(target));
}

/* Brings the ports of @target in line with the knobs and leases. */
void vs_target_update(const struct vs_target *target)
{
	if (target->scope == VSNOOP_SCOPE_HOST)
		vs_groups_update();
	else if (target->scope == VSNOOP_SCOPE_PORT)
		vs_port_update(vs_target_port(target));
	else
		vs_group_update(vs_target_group(target));
	/* A drain is also over when its ports are served again. */
	wake_up_all(&vs_drain_waiters);
}

/* Stores a checked setting, and brings the ports that it concerns in line. */
void vs_knob_set(const struct vs_setting *setting)
{
	const struct vs_target *target = &setting->target;
	struct vs_port *port = vs_target_port(target);

	ASSERT_RTNL();
	if (names_ovs_bridge(setting->knob))
		vs_ovs_assign(port, vs_ovs_group(port, setting->value));
	else
		vs_knob_write(setting->knob, conf_of(target), setting->value);
	vs_target_update(target);
}
