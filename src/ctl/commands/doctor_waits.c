// SPDX-License-Identifier: GPL-2.0
/*
 * Why a guest waits for its CPU. One wait remains with early ACKs, and only the scheduler can
 * shorten it. Each remedy keeps the guest's share. They are only printed: they affect other guests.
 */
#include "commands/doctor.h"
#include "guests/xen_scheduler.h"
#include "output/waits.h"

#define ENOUGH_WAITS 5
#define SHORT_SLICE_MS 5
#define SHORT_PERIOD_US 10000
#define XEN_RATELIMIT_US 1000
/* The least that cpu.max takes. */
#define LEAST_QUOTA_US 1000
#define SCHED_DEBUGFS "/sys/kernel/debug/sched"
/* Linux's defaults for one CPU. It multiplies them by up to four on larger hosts. */
#define SHORT_SLICE_NS 750000
#define SHORT_LATENCY_NS 6000000

#define MOVE_RIVALS "Only fewer rivals on its CPUs shorten the waits: move or pin guests."

/* @fix is NULL if no setting would shorten the waits. */
struct diagnosis {
	const char *check;
	char *cause;
	char *fix;
};

/* The remedy that makes turns on the CPU shorter. Frees @command. */
static char *shorter_turns(char *command, const char *whom)
{
	scoped_char *owned = command;

	return format("Run \"%s\". The cost is more context switches and colder caches for %s.",
		      owned, whom);
}

static struct diagnosis diagnose_credit(const struct xen_share *share)
{
	/* Xen refuses a rate limit that is longer than the slice. */
	const char *limit = share->ratelimit_us > SHORT_SLICE_MS * 1000 ? " -r 1000" : "";
	struct diagnosis found = { share->cap ? "waits_cap" : "waits_slice" };
	scoped_char *pool = shell_word(share->pool);

	if (share->cap)
		found.cause = format("Its cap of %u%% stops it, in periods of Xen's slice: %u ms.",
				     share->cap, share->slice_ms);
	else if (share->slice_ms > SHORT_SLICE_MS)
		found.cause = format("Each rival on its CPU runs for Xen's slice of %u ms.",
				     share->slice_ms);
	else
		found = (struct diagnosis){ "waits_rivals", copy(MOVE_RIVALS) };
	if (share->slice_ms > SHORT_SLICE_MS)
		found.fix = shorter_turns(format("xl sched-credit -s -p %s -t %d%s", pool,
						 SHORT_SLICE_MS, limit), "all guests of the pool");
	return found;
}

static struct diagnosis diagnose_credit2(const struct xen_share *share)
{
	scoped_char *pool = shell_word(share->pool);

	if (share->cap)
		return (struct diagnosis){
			"waits_cap",
			format("Its cap of %u%% stops it, in periods of 10 ms by default.",
			       share->cap),
			copy("Boot Xen with a smaller credit2_cap_period_ms. It costs CPU time."),
		};
	if (share->ratelimit_us <= XEN_RATELIMIT_US)
		return (struct diagnosis){ "waits_rivals", copy(MOVE_RIVALS) };
	return (struct diagnosis){
		"waits_slice",
		format("Each rival on its CPU runs for at least Xen's rate limit of %u us.",
		       share->ratelimit_us),
		shorter_turns(format("xl sched-credit2 -s -p %s -r %d", pool, XEN_RATELIMIT_US),
			      "all guests of the pool"),
	};
}

/* libvirt and systemd would undo a write to cpu.max, so their own commands are used. */
static char *cap_command(const struct object *port, __u64 quota_us, __u64 period_us)
{
	const char *cgroup = port->vcpus.cap.cgroup, *last = strrchr(cgroup, '/') + 1;
	scoped_char *file = format(CGROUP_ROOT "%s/cpu.max", cgroup), *word = NULL;
	const char *kind = starts_with(last, "vcpu") ? "vcpu" : "global";

	if (port->domain && (same(last, "libvirt") || strstr(cgroup, "/libvirt/vcpu"))) {
		word = shell_word(port->domain);
		return format("virsh schedinfo %s --live --set %s_quota=%llu --set %s_period=%llu",
			      word, kind, quota_us, kind, period_us);
	}
	if (ends_with(last, ".scope") || ends_with(last, ".service") || ends_with(last, ".slice")) {
		word = shell_word(last);
		return format("systemctl set-property --runtime %s CPUQuota=%.4g%% %s=%lluus", word,
			      100.0 * quota_us / period_us, "CPUQuotaPeriodSec", period_us);
	}
	word = shell_word(file);
	return format("echo %llu %llu > %s", quota_us, period_us, word);
}

static struct diagnosis diagnose_cap(const struct object *port)
{
	const struct cpu_cap *cap = &port->vcpus.cap;
	__u64 period_us = SHORT_PERIOD_US, quota_us = cap->quota_us * period_us / cap->period_us;
	struct diagnosis found = { "waits_cap" };
	scoped_char *command = NULL;

	if (quota_us < LEAST_QUOTA_US) {
		quota_us = LEAST_QUOTA_US;
		period_us = cap->period_us * quota_us / cap->quota_us;
	}
	found.cause = format("Its cap of %.0f%% stops it for the rest of each period of %.3g ms.",
			     100.0 * cap->quota_us / cap->period_us, cap->period_us / 1000.0);
	if (period_us >= cap->period_us)
		return found;
	command = cap_command(port, quota_us, period_us);
	found.fix = format("Run \"%s\". The cost is that a burst of over %.3g ms of CPU time %s.",
			   command, quota_us / 1000.0, "no longer runs at full speed");
	return found;
}

static __u64 scheduler_setting(const char *name)
{
	scoped_char *text = read_file_in(ROOT SCHED_DEBUGFS, name);

	return text ? strtoull(text, NULL, 10) : 0;
}

/* EEVDF has had base_slice_ns since Linux 6.6. CFS shares out latency_ns among the rivals. */
static struct diagnosis diagnose_linux(const struct waits *waits)
{
	__u64 slice_ns = scheduler_setting("base_slice_ns");
	__u64 latency_ns = scheduler_setting("latency_ns");
	__u64 least_ns = slice_ns ?: scheduler_setting("min_granularity_ns");
	bool is_long = least_ns > SHORT_SLICE_MS * 1000000;
	struct diagnosis found = { is_long ? "waits_slice" : "waits_rivals" };
	scoped_char *rivals = format("Rivals have its CPU for %.0f%% of the time that it wants it",
				     waits->steal_share * 100);
	char *command = NULL;

	if (slice_ns > SHORT_SLICE_NS)
		command = format("echo %d > %s/base_slice_ns", SHORT_SLICE_NS, SCHED_DEBUGFS);
	else if (!slice_ns && (least_ns > SHORT_SLICE_NS || latency_ns > SHORT_LATENCY_NS))
		command = format("cd %s && echo %d > min_granularity_ns && echo %d > latency_ns",
				 SCHED_DEBUGFS, SHORT_SLICE_NS, SHORT_LATENCY_NS);
	if (!command) {
		found.cause = format("%s. %s", rivals, MOVE_RIVALS);
		return found;
	}
	found.cause = format("%s, each for a slice of %.3g ms or until the next timer tick.",
			     rivals, least_ns / 1e6);
	found.fix = shorter_turns(command, "the whole host");
	return found;
}

static struct diagnosis diagnose(const struct state *state, const struct object *port,
				 const struct waits *waits, struct xen_shares *shares)
{
	const struct link *link = port->netns ? NULL : link_by_index(&state->links, port->ifindex);
	const struct xen_share *share = NULL;
	const struct vcpus *vcpus = &port->vcpus;

	if (link && link->xen_domid)
		share = xen_share_of(shares, link->xen_domid);
	if (share)
		return share->credit2 ? diagnose_credit2(share) : diagnose_credit(share);
	/* Most kernels count throttled time as steal too. */
	if (vcpus->cap.throttled_us && vcpus->cap.throttled_us >= vcpus->steal_us / 2)
		return diagnose_cap(port);
	if (vcpus->steal_us)
		return diagnose_linux(waits);
	return (struct diagnosis){
		"waits_unknown",
		copy("The cause cannot be read: that needs root, and xl or the guest's process."),
	};
}

void check_waits(const struct state *state)
{
	struct xen_shares shares = {};

	for_each_object(port, state) {
		struct waits waits = waits_of(port, NULL);
		scoped_char *label = NULL;
		struct diagnosis found;

		if (port->scope != VSNOOP_SCOPE_PORT || waits.count < ENOUGH_WAITS)
			continue;
		label = object_label(port);
		found = diagnose(state, port, &waits, &shares);
		finding(found.fix ? WARNING : FINE, found.check, port->target, found.fix,
			"Data for %s has met %.0f waits for the CPU, of %.0f ms on average. %s",
			label, waits.count, waits.mean_ms, found.cause);
		free(found.cause);
		free(found.fix);
	}
	free(shares.all);
}
