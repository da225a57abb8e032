// SPDX-License-Identifier: GPL-2.0
#include <linux/cpuhotplug.h>
#include <linux/timekeeping.h>
#include <linux/timer.h>

#include "absence.h"
#include "control.h"
#include "steal.h"

/**
 * struct watch - a vCPU's steal time; unlocked, since a race only mismeasures one absence
 * @steal: the last sample
 * @noticed: when it last grew by an absence, or 0
 * @length: of that absence
 * @timer: samples it while the vCPU runs, so that an absence is dated to a tick or two.
 *	It wakes no idle vCPU, whose absence can only lie right before it runs again.
 */
struct watch {
	atomic64_t steal;
	u64 noticed;
	u64 length;
	struct timer_list timer;
};

static DEFINE_PER_CPU(struct watch, watches);
static enum cpuhp_state hotplug;

/*
 * Needs preemption off, so that @cpu stays online. A kprobe that is a breakpoint
 * calls this in what counts as an NMI, so it may take no lock, not even the clock's.
 */
struct pvtcp_absence pvtcp_last_absence(unsigned int cpu)
{
	struct watch *watch = per_cpu_ptr(&watches, cpu);
	struct pvtcp_steal steal = pvtcp_steal_read(cpu);
	/* It is negative after a migration, which starts the count anew. */
	s64 stolen = steal.ns - atomic64_xchg(&watch->steal, steal.ns);
	u64 now = ktime_get_mono_fast_ns(), noticed = READ_ONCE(watch->noticed);

	if (stolen > 0 && stolen >= (s64)READ_ONCE(pvtcp_settings.min_absence_us) * NSEC_PER_USEC) {
		noticed = now;
		WRITE_ONCE(watch->length, stolen);
		WRITE_ONCE(watch->noticed, now);
		pvtcp_count(PVTCP_ABSENCES, 1);
		pvtcp_count(PVTCP_ABSENT_US, div_u64(stolen, NSEC_PER_USEC));
	}
	if (steal.away)
		noticed = now;
	return (struct pvtcp_absence){
		.ago = noticed ? now - min(noticed, now) : U64_MAX,
		.length = READ_ONCE(watch->length),
	};
}

static void sample_steal(struct timer_list *timer)
{
	pvtcp_last_absence(smp_processor_id());
	mod_timer(timer, jiffies + 1);
}

/* This runs on @cpu. */
static int start_watch(unsigned int cpu)
{
	struct watch *watch = per_cpu_ptr(&watches, cpu);

	pvtcp_steal_attach();
	atomic64_set(&watch->steal, pvtcp_steal_read(cpu).ns);
	timer_setup(&watch->timer, sample_steal, TIMER_DEFERRABLE | TIMER_PINNED);
	mod_timer(&watch->timer, jiffies + 1);
	return 0;
}

static int stop_watch(unsigned int cpu)
{
	timer_delete_sync(&per_cpu(watches, cpu).timer);
	return 0;
}

int __init pvtcp_absence_init(void)
{
	int state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "net/pvtcp:online", start_watch,
				      stop_watch);

	hotplug = state;
	return min(state, 0);
}

void pvtcp_absence_exit(void)
{
	cpuhp_remove_state(hotplug);
}
