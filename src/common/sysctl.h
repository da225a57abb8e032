/* SPDX-License-Identifier: GPL-2.0 */
/* Shows a module's VSNOOP_SCOPE_HOST knobs as integer sysctls in the initial namespace. */
#ifndef VS_COMMON_SYSCTL_H
#define VS_COMMON_SYSCTL_H

#include <linux/sysctl.h>

#include "common/knob.h"

/**
 * struct vs_sysctls - one directory
 * @path: under /proc/sys
 * @knobs: their ranges must fit an int
 * @settings: the structure that holds their values
 * @store: if set, replaces vs_knob_write() for a value that is in range, and may refuse it
 * @table: private
 * @header: private
 */
struct vs_sysctls {
	const char *path;
	const struct vs_knob *knobs;
	void *settings;
	int (*store)(const struct vs_knob *knob, u64 value);
	struct ctl_table *table;
	struct ctl_table_header *header;
};

int vs_sysctls_register(struct vs_sysctls *sysctls);
void vs_sysctls_unregister(struct vs_sysctls *sysctls);

#endif
