/* SPDX-License-Identifier: MIT */
/* A pick from start to end: what it reads first, and what it leaves behind. pick.h chooses. */
#ifndef AGGSCHED_CORE_COMMIT_H
#define AGGSCHED_CORE_COMMIT_H

#include "core/pick.h"
#include "core/statistics.h"

/* Makes @ref the CPU's thread; 0 stands for one from the overflow queue. */
static __always_inline void commit(struct queue *q, struct global_mm *shared, u32 ref)
{
	struct thread *thread = thread_at(ref);
	u32 reason = READ_ONCE(q->pick.reason);
	u64 mm = mm_of(thread);

	if (q->is_leader)
		publish(shared, reason == REASON_TIME ? mm : 0);
	if (unlikely(tracing))
		describe_pick(q, shared, ref);
	count_pick(q, ref, mm, reason);
	q->current = q->last_picked = ref;
	q->stats.running_tid = thread->tid;
	q->last_mm = mm;
	q->has_written = false;
	q->respondent = 0;
	/* An urgent thread only interrupts a run, unless it has siblings to start its own with. */
	q->interrupted = reason == REASON_WAKEUP;
	if (likely(!q->interrupted) || (mm && group_at(thread->group)->threads.first)) {
		if (mm != q->run.mm || reason == REASON_STEAL)
			q->run.since_ns = q->pick.now_ns;
		q->run.mm = mm;
		q->run.has_siblings = process_at(thread->process)->users > 1;
	}
}

static __always_inline void read_call(struct queue *q, struct pick *pick)
{
	u32 slot = READ_ONCE(q->gang.called_process);
	/* A caller writes that just after the call. */
	const struct process *called =
		process_at(has_part_in(slot, pick->call) ? slot : pick->call);

	if (is_under_way(pick->call, pick->now_ns) && gangs_allowed(q, called)) {
		pick->global_mm = called->id;
		pick->run_mm = q->run.mm;
		return;
	}
	__sync_bool_compare_and_swap(&q->gang.call, pick->call, 0);
	pick->call = 0;
}

/* Each candidate is judged by its own process's bonuses. */
static __always_inline void gather(struct queue *q, const struct global_mm *shared, u32 prev)
{
	struct pick *pick = &q->pick;
	u32 profile;

	pick->now_ns = now_ns();
	pick->prev = prev;
	pick->yielded = q->yield.is_pending;
	q->yield.is_pending = false;
	pick->published = READ_ONCE(shared->published);
	pick->global_mm = q->is_leader ? 0 : published_mm(pick->published);
	pick->has_global = false;
	pick->call = READ_ONCE(q->gang.call);
	if (unlikely(pick->call))
		read_call(q, pick);
	if (likely(!profiles_in_use))
		return;
	/* A profile never changes, so the last pick's bonus holds for as long as its number does. */
	profile = profile_of(q->run.mm);
	if (profile != pick->last_profile) {
		pick->last_profile = profile;
		pick->bonus.time_ns = bonus_of(q, profile)->time_ns;
	}
	profile = profile_of(pick->global_mm);
	if (profile != pick->global_profile) {
		const struct bonus *bonus = bonus_of(q, profile);

		pick->global_profile = profile;
		pick->bonus.global_time_ns = bonus->global_time_ns;
		pick->bonus.global_ns = bonus->global_ns;
	}
}

static __always_inline void take_chosen(struct queue *q, const struct pick *pick)
{
	struct thread *thread = thread_at(pick->chosen);

	thread->picks++;
	if (pick->reason == REASON_TIME || pick->reason == REASON_GLOBAL ||
	    pick->reason == REASON_GANG)
		thread->aggregated_picks++;
	if (pick->chosen == pick->prev)
		return;
	count_wait(&q->stats, waited_ns(pick->chosen, pick->now_ns));
	thread->place = PLACE(q->cpu, PHASE_HELD);
	barrier();
	unlink_thread(q, pick->chosen);
}

/* Picks a thread as it wakes, on an idle CPU or in place of the one that runs. */
static __always_inline void pick_directly(struct queue *q, struct global_mm *shared, u32 ref,
					  bool preempting)
{
	struct thread *thread = thread_at(ref);
	struct pick *pick = &q->pick;

	pick->now_ns = q->woke_ns;
	pick->prev = preempting ? q->current : 0;
	pick->reason = preempting ? REASON_WAKEUP : REASON_FAIR;
	pick->global_mm = pick->call = 0;
	pick->yielded = q->yield.is_pending = q->balance.claimed = false;
	q->stats.counters[COUNTER_WAKEUP_PREEMPTIONS] += preempting;
	q->stats.wait_buckets[0]++;
	thread->picks++;
	thread->place = PLACE(q->cpu, PHASE_HELD);
	commit(q, shared, ref);
	q->trace.picked.flags = FLAG_DIRECT;
}

/*
 * Charges @prev, which has run for @runtime_ns in all, and returns the thread to run next.
 * After each barrier the steps' paths meet in one state, which the verifier walks once.
 */
__noinline u32 pick_thread(u32 cpu, u32 prev, u64 runtime_ns)
{
	struct queue *q = queue_of(cpu);
	struct global_mm *shared;
	struct pick *pick;

	if (!q || !(shared = lookup(&global_mm, q->domain)))
		return 0;
	pick = &q->pick;
	gather(q, shared, prev);

	bpf_spin_lock(&q->lock);
	if (pick->prev) {
		/* A spinner that the relay has stopped did not choose to yield. */
		if (pick->yielded && q->yield.allowed_cpus)
			thread_at(pick->prev)->has_yielded = true;
		charge(q, pick->prev, runtime_ns, &q->trace.charged);
	}
	if (unlikely(tracing))
		describe_new_call(q);
	barrier();
	pick->chosen = choose(q, pick);
	barrier();
	if (pick->chosen) {
		take_chosen(q, pick);
		barrier();
		commit(q, shared, pick->chosen);
	}
	bpf_spin_unlock(&q->lock);
	send(&q->trace.charged);
	send(&q->trace.called);
	send(&q->trace.picked);
	return pick->chosen;
}

/* Charges the running thread, and returns whether a waiting one has become urgent beside it. */
__noinline int charge_tick(u32 cpu, u64 runtime_ns, u64 now)
{
	struct queue *q = queue_of(cpu);
	u32 urgent;

	if (!q)
		return false;
	bpf_spin_lock(&q->lock);
	charge(q, q->current, runtime_ns, &q->trace.charged);
	urgent = q->pick.reason == REASON_OVERDUE ? 0 : urgent_thread(q, q->current, now);
	bpf_spin_unlock(&q->lock);
	send(&q->trace.charged);
	return urgent && !waits_for_slice(q, thread_at(urgent));
}

#endif
