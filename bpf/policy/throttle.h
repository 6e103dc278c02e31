/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: stopping and starting threads. When a quota is used up, every CPU that
 * runs one of its threads is interrupted, and each CPU parks those in its queue
 * before it next picks. The quota's timer puts them all back where they were.
 *
 * The kernel takes a parked thread for runnable, so its watchdog goes on counting,
 * and no callback tells of a signal. So the timer also looks at the parked threads.
 */
#ifndef AGGSCHED_THROTTLE_H
#define AGGSCHED_THROTTLE_H

#include "data/membership.h"

/* One for each CPU, under its runqueue lock. */
struct meter {
	/* The thread that it last read, and that thread's run time then. */
	u32 tid;
	u64 runtime_ns;
	u32 cgroup;
	u64 unbilled_ns;
	/* nr_throttlings, when it last swept its queue. */
	u64 swept;
	/* Ends a turn that must not last until a tick. */
	struct timer timer;
	u64 turn_end_ns;
	u64 padding[8];
};

/* User space sizes it for the machine. */
ARRAY_MAP(meters, struct meter, 1);

static u64 nr_throttlings SEC(".bss.throttlings");

/* Parks a thread that is moving under @claim, or else puts it back in its last queue. */
__noinline int park_or_release(u32 ref, u32 claim)
{
	const struct thread *thread = thread_at(ref);
	u32 cpu = thread->cpu;

	while (should_park(ref) && may_loop())
		if (park_in(throttled_level(thread->next_cgroup), ref, claim))
			return 0;
	if (admit(ref, cpu, *parked_lag(ref), CAUSE_RELEASE, claim))
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return 0;
}

static __noinline bool take_out_to_park(u32 ref, u32 cpu, u32 claim)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	PENDING_EVENT(event);

	if (!q)
		return false;
	bpf_spin_lock(&q->lock);
	if (thread->place != PLACE(cpu, PHASE_QUEUED)) {
		bpf_spin_unlock(&q->lock);
		return false;
	}
	take_out(q, ref, &event);
	event.flags = FLAG_THROTTLED;
	*parked_lag(ref) = lead(q->clock, thread->node.key);
	leave(q, thread);
	q->stats.counters[COUNTER_QUOTA_PARKS]++;
	__sync_lock_test_and_set(&thread->place, claim);
	bpf_spin_unlock(&q->lock);
	send(&event);
	return true;
}

static __always_inline u32 claim_here(void)
{
	return PLACE(bpf_get_smp_processor_id(), PHASE_MOVING);
}

__noinline int park(u32 ref, u32 cpu)
{
	if (!should_park(ref) || !take_out_to_park(ref, cpu, claim_here()))
		return false;
	park_or_release(ref, claim_here());
	return true;
}

/* For a thread that has just been queued on @cpu. Returns whether it was parked. */
static __always_inline bool park_if_throttled(u32 ref, u32 cpu)
{
	return unlikely(nr_limited) && park(ref, cpu);
}

/* One round both releases the threads and, while the debt lasts, finds those that must run. */
static int on_quota_timer(void *map, u32 *key, struct quota *quota)
{
	u32 slot = *key, nr_parked;
	u64 wait_ns;

	follow_controls(slot);
	wait_ns = review_throttling(slot);
	if (wait_ns)
		start_timer(&quota->timer, min(wait_ns, REVIEW_NS), 0);
	nr_parked = READ_ONCE(quota->nr_parked);
	for_each_below(step, nr_parked) {
		u32 ref = READ_ONCE(quota->oldest);

		if (ref && unpark(ref, PARKED_IN(slot), claim_here()))
			park_or_release(ref, claim_here());
	}
	return 0;
}

/* Stops a cgroup everywhere. The caller sees to @billed, the thread that used the quota up. */
__noinline int throttle(u32 slot, u32 billed, u64 now)
{
	struct quota *quota = quota_of(slot);

	if (!quota)
		return 0;
	__sync_fetch_and_add(&nr_throttlings, 1);
	count_here(COUNTER_THROTTLINGS);
	start_timer(&quota->timer, min(quota->period_end_ns - now, REVIEW_NS), 0);
	for_each_below(cpu, config.nr_cpu_ids) {
		const struct queue *q = queue_of(cpu);
		u32 ref = q ? READ_ONCE(q->current) : 0;

		if (ref != billed && is_throttled(thread_at(ref)))
			scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
	}
	return 0;
}

static __noinline void send_bill(struct meter *meter, u32 ref)
{
	u64 now = bpf_ktime_get_ns();

	for_each_level(slot, meter->cgroup)
		if (cgroup_at(slot)->limited && spend(slot, meter->unbilled_ns, now))
			throttle(slot, ref, now);
	meter->unbilled_ns = 0;
}

/* Bills what the thread on @cpu has run since its last charge or bill. No charge may come first. */
__noinline int bill(u32 cpu, u32 ref, u64 runtime_ns)
{
	const struct thread *thread = thread_at(ref);
	struct meter *meter = lookup(&meters, cpu);
	u64 from_ns = thread->charged_ns;

	if (!meter || PLACE_PHASE(thread->place) != PHASE_HELD || !is_limited(thread))
		return 0;
	if (meter->tid == thread->tid && meter->runtime_ns <= runtime_ns)
		from_ns = max(from_ns, meter->runtime_ns);
	if (meter->unbilled_ns && meter->cgroup != thread->next_cgroup)
		send_bill(meter, ref);
	meter->tid = thread->tid;
	meter->runtime_ns = runtime_ns;
	meter->cgroup = thread->next_cgroup;
	meter->unbilled_ns += runtime_ns - from_ns;
	if (meter->unbilled_ns >= SHORTEST_TURN_NS)
		send_bill(meter, ref);
	return 0;
}

static int on_turn_timer(void *map, u32 *cpu, struct meter *meter)
{
	const struct queue *q = queue_of(*cpu);

	if (attached && q && is_limited(thread_at(q->current)))
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	return 0;
}

/* Sees that a thread which is about to run, or to go on, stops when its quota is used up. */
__noinline int limit_turn(u32 cpu, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	struct meter *meter = lookup(&meters, cpu);
	bool overrun = is_parked_too_long(thread);
	u64 now;

	if (!meter)
		return 0;
	for_each_level(slot, thread->next_cgroup) {
		struct quota *quota = cgroup_at(slot)->limited ? quota_of(slot) : NULL;
		s64 turn_ns = quota ? READ_ONCE(quota->left_ns) : LONGEST_TICK_NS;

		if (!quota || turn_ns >= LONGEST_TICK_NS ||
		    (turn_ns <= 0 && must_react(ref, false)))
			continue;
		if (overrun && turn_ns <= 0) {
			__sync_fetch_and_add(&quota->stats.overruns, 1);
			count_here(COUNTER_QUOTA_OVERRUNS);
		}
		turn_ns = max(turn_ns, SHORTEST_TURN_NS);
		now = bpf_ktime_get_ns();
		if (meter->turn_end_ns > now && meter->turn_end_ns <= now + turn_ns)
			continue;
		meter->turn_end_ns = now + turn_ns;
		start_timer(&meter->timer, turn_ns, BPF_F_TIMER_CPU_PIN);
	}
	return 0;
}

/* A thread that another CPU takes from under the walk sends it back to the start. */
__noinline int sweep(u32 cpu)
{
	struct meter *meter = lookup(&meters, cpu);
	const struct queue *q = queue_of(cpu);
	u64 throttlings = READ_ONCE(nr_throttlings);
	u32 ref;

	if (!meter || !q || meter->swept == throttlings)
		return 0;
	meter->swept = throttlings;
	for (ref = READ_ONCE(q->oldest); ref && may_loop();) {
		u32 next = READ_ONCE(thread_at(ref)->newer);

		if (READ_ONCE(thread_at(ref)->place) != PLACE(cpu, PHASE_QUEUED))
			next = READ_ONCE(q->oldest);
		else if (is_throttled(thread_at(ref)))
			park(ref, cpu);
		ref = next;
	}
	return 0;
}

/* A running thread has not waited at all, whatever its last wait was. */
static __always_inline bool must_stop(u32 ref)
{
	return is_throttled(thread_at(ref)) && !must_react(ref, true);
}

/* Comes before a pick. Returns @prev, or 0 if that may not go on; ops.enqueue then parks it. */
__noinline u32 enforce_quotas(u32 cpu, u32 prev, u64 runtime_ns)
{
	bill(cpu, prev, runtime_ns);
	sweep(cpu);
	if (thread_at(prev)->place != PLACE(cpu, PHASE_HELD) || !must_stop(prev))
		return prev;
	interrupt(cpu, prev, runtime_ns);
	return 0;
}

static __always_inline void tick_quotas(struct task_struct *p, u32 ref, u32 cpu)
{
	bill(cpu, ref, p->se.sum_exec_runtime);
	if (must_stop(ref))
		set_slice(p, 0);
	else
		limit_turn(cpu, ref);
}

static __always_inline s32 init_meters(void)
{
	for_each_below(cpu, config.nr_cpu_ids) {
		struct meter *meter = lookup(&meters, cpu);

		if (!meter || init_timer(&meter->timer, &meters, on_turn_timer))
			return -ENOMEM;
	}
	return 0;
}

#endif
