// SPDX-License-Identifier: GPL-2.0
#include <linux/cgroup.h>
#include <linux/sysctl.h>

#include "choice.h"

#define NR_TCP_PORTS	65536
#define MAX_CGROUP_PATH	256

static DECLARE_BITMAP(port_bits, NR_TCP_PORTS);
static unsigned long *chosen_ports = port_bits;
static bool has_ports;

/* A path and not a reference, because a service gets a new cgroup each time that it starts. */
static char chosen_cgroup[MAX_CGROUP_PATH];
static DEFINE_SPINLOCK(cgroup_path_lock);

static DEFINE_MUTEX(choice_mutex);
static struct ctl_table_header *choice_header;

static bool is_in_chosen_cgroup(void)
{
	char path[MAX_CGROUP_PATH + 1] = "/";
	size_t length;
	bool inside;

#ifdef CONFIG_CGROUPS
	rcu_read_lock();
	/* A longer path is cut short, which leaves enough to compare. */
	cgroup_path(task_dfl_cgroup(current), path, sizeof(path));
	rcu_read_unlock();
#endif
	spin_lock(&cgroup_path_lock);
	length = strlen(chosen_cgroup);
	while (length && chosen_cgroup[length - 1] == '/')
		length--;
	inside = !strncmp(path, chosen_cgroup, length) && (!path[length] || path[length] == '/');
	spin_unlock(&cgroup_path_lock);
	return inside;
}

bool xway_is_chosen(u16 server_port)
{
	if (READ_ONCE(has_ports) && !test_bit(server_port, port_bits))
		return false;
	return !READ_ONCE(chosen_cgroup[0]) || is_in_chosen_cgroup();
}

static int handle_ports(ctl_table_arg *entry, int write, void *buffer, size_t *length,
			loff_t *offset)
{
	int err;

	mutex_lock(&choice_mutex);
	err = proc_do_large_bitmap(entry, write, buffer, length, offset);
	WRITE_ONCE(has_ports, !bitmap_empty(port_bits, NR_TCP_PORTS));
	mutex_unlock(&choice_mutex);
	return err;
}

static int handle_cgroup(ctl_table_arg *entry, int write, void *buffer, size_t *length,
			 loff_t *offset)
{
	/* One byte more shows a path that is too long, which proc_dostring() would cut short. */
	char path[MAX_CGROUP_PATH + 1];
	struct ctl_table copy = *entry;
	int err;

	copy.data = path;
	copy.maxlen = sizeof(path);
	mutex_lock(&choice_mutex);
	strscpy(path, chosen_cgroup, sizeof(path));
	err = proc_dostring(&copy, write, buffer, length, offset);
	if (!err && write && ((*path && *path != '/') || strlen(path) >= MAX_CGROUP_PATH))
		err = -EINVAL;
	if (!err && write) {
		spin_lock(&cgroup_path_lock);
		strscpy(chosen_cgroup, path, sizeof(chosen_cgroup));
		spin_unlock(&cgroup_path_lock);
	}
	mutex_unlock(&choice_mutex);
	return err;
}

static struct ctl_table choice_table[] = {
	{
		.procname = "ports",
		.data = &chosen_ports,
		.maxlen = NR_TCP_PORTS,
		.mode = 0644,
		.proc_handler = handle_ports,
	},
	{
		.procname = "cgroup",
		.mode = 0644,
		.proc_handler = handle_cgroup,
	},
	{}
};

int __init xway_choice_init(void)
{
	choice_header = register_net_sysctl_sz(&init_net, "net/xway", choice_table,
					       ARRAY_SIZE(choice_table) - 1);
	return choice_header ? 0 : -ENOMEM;
}

void xway_choice_exit(void)
{
	unregister_net_sysctl_table(choice_header);
}
