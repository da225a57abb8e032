// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <net/net_namespace.h>

#include "common/sysctl.h"

static int handle_int_knob(ctl_table_arg *entry, int write, void *buffer, size_t *length,
			   loff_t *offset)
{
	const struct vs_sysctls *sysctls = entry->extra1;
	const struct vs_knob *knob = entry->extra2;
	int value = vs_knob_read(knob, sysctls->settings);
	int min = knob->min, max = knob->max;
	struct ctl_table copy = *entry;
	int err;

	copy.data = &value;
	copy.extra1 = &min;
	copy.extra2 = &max;
	err = proc_dointvec_minmax(&copy, write, buffer, length, offset);
	if (err || !write)
		return err;
	if (sysctls->store)
		return sysctls->store(knob, value);
	vs_knob_write(knob, sysctls->settings, value);
	return 0;
}

int vs_sysctls_register(struct vs_sysctls *sysctls)
{
	const struct vs_knob *knob;
	struct ctl_table *entry;
	size_t count = 0;

	vs_for_each_knob(knob, sysctls->knobs, VSNOOP_SCOPE_HOST)
		count++;
	/* Older kernels need an empty entry at the end. */
	sysctls->table = kcalloc(count + 1, sizeof(*entry), GFP_KERNEL);
	if (!sysctls->table)
		return -ENOMEM;
	entry = sysctls->table;
	vs_for_each_knob(knob, sysctls->knobs, VSNOOP_SCOPE_HOST) {
		*entry = (struct ctl_table){
			.procname = knob->name,
			.maxlen = sizeof(int),
			.mode = 0644,
			.proc_handler = handle_int_knob,
			.extra1 = sysctls,
			.extra2 = (void *)knob,
		};
		entry++;
	}
	sysctls->header = register_net_sysctl_sz(&init_net, sysctls->path, sysctls->table, count);
	if (sysctls->header)
		return 0;
	kfree(sysctls->table);
	return -ENOMEM;
}

void vs_sysctls_unregister(struct vs_sysctls *sysctls)
{
	unregister_net_sysctl_table(sysctls->header);
	kfree(sysctls->table);
}
