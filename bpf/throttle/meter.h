/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: the grant that a CPU holds. It keeps one for as long as it runs threads of
 * the same cgroup, so that quick switches do not meet on a quota's lock.
 */
#ifndef AGGSCHED_THROTTLE_METER_H
#define AGGSCHED_THROTTLE_METER_H

#include "cgroup/budget.h"

/* One for each CPU, under its runqueue lock. */
struct meter {
	/* The thread that it last read, and that thread's run time then. */
	u32 tid;
	u64 runtime_ns;
	/* The cgroup that it has a grant of, or 0, and what is left of that. */
	u32 cgroup;
	s64 balance_ns;
	/* When it began to spend, plus all that it has billed since. */
	u64 billed_until_ns;
	/* The grant would not last until a tick, so it is used to its end, which the timer marks. */
	bool is_short;
	/* See throttle/standstill.h. */
	u32 noted_throttling;
	struct timer timer;
	u64 timer_due_ns;
	u64 padding[8];
};

/* User space sizes it for the machine. */
ARRAY_MAP(meters, struct meter, 1);

static __always_inline struct meter *meter_of(u32 cpu)
{
	return lookup(&meters, cpu);
}

/* Gives time back to the levels from @first up to, but without, @end. */
__noinline int refund(u32 first, u32 end, s64 unused_ns, s32 spenders)
{
	u64 now = bpf_ktime_get_ns();

	for_each_level(slot, first) {
		if (slot == end)
			break;
		if (cgroup_at(slot)->limited)
			trade(slot, unused_ns, 0, spenders, now);
	}
	return 0;
}

__noinline int return_grant(u32 cpu)
{
	struct meter *meter = meter_of(cpu);

	if (!meter || !meter->cgroup)
		return 0;
	refund(meter->cgroup, 0, meter->balance_ns, -1);
	meter->cgroup = 0;
	meter->balance_ns = 0;
	return 0;
}

/* A grant is as much as every limited level can give. */
__noinline int renew_grant(u32 cpu, u32 cgroup)
{
	struct meter *meter = meter_of(cpu);
	s64 grant_ns = FULL_GRANT_NS + opaque_zero;
	u64 now = bpf_ktime_get_ns();

	if (!meter)
		return 0;
	for_each_level(slot, cgroup) {
		s64 given_ns;

		if (!cgroup_at(slot)->limited)
			continue;
		given_ns = trade(slot, meter->balance_ns, grant_ns, !meter->cgroup, now);
		if (given_ns < grant_ns)
			refund(cgroup, slot, grant_ns - given_ns, 0);
		grant_ns = given_ns;
	}
	/* The kernel counts a run from before its pick. */
	if (!meter->cgroup)
		meter->billed_until_ns = now - LEAST_GRANT_NS;
	meter->cgroup = cgroup;
	meter->balance_ns = grant_ns;
	meter->is_short = grant_ns < FULL_GRANT_NS;
	return 0;
}

/* Less is not worth a timer. */
static __always_inline bool has_grant(const struct meter *meter, const struct thread *thread)
{
	return meter->cgroup == thread->next_cgroup && meter->balance_ns >= LEAST_GRANT_NS / 2;
}

/*
 * Bills what a thread has run on @cpu since its last charge or bill. No charge may come first.
 * It need not have been picked: core scheduling runs any thread that fits the core.
 */
__noinline int bill(u32 cpu, u32 ref, u64 runtime_ns)
{
	const struct thread *thread = thread_at(ref);
	struct meter *meter = meter_of(cpu);
	u64 from_ns = thread->charged_ns, ran_ns, passed_ns;

	if (!meter || thread->place == PHASE_AWAY || !is_limited(thread))
		return 0;
	if (meter->tid == thread->tid && meter->runtime_ns <= runtime_ns)
		from_ns = max(from_ns, meter->runtime_ns);
	meter->tid = thread->tid;
	meter->runtime_ns = runtime_ns;
	ran_ns = runtime_ns - from_ns;
	passed_ns = bpf_ktime_get_ns() - meter->billed_until_ns;
	/* An unstable scheduler clock stands still while a CPU idles with parked threads, then jumps. */
	if (ran_ns > passed_ns + CLOCK_JUMP_NS)
		ran_ns = passed_ns;
	meter->billed_until_ns += min(ran_ns, passed_ns);
	if (meter->cgroup == thread->next_cgroup)
		meter->balance_ns -= ran_ns;
	else if (ran_ns)
		refund(thread->next_cgroup, 0, -ran_ns, 0);
	return 0;
}

static int on_meter_timer(void *map, u32 *cpu, struct meter *meter)
{
	const struct queue *q = queue_of(*cpu);

	if (attached && q && is_limited(thread_at(q->current)))
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	return 0;
}

/* If the timer fails, a tick ends the run, and the rest is debt. */
static __always_inline void end_run_within(struct meter *meter, u64 run_ns)
{
	u64 now = bpf_ktime_get_ns();

	if (meter->timer_due_ns > now && meter->timer_due_ns <= now + run_ns)
		return;
	if (start_timer(&meter->timer, run_ns, BPF_F_TIMER_CPU_PIN))
		meter->timer_due_ns = now + run_ns;
}

static __always_inline s32 init_meters(void)
{
	for_each_below(cpu, config.nr_cpu_ids) {
		struct meter *meter = meter_of(cpu);

		if (!meter || init_timer(&meter->timer, &meters, on_meter_timer))
			return -ENOMEM;
	}
	return 0;
}

#endif
