// SPDX-License-Identifier: GPL-2.0
/* The knobs as sysctls. A write that starts a drain waits for it. */
#include <linux/delay.h>
#include <linux/rtnetlink.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/sysctl.h>

#include "control/drain.h"
#include "control/events.h"
#include "control/report.h"
#include "control/sysctl.h"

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

/* Called with RTNL, and returns without it. */
static int wait_for_drain(const struct vs_sysctl *dir)
{
	unsigned long deadline = jiffies + vs_host.drain_timeout * HZ;
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	int err = 0;

	add_wait_queue(&vs_drain_waiters, &wait);
	while (!vs_drain_is_over(&dir->target)) {
		long left = deadline - jiffies;

		if (left <= 0) {
			vs_report_blockers(&dir->target);
			err = -EBUSY;
			break;
		}
		rtnl_unlock();
		if (!READ_ONCE(dir->leaving))
			wait_woken(&wait, TASK_INTERRUPTIBLE, left);
		if (signal_pending(current))
			err = -EINTR;
		else
			err = READ_ONCE(dir->leaving) ? restart_syscall() : lock(dir);
		if (err)
			goto out;
	}
	/* Unhook at once what has just drained. */
	vs_ports_settle();
	rtnl_unlock();
out:
	remove_wait_queue(&vs_drain_waiters, &wait);
	return err;
}

static int parse(const struct vs_knob *knob, const char *text, u64 *value)
{
	if (vs_knob_parse_word(knob, text, value))
		return 0;
	return kstrtou64(text, 10, value) || !vs_knob_accepts(knob, *value) ? -EINVAL : 0;
}

static int handler(ctl_table_arg *table, int write, void *buffer, size_t *lenp, loff_t *ppos)
{
	const struct vs_knob *knob = table->extra1;
	const struct vs_sysctl *dir = table->data;
	struct vs_setting setting = { dir->target, knob, vs_knob_get(&dir->target, knob) };
	char text[32];
	struct ctl_table string = { .data = text, .maxlen = sizeof(text) };
	int err;

	if (!write) {
		const char *word = vs_knob_word(knob, setting.value);

		if (word)
			strscpy(text, word, sizeof(text));
		else
			snprintf(text, sizeof(text), "%llu", setting.value);
		return proc_dostring(&string, 0, buffer, lenp, ppos);
	}

	/* Root of a user namespace must not spend the host's memory. */
	if (!capable(CAP_NET_ADMIN))
		return -EPERM;
	if (*ppos || *lenp >= sizeof(text))
		return -EINVAL;
	memcpy(text, buffer, *lenp);
	text[*lenp] = '\0';
	err = parse(knob, strim(text), &setting.value) ?: lock(dir);
	if (err)
		return err;

	err = vs_knob_check(&setting, NULL);
	if (!err)
		vs_knob_set(&setting);
	if (!err && vs_drain_is_asked(&setting)) {
		vs_announce_when_drained(&setting);
		return wait_for_drain(dir);
	}
	rtnl_unlock();
	return err;
}

/* @name is the bridge's or port's. Returns NULL if memory is short. */
struct vs_sysctl *vs_sysctl_register(const struct vs_target *target, const char *name)
{
	static const char *const parents[] = {
		[VSNOOP_SCOPE_HOST] = "",
		[VSNOOP_SCOPE_DEFAULTS] = "/conf/",
		[VSNOOP_SCOPE_BRIDGE] = "/conf/",
		[VSNOOP_SCOPE_PORT] = "/port/",
	};
	char path[sizeof("net/vsnoop/conf/") + IFNAMSIZ];
	const struct vs_knob *knob;
	struct vs_sysctl *dir;
	size_t count = 0;

	vs_for_each_knob(knob, vs_knobs, target->scope)
		count++;
	dir = kzalloc(struct_size(dir, table, count + 1), GFP_KERNEL);
	if (!dir)
		goto fail;

	dir->target = *target;
	count = 0;
	vs_for_each_knob(knob, vs_knobs, target->scope) {
		if (!vs_knob_applies(target, knob))
			continue;
		dir->table[count++] = (struct ctl_table){
			.procname = knob->name,
			.data = dir,
			.mode = 0644,
			.proc_handler = handler,
			.extra1 = (void *)knob,
		};
	}
	snprintf(path, sizeof(path), "net/vsnoop%s%s", parents[target->scope], name);
	dir->header = register_net_sysctl_sz(target->net, path, dir->table, count);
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
	wake_up_all(&vs_drain_waiters);
	unregister_net_sysctl_table(dir->header);
	kfree(dir);
}
