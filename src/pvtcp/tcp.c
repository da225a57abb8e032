// SPDX-License-Identifier: GPL-2.0
#include <linux/kprobes.h>
#include <net/tcp.h>

#include "absence.h"
#include "control.h"
#include "tcp.h"

/* How long a timer waits at most for another vCPU, the one that reads its ACKs. */
#define MAX_WAIT (HZ / 4)

/**
 * struct postponement - an expiry of TCP's timer whose handler has not been called yet
 * @timer: for the next tick
 * @expired: TCP's timer, whose reference to the socket this holds
 * @due: when @expired was due
 *
 * TCP's timer is never changed. Since Linux 6.15 its expiry time is TCP's only record of
 * the deadline, which another CPU may be setting at this moment.
 */
struct postponement {
	struct timer_list timer;
	struct timer_list *expired;
	unsigned long due;
};

static atomic_t postponements;
/* The timer that this CPU is handing to TCP, which on_timer() must let through. */
static DEFINE_PER_CPU(struct timer_list *, firing);

/* Returns the CPU that reads the socket's ACKs if that is another, and else -1. */
static int remote_rx_cpu(const struct sock *sk)
{
	int cpu = READ_ONCE(sk->sk_incoming_cpu);

	return cpu >= 0 && cpu < nr_cpu_ids && cpu != smp_processor_id() && cpu_online(cpu) ?
	       cpu : -1;
}

static bool just_resumed(int cpu)
{
	return cpu >= 0 && pvtcp_last_absence(cpu).ago < TICK_NSEC;
}

/* The socket is not locked, here or below. A stale field moves the timer by one tick. */
static bool is_loss_timer(const struct sock *sk)
{
	u8 event = READ_ONCE(inet_csk(sk)->icsk_pending);

	return event == ICSK_TIME_RETRANS || event == ICSK_TIME_LOSS_PROBE ||
	       event == ICSK_TIME_REO_TIMEOUT;
}

static bool awaits_rx_cpu(const struct sock *sk, long late)
{
	bool awaits;

	preempt_disable();
	awaits = late < MAX_WAIT && just_resumed(remote_rx_cpu(sk));
	preempt_enable();
	return awaits;
}

static bool should_wait(const struct sock *sk, long late)
{
	if (late <= 0 || !is_loss_timer(sk))
		return false;
	/* A kernel socket that does not hold its namespace must not outlive it. */
	if (!sk->sk_net_refcnt && !net_eq(sock_net(sk), &init_net))
		return false;
	/*
	 * A stopped guest has no steal time, but its timers are later than the wheel
	 * makes them, which is by an eighth at most.
	 */
	return awaits_rx_cpu(sk, late) || !READ_ONCE(pvtcp_settings.min_absence_us) ||
	       late > 2 + READ_ONCE(inet_csk(sk)->icsk_rto) / 8 || just_resumed(smp_processor_id());
}

/* Calls tcp_write_timer(), which checks the deadline under the socket's lock and puts it. */
static void fire(struct timer_list *expired)
{
	this_cpu_write(firing, expired);
	expired->function(expired);
	this_cpu_write(firing, NULL);
}

static void resume(struct timer_list *timer)
{
	struct postponement *wait = timer_container_of(wait, timer, timer);
	struct sock *sk = sock_of_retransmit_timer(wait->expired);
	/* TCP may have set its timer again, with a new reference. */
	bool outdated = READ_ONCE(wait->expired->expires) != wait->due;

	if (!outdated && is_loss_timer(sk)) {
		if (awaits_rx_cpu(sk, jiffies - wait->due)) {
			mod_timer(timer, jiffies);
			return;
		}
		pvtcp_count(PVTCP_FIRED_ANYWAY, 1);
	}
	if (outdated)
		sock_put(sk);
	else
		fire(wait->expired);
	kfree(wait);
	atomic_dec(&postponements);
}

/* Runs in the place of tcp_write_timer(). */
static void postpone(struct timer_list *expired)
{
	struct postponement *wait = kmalloc(sizeof(*wait), GFP_ATOMIC | __GFP_NOWARN);
	const struct sock *sk = sock_of_retransmit_timer(expired);

	if (!wait) {
		fire(expired);
		return;
	}
	pvtcp_count(READ_ONCE(inet_csk(sk)->icsk_pending) == ICSK_TIME_RETRANS ?
		    PVTCP_POSTPONED_TIMEOUTS : PVTCP_POSTPONED_PROBES, 1);
	atomic_inc(&postponements);
	wait->expired = expired;
	wait->due = READ_ONCE(expired->expires);
	timer_setup(&wait->timer, resume, TIMER_PINNED);
	mod_timer(&wait->timer, jiffies);
}

static int on_timer(struct kprobe *probe, struct pt_regs *regs)
{
	struct timer_list *timer = (void *)regs_get_kernel_argument(regs, 0);

	if (!READ_ONCE(pvtcp_settings.enable) || this_cpu_read(firing) == timer ||
	    !should_wait(sock_of_retransmit_timer(timer), jiffies - READ_ONCE(timer->expires)))
		return 0;
	instruction_pointer_set(regs, (unsigned long)postpone);
	return 1;
}

/* A probe without this may be optimised, and then cannot redirect the call. */
static void after_timer(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

/*
 * Returns how long an absence of @cpu can have held up an ACK that is read now. That
 * takes an absence since the data left, whose backlog can still be being read.
 */
static long held_up_us(int cpu, long rtt_us)
{
	struct pvtcp_absence absence;

	if (cpu < 0)
		return 0;
	absence = pvtcp_last_absence(cpu);
	if (absence.ago >= min_t(u64, absence.length, (u64)rtt_us * NSEC_PER_USEC))
		return 0;
	return div_u64(absence.length, NSEC_PER_USEC);
}

/*
 * The paper puts the smoothed round trip in the place of such a sample. Taking off
 * no more than the absence lets the estimate follow a path that does get slower.
 */
static noinline void subtract_absence(const struct sock *sk, unsigned long *sample, long smoothed)
{
	long rtt = *sample;
	long away = max(held_up_us(smp_processor_id(), rtt), held_up_us(remote_rx_cpu(sk), rtt));

	if (!away)
		return;
	*sample = max(smoothed, rtt - away);
	pvtcp_count(PVTCP_CORRECTED_SAMPLES, 1);
}

/* tcp_ack_update_rtt(sk, flag, seq_rtt_us, sack_rtt_us, ...) uses the first that is not -1. */
static int on_rtt(struct kprobe *probe, struct pt_regs *regs)
{
	unsigned long *sample = (long)regs->dx >= 0 ? &regs->dx : &regs->cx;
	const struct sock *sk = (void *)regs->di;
	long smoothed = tcp_sk(sk)->srtt_us >> 3;

	if (smoothed && (long)*sample > smoothed + READ_ONCE(pvtcp_settings.min_absence_us) &&
	    READ_ONCE(pvtcp_settings.enable))
		subtract_absence(sk, sample, smoothed);
	return 0;
}

static struct kprobe timer_probe = {
	.symbol_name = "tcp_write_timer",
	.pre_handler = on_timer,
	.post_handler = after_timer,
};

static struct kprobe rtt_probe = {
	.symbol_name = "tcp_ack_update_rtt",
	.pre_handler = on_rtt,
};

static int __init attach(struct kprobe *probe)
{
	int err = register_kprobe(probe);

	if (err)
		pr_err("cannot hook %s() in this kernel: %pe\n", probe->symbol_name, ERR_PTR(err));
	return err;
}

int __init pvtcp_hooks_init(void)
{
	int err = attach(&rtt_probe);

	if (err)
		return err;
	err = attach(&timer_probe);
	if (err)
		unregister_kprobe(&rtt_probe);
	return err;
}

/* A grace period, as in unregister_kprobe(), outlasts any postpone() or resume() under way. */
void pvtcp_hooks_exit(void)
{
	unregister_kprobe(&timer_probe);
	unregister_kprobe(&rtt_probe);
	while (atomic_read(&postponements))
		schedule_timeout_uninterruptible(1);
	synchronize_rcu();
}
