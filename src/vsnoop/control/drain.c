// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "control/drain.h"

/* Does a setting that is in force ask for the target's flows to be left? */
bool vs_drain_is_asked(const struct vs_setting *setting)
{
	const struct vs_port *port = vs_target_port(&setting->target);
	const char *name = setting->knob->name;

	if (!strcmp(name, "mode"))
		return port->device.master ? !vs_port_is_guest(port) : !vs_port_is_wanted(port);
	if (!strcmp(name, "all_guests"))
		return !setting->value;
	if (!strcmp(name, "enable"))
		return !setting->value && setting->target.scope != VSNOOP_SCOPE_DEFAULTS;
	if (!strcmp(name, "observe"))
		return port ? vs_port_knob(port, observe) : setting->value;
	return setting->value && !strcmp(name, "drain");
}

static unsigned long held_by_port(const struct vs_port *port)
{
	return atomic_long_read(&port->account.memory) + port->orphan_memory;
}

/* The memory that @target still holds, orphans included. */
unsigned long vs_drain_held(const struct vs_target *target)
{
	const struct vs_group *group = vs_target_group(target);
	const struct vs_port *port;
	unsigned long held;

	ASSERT_RTNL();
	if (target->scope == VSNOOP_SCOPE_HOST)
		return atomic_long_read(&vs_host_account.memory);
	if (!group)
		return held_by_port(vs_target_port(target));

	held = group->orphan_memory;
	list_for_each_entry(port, &group->ports, node)
		held += atomic_long_read(&port->account.memory);
	return held;
}

/* A port that another knob keeps served, such as its own observe=0, is not waited for. */
bool vs_drain_is_over(const struct vs_target *target)
{
	const struct vs_group *wanted = vs_target_group(target), *group;
	bool some_served = false, others_hold = false;
	const struct vs_port *port;

	if (!vs_drain_held(target))
		return true;
	if (target->scope == VSNOOP_SCOPE_PORT)
		return false;
	list_for_each_entry(group, &vs_groups, node) {
		if (wanted && group != wanted)
			continue;
		list_for_each_entry(port, &group->ports, node) {
			some_served |= port->serve;
			others_hold |= !port->serve && held_by_port(port);
		}
	}
	return some_served && !others_hold;
}
