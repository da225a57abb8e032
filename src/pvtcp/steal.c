// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's own steal clock is not exported, and its statistics lag until the
 * next tick, by when the waiting ACKs have been read. So Xen and KVM are asked.
 */
#include <linux/io.h>
#include <linux/kernel_stat.h>
#include <linux/kvm_para.h>
#include <asm/msr.h>
#include <xen/xen.h>

#include "steal.h"

#ifdef CONFIG_XEN
#include <asm/xen/hypercall.h>
#include <xen/interface/vcpu.h>
#include <xen/xen-ops.h>

static bool read_xen(unsigned int cpu, struct pvtcp_steal *steal)
{
	struct vcpu_runstate_info info;

	if (!xen_domain() || HYPERVISOR_vcpu_op(VCPUOP_get_runstate_info, xen_vcpu_nr(cpu), &info))
		return false;
	steal->ns = info.time[RUNSTATE_runnable] + info.time[RUNSTATE_offline];
	steal->away = info.state == RUNSTATE_runnable;
	return true;
}
#else
static bool read_xen(unsigned int cpu, struct pvtcp_steal *steal)
{
	return false;
}
#endif

static DEFINE_PER_CPU(const struct kvm_steal_time *, kvm_record);

/* Finds the record that the kernel has given KVM for this CPU. */
void pvtcp_steal_attach(void)
{
	u64 msr;

	if (kvm_para_available() && !rdmsrq_safe(MSR_KVM_STEAL_TIME, &msr) && msr & KVM_MSR_ENABLED)
		this_cpu_write(kvm_record, phys_to_virt(msr & KVM_STEAL_VALID_BITS));
}

struct pvtcp_steal pvtcp_steal_read(unsigned int cpu)
{
	const struct kvm_steal_time *record = per_cpu(kvm_record, cpu);
	struct pvtcp_steal steal = {};

	if (record) {
		steal.ns = READ_ONCE(record->steal);
		steal.away = READ_ONCE(record->preempted) & KVM_VCPU_PREEMPTED;
	} else if (!read_xen(cpu, &steal)) {
		steal.ns = kcpustat_cpu(cpu).cpustat[CPUTIME_STEAL];
	}
	return steal;
}

const char *pvtcp_steal_source(void)
{
	if (raw_cpu_read(kvm_record))
		return "kvm";
	return xen_domain() ? "xen" : "kernel";
}
