// SPDX-License-Identifier: GPL-2.0
/* vsnoop/flows and vsnoop/stats. Scripts read them, so new columns go at the end. */
#include <linux/debugfs.h>
#include <linux/rtnetlink.h>
#include <linux/seq_file.h>

#include "control/debugfs.h"
#include "control/report.h"
#include "control/stats.h"

#define ROW "%-8s %-10s %-21s %-21s %-14s "

static struct dentry *directory;

static void *flows_start(struct seq_file *file, loff_t *pos)
{
	struct vs_report *report = file->private;

	if (!*pos)
		return SEQ_START_TOKEN;
	return *pos <= report->count ? &report->flows[*pos - 1] : NULL;
}

static void *flows_next(struct seq_file *file, void *row, loff_t *pos)
{
	++*pos;
	return flows_start(file, pos);
}

static void flows_stop(struct seq_file *file, void *row)
{
}

static const char *reason_name(enum vs_counter reason)
{
	return reason == VS_OK ? "-" : vs_counter_names[reason];
}

static int flows_show(struct seq_file *file, void *row)
{
	char sender[VS_ENDPOINT_LEN], guest[VS_ENDPOINT_LEN], ring[24];
	const struct vs_flow_info *info = row;

	if (row == SEQ_START_TOKEN) {
		seq_printf(file, ROW "%10s %10s %8s %8s %13s %-7s %-4s %-19s ", "BRIDGE", "PORT",
			   "SENDER", "GUEST", "STATE", "NEXT_SEQ", "VM_SEQ", "RCV_WIN", "HELD",
			   "RING", "BACKEND", "VLAN", "REASON");
		seq_printf(file, "%-14s %9s %9s %11s %s\n", "SEND_STATE", "SEND_HELD", "SEND_CWND",
			   "SEND_RTT_US", "SEND_REASON");
		return 0;
	}
	vs_key_format(&info->key, sender, guest);
	snprintf(ring, sizeof(ring), "%u/%u", info->ring_used, info->ring_size);
	seq_printf(file, ROW "%10u %10u %8u %8u %13s %-7s %-4u %-19s ", info->bridge,
		   info->port[0] ? info->port : "-", sender, guest, vs_state_name(info->state),
		   info->next_seq, info->vm_seq, info->rcv_win, info->held, ring,
		   info->backend ?: "-", info->key.vlan, reason_name(info->reason));
	seq_printf(file, "%-14s %9u %9u %11u %s\n",
		   info->send.exists ? vs_state_name(info->send.state) : "-", info->send.held,
		   info->send.cwnd, info->send.rtt_us, reason_name(info->send.reason));
	return 0;
}

static const struct seq_operations flows_ops = {
	.start = flows_start,
	.next = flows_next,
	.stop = flows_stop,
	.show = flows_show,
};

/* A reader gets the flows as they were when it opened the file. */
static int flows_open(struct inode *inode, struct file *file)
{
	struct vs_report *report;
	int err;

	if (rtnl_lock_killable())
		return -EINTR;
	report = vs_report_flows(&(struct vs_target){ .scope = VSNOOP_SCOPE_HOST }, NULL);
	rtnl_unlock();
	if (!report)
		return -ENOMEM;

	err = seq_open(file, &flows_ops);
	if (err)
		kvfree(report);
	else
		((struct seq_file *)file->private_data)->private = report;
	return err;
}

static int flows_release(struct inode *inode, struct file *file)
{
	kvfree(((struct seq_file *)file->private_data)->private);
	return seq_release(inode, file);
}

static const struct file_operations flows_fops = {
	.owner = THIS_MODULE,
	.open = flows_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.release = flows_release,
};

static int stats_show(struct seq_file *file, void *unused)
{
	int i;

	for (i = 0; i < VS_NR_GAUGES; i++)
		seq_printf(file, "%s %llu\n", vs_gauge_names[i],
			   vs_account_gauge(&vs_host_account, i));
	for (i = 0; i < VS_NR_COUNTERS; i++)
		seq_printf(file, "%s %llu\n", vs_counter_names[i],
			   vs_account_counter(&vs_host_account, i));
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

void __init vs_debugfs_init(void)
{
	directory = debugfs_create_dir("vsnoop", NULL);
	debugfs_create_file("flows", 0400, directory, NULL, &flows_fops);
	debugfs_create_file("stats", 0444, directory, NULL, &stats_fops);
}

void vs_debugfs_exit(void)
{
	debugfs_remove_recursive(directory);
}
