// SPDX-License-Identifier: GPL-2.0
/* The knobs as sysctls. A write that starts a drain waits for it. */
#include <linux/delay.h>
#include <linux/rtnetlink.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/sysctl.h>

#include "control/report.h"
#include "control/sysctl.h"
#include "ports/bridge.h"

#define POLL_MS 10

/**
 * struct vs_sysctl - the files of one target
 * @target: outlives the files, since unregistering waits for their handlers
 * @header: for unregistering
 * @leaving: someone waits for the handlers, perhaps with RTNL held
 * @table: a file for each knob, and an empty entry
 */
struct vs_sysctl {
	struct vs_target target;
	struct ctl_table_header *header;
	bool leaving;
	struct ctl_table table[];
};

/* Takes RTNL, unless its holder is waiting for this handler to return. */
static int lock(const struct vs_sysctl *dir)
{
	while (!rtnl_trylock()) {
		if (READ_ONCE(dir->leaving))
			return restart_syscall();
		if (msleep_interruptible(1))
			return -EINTR;
	}
	return 0;
}

/* A port with its own observe=0 stays served when its bridge is observed, and is not waited for. */
static bool still_holds(const struct vs_target *target, const struct vs_knob *knob)
{
	struct vs_target one = { .scope = VS_SCOPE_PORT };
	bool exempt = false, holds = false;

	if (target->scope != VS_SCOPE_BRIDGE || strcmp(knob->name, "observe"))
		return vs_report_held(target);
	list_for_each_entry(one.port, &target->bridge->ports, node) {
		if (one.port->conf.observe)
			holds = holds || vs_report_held(&one);
		else
			exempt = true;
	}
	return exempt ? holds : vs_report_held(target);
}

/* Called with RTNL, and returns without it. */
static int wait_for_drain(const struct vs_sysctl *dir, const struct vs_knob *knob)
{
	unsigned long deadline = jiffies + vs_host.drain_timeout * HZ;
	int err = 0;

	while (still_holds(&dir->target, knob)) {
		if (time_after_eq(jiffies, deadline)) {
			vs_report_blockers(&dir->target);
			err = -EBUSY;
			break;
		}
		rtnl_unlock();
		err = msleep_interruptible(POLL_MS) ? -EINTR : lock(dir);
		if (err)
			return err;
	}
	/* Unhook at once what has just drained. */
	vs_bridges_update();
	rtnl_unlock();
	return err;
}

static int parse(const struct vs_knob *knob, const char *text, unsigned long *value)
{
	if (vs_knob_parse_word(knob, text, value))
		return 0;
	return kstrtoul(text, 10, value) || !vs_knob_accepts(knob, *value) ? -EINVAL : 0;
}

static int handler(ctl_table_arg *table, int write, void *buffer, size_t *lenp, loff_t *ppos)
{
	const struct vs_knob *knob = table->extra1;
	const struct vs_sysctl *dir = table->data;
	unsigned long value = vs_knob_get(&dir->target, knob);
	char text[32];
	struct ctl_table string = { .data = text, .maxlen = sizeof(text) };
	int err;

	if (!write) {
		const char *word = vs_knob_word(knob, value);

		if (word)
			strscpy(text, word, sizeof(text));
		else
			snprintf(text, sizeof(text), "%lu", value);
		return proc_dostring(&string, 0, buffer, lenp, ppos);
	}

	/* Root of a user namespace must not spend the host's memory. */
	if (!capable(CAP_NET_ADMIN))
		return -EPERM;
	if (*ppos || *lenp >= sizeof(text))
		return -EINVAL;
	memcpy(text, buffer, *lenp);
	text[*lenp] = '\0';
	err = parse(knob, strim(text), &value) ?: lock(dir);
	if (err)
		return err;

	if (vs_knob_set(&dir->target, knob, value))
		return wait_for_drain(dir, knob);
	rtnl_unlock();
	return 0;
}

/* @name is the bridge's or port's. Returns NULL if memory is short. */
struct vs_sysctl *vs_sysctl_register(struct net *net, const struct vs_target *target,
				     const char *name)
{
	static const char *const parents[] = {
		[VS_SCOPE_HOST] = "",
		[VS_SCOPE_DEFAULTS] = "/conf/",
		[VS_SCOPE_BRIDGE] = "/conf/",
		[VS_SCOPE_PORT] = "/port/",
	};
	char path[sizeof("net/vsnoop/conf/") + IFNAMSIZ];
	const struct vs_knob *knob;
	struct vs_sysctl *dir;
	size_t count = 0;

	vs_for_each_knob(knob, target->scope)
		count++;
	dir = kzalloc(struct_size(dir, table, count + 1), GFP_KERNEL);
	if (!dir)
		goto fail;

	dir->target = *target;
	count = 0;
	vs_for_each_knob(knob, target->scope)
		dir->table[count++] = (struct ctl_table){
			.procname = knob->name,
			.data = dir,
			.mode = 0644,
			.proc_handler = handler,
			.extra1 = (void *)knob,
		};
	snprintf(path, sizeof(path), "net/vsnoop%s%s", parents[target->scope], name);
	dir->header = register_net_sysctl_sz(net, path, dir->table, count);
	if (dir->header)
		return dir;
	kfree(dir);
fail:
	pr_warn("cannot create the sysctls of '%s'\n", name);
	return NULL;
}

void vs_sysctl_unregister(struct vs_sysctl *dir)
{
	if (!dir)
		return;
	WRITE_ONCE(dir->leaving, true);
	unregister_net_sysctl_table(dir->header);
	kfree(dir);
}
