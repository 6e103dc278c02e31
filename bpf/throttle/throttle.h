/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: stopping and starting threads. Each CPU stops by itself when its grant ends, and
 * parks a waiting thread only as that comes up for a pick, so no other CPU or thread is
 * disturbed. events/release.h puts the parked threads back.
 */
#ifndef AGGSCHED_THROTTLE_THROTTLE_H
#define AGGSCHED_THROTTLE_THROTTLE_H

#include "core/ownership.h"
#include "throttle/parking.h"
#include "throttle/standstill.h"

static __always_inline void count_overrun(u32 slot)
{
	struct quota *quota = quota_of(slot);

	if (!slot || !quota)
		return;
	__sync_fetch_and_add(&quota->stats.overruns, 1);
	count_here(COUNTER_QUOTA_OVERRUNS);
}

/* Parks a thread that is moving under @claim, or else returns it to its last queue and says so. */
__noinline int park_or_release(u32 ref, u32 claim)
{
	const struct thread *thread = thread_at(ref);
	const struct parking *parking = parking_of(ref);

	while (should_park(ref) && may_loop())
		if (park_in(throttled_level(thread->next_cgroup), ref, claim))
			return false;
	if (is_parked_too_long(thread))
		count_overrun(throttled_level(thread->next_cgroup));
	return admit(ref, thread->cpu, parking ? parking->lag : 0, CAUSE_RELEASE, claim);
}

/* Under @cpu's runqueue lock. */
__noinline int park(u32 ref, u32 cpu)
{
	struct transfer transfer = transfer_from(cpu, thread_at(ref));
	struct parking *parking = parking_of(ref);
	struct queue *q = queue_of(cpu);

	transfer.flags = FLAG_THROTTLED;
	if (!q || !parking || !should_park(ref) || !start_transfer(ref, &transfer))
		return false;
	parking->lag = parked_lag(ref, parking, transfer.lag);
	q->stats.counters[COUNTER_QUOTA_PARKS]++;
	if (park_or_release(ref, claim_here()))
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return true;
}

/* For a thread that waits on @cpu. Returns whether it was parked. */
static __always_inline bool park_if_throttled(u32 ref, u32 cpu)
{
	return unlikely(nr_limited) && ref && park(ref, cpu);
}

/*
 * Comes before a pick, and parks the threads that it might choose. The few that this misses run
 * without a grant, for a moment. Returns false if there are more than one callback should park.
 */
__noinline int park_candidates(u32 cpu)
{
	const struct queue *q = queue_of(cpu);

	for_each_below(step, MOST_MOVES) {
		if (!q || !q->stats.depth ||
		    !(park_if_throttled(first_thread(q), cpu) ||
		      park_if_throttled(first_sibling(q, q->run.mm), cpu) ||
		      park_if_throttled(first_by_deadline(q), cpu) ||
		      park_if_throttled(longest_waiter(q), cpu)))
			return true;
	}
	return false;
}

/*
 * Sees that a thread which is about to run, or to go on, has a grant and stops at its end.
 * Returns false if it gets none; then it stops as soon as it may.
 */
__noinline int fund(u32 cpu, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	struct meter *meter = meter_of(cpu);
	struct queue *q = queue_of(cpu);
	bool limited = is_limited(thread);

	if (!meter || !q)
		return true;
	if (meter->cgroup && (meter->cgroup != thread->next_cgroup || !limited))
		return_grant(cpu);
	if (!limited)
		return true;
	if (!has_grant(meter, thread) || (!meter->is_short && meter->balance_ns < LONGEST_TICK_NS))
		renew_grant(cpu, thread->next_cgroup);
	q->cgroups.lacks_grant = !has_grant(meter, thread);
	if (!q->cgroups.lacks_grant) {
		if (meter->is_short)
			end_run_within(meter, meter->balance_ns);
		return true;
	}
	if (!must_run(ref, false) && !ask_to_stop(ref))
		end_run_within(meter, LEAST_GRANT_NS);
	return false;
}

/* A running thread has not waited at all, whatever its last wait was. */
__noinline int must_stop(u32 cpu, u32 ref)
{
	const struct meter *meter = meter_of(cpu);

	return meter && is_throttled(thread_at(ref)) && !has_grant(meter, thread_at(ref)) &&
	       !must_run(ref, true) && is_stoppable(ref);
}

/* Comes before a pick. Returns @prev, or 0 if that may not go on; ops.enqueue then parks it. */
static __always_inline u32 stop_if_throttled(u32 cpu, u32 prev, u64 runtime_ns)
{
	bill(cpu, prev, runtime_ns);
	note_lags(cpu, prev, runtime_ns);
	if (thread_at(prev)->place != PLACE(cpu, PHASE_HELD) || !must_stop(cpu, prev))
		return prev;
	interrupt(cpu, prev, runtime_ns);
	return 0;
}

static __always_inline void tick_quotas(struct task_struct *p, u32 ref, u32 cpu)
{
	bill(cpu, ref, p->se.sum_exec_runtime);
	if (must_stop(cpu, ref))
		set_slice(p, 0);
	else
		fund(cpu, ref);
}

#endif
