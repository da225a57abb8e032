// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "control/report.h"
#include "path/send.h"

/* Room for flows that start while a report is made. */
#define SLACK 64
#define MAX_BLOCKERS 16

/* @info has the fields that the flows of a port share. */
struct visitor {
	void (*emit)(const struct vs_flow_info *info, void *arg);
	void *arg;
	struct vs_flow_info info;
};

static void describe_send(const struct vs_flow *flow, struct vs_send_info *info)
{
	const struct vs_conn *out = flow->conn.twin;

	*info = (struct vs_send_info){ .exists = out };
	info->reason = flow->port ? vs_send_reason(flow) : VS_PASS_NOT_SERVED;
	if (!out)
		return;
	info->state = out->state;
	info->held = out->held;
	info->cwnd = out->transmit.congestion.cwnd;
	info->rtt_us = out->transmit.congestion.srtt;
}

static void visit_flow(struct vs_flow *flow, void *arg)
{
	const struct vs_conn *conn = &flow->conn;
	struct visitor *visitor = arg;
	struct vs_flow_info *info = &visitor->info;
	bool dead;

	spin_lock_bh(&flow->lock);
	dead = flow->dead;
	info->key = flow->key;
	info->state = conn->state;
	info->reason = flow->port ? vs_conn_reason(conn) : VS_PASS_NOT_SERVED;
	info->next_seq = conn->next_seq;
	info->vm_seq = conn->vm_seq;
	info->rcv_win = conn->vm_edge - conn->vm_seq;
	info->held = conn->held;
	describe_send(flow, &info->send);
	spin_unlock_bh(&flow->lock);
	if (!dead)
		visitor->emit(info, visitor->arg);
}

static void visit_port(struct vs_port *port, struct visitor *visitor)
{
	struct vs_flow_info *info = &visitor->info;

	strscpy_pad(info->port, port->dev->name, IFNAMSIZ);
	info->backend = port->ring.ops->name;
	rcu_read_lock_bh();
	info->ring_used = vs_ring_used(&port->ring);
	info->ring_size = vs_ring_size(&port->ring);
	rcu_read_unlock_bh();
	vs_flows_walk(port, visit_flow, visitor);
}

static void visit_group(struct vs_group *group, const struct vs_port *only, struct visitor *visitor)
{
	struct vs_flow *flow;
	struct vs_port *port;

	visitor->info = (struct vs_flow_info){ .netns = group->net->ns.inum };
	strscpy(visitor->info.bridge, vs_group_name(group), IFNAMSIZ);
	list_for_each_entry(flow, &group->orphans, orphan.node)
		if (!only || flow->orphan.port == only)
			visit_flow(flow, visitor);
	list_for_each_entry(port, &group->ports, node)
		if (port->hooked && (!only || port == only))
			visit_port(port, visitor);
}

static void visit(const struct vs_target *target, const struct net *net, struct visitor *visitor)
{
	const struct vs_port *port = vs_target_port(target);
	struct vs_group *group = port ? port->group : vs_target_group(target);

	ASSERT_RTNL();
	if (group) {
		visit_group(group, port, visitor);
		return;
	}
	list_for_each_entry(group, &vs_groups, node)
		if (!net || net_eq(net, group->net))
			visit_group(group, NULL, visitor);
}

static void append(const struct vs_flow_info *info, void *arg)
{
	struct vs_report *report = arg;

	if (report->count < report->capacity)
		report->flows[report->count++] = *info;
}

/* The flows of @target in @net, or in any if NULL. Free with kvfree(); NULL if out of memory. */
struct vs_report *vs_report_flows(const struct vs_target *target, const struct net *net)
{
	size_t capacity = atomic_long_read(&vs_host_account.flows);
	struct vs_report *report;

	capacity += capacity / 8 + SLACK;
	report = kvmalloc(struct_size(report, flows, capacity), GFP_KERNEL | __GFP_NOWARN);
	if (!report)
		return NULL;
	report->count = 0;
	report->capacity = capacity;
	visit(target, net, &(struct visitor){ .emit = append, .arg = report });
	return report;
}

static void log_blocker(const struct vs_flow_info *info, void *arg)
{
	char sender[VS_ENDPOINT_LEN], guest[VS_ENDPOINT_LEN];
	const char *port = info->port[0] ? info->port : "-";
	unsigned int *count = arg;

	if (!(info->held || info->send.held) || ++*count > MAX_BLOCKERS)
		return;
	vs_key_format(&info->key, sender, guest);
	if (info->held)
		pr_warn("drain blocked by %s %s %s > %s: %u bytes held, guest's window %u\n",
			info->bridge, port, sender, guest, info->held, info->rcv_win);
	if (info->send.held)
		pr_warn("drain blocked by %s %s %s < %s: %u bytes held for the peer\n",
			info->bridge, port, sender, guest, info->send.held);
}

/* Names the flows that hold data in the kernel log. */
void vs_report_blockers(const struct vs_target *target)
{
	unsigned int count = 0;

	visit(target, NULL, &(struct visitor){ .emit = log_blocker, .arg = &count });
	if (count > MAX_BLOCKERS)
		pr_warn("drain blocked by %u more flows\n", count - MAX_BLOCKERS);
}
