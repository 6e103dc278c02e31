/* SPDX-License-Identifier: MIT */
/* What a tick does for gangs: it keeps up who is a member, and which processes and jobs are gangs. */
#ifndef AGGSCHED_GANG_REVIEW_H
#define AGGSCHED_GANG_REVIEW_H

#include "gang/lending.h"
#include "gang/relay.h"

static __always_inline bool may_gang(const struct queue *q, const struct process *process)
{
	return gangs_allowed(q, process) &&
	       bonus_of(q, ASSIGNED_PROFILE(process->assignment))->global_ns;
}

static __always_inline void review_member(const struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);
	bool member = is_busy(q, thread) &&
		      (process->users > 1 || process_at(job_of(process))->waiting_periods) &&
		      may_gang(q, process);

	thread->is_spinner = member && process->waiting_periods;
	if (member != thread->is_member)
		set_member(ref, member);
}

/*
 * Members that share a CPU, and outnumber those that they may use, can never run all at once.
 * Members that are bound to a CPU each outnumber theirs too, but share none.
 */
static __always_inline void review_confinement(struct process *gang, bool is_confined, u64 now)
{
	if (is_confined) {
		/* Seldom, as every CPU of the gang reads this line. */
		if (lead(now, gang->confined_ns) > TURN_NS / 2) {
			gang->confined_ns = now;
			gang->is_confined = true;
		}
	} else if (gang->is_confined && lead(now, gang->confined_ns) > TURN_NS) {
		gang->is_confined = false;
	}
}

/*
 * Lets the signs of waiting age by the time that the gang has run, and sees whether any member
 * waits for a CPU. One CPU looks, and those that tick with it take its word.
 */
__noinline int review_gang(u32 slot, bool is_confined, u64 now)
{
	struct process *gang = process_at(slot);
	u32 period = now >> PERIOD_SHIFT, passed;
	bool whole = true;

	review_confinement(gang, is_confined, now);
	if (!gang->waiting_periods || gang->looked_period == period)
		return 0;
	passed = period - __sync_lock_test_and_set(&gang->looked_period, period);
	/* CPUs' clocks differ a little. */
	if (passed + 1 <= 1)
		return 0;
	passed = min(passed, LONGEST_TICK_NS >> PERIOD_SHIFT);
	gang->waiting_periods = max((s32)(gang->waiting_periods - passed), 0);
	if (!is_gang(gang))
		return 0;
	for_each_member(ref, gang)
		whole &= PLACE_PHASE(READ_ONCE(thread_at(ref)->place)) == PHASE_HELD;
	gang->was_whole = whole;
	return 0;
}

__noinline int review_gangs(u32 cpu, u32 ref, u32 allowed_cpus, u64 now)
{
	const struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);
	bool shares_cpu = thread_at(group_at(thread->group)->threads.first)->is_member;
	u32 job = job_of(process);

	review_gang(thread->process, shares_cpu && process->members > allowed_cpus, now);
	if (job)
		review_gang(job,
			    process_at(job)->members > allowed_cpus &&
				    (shares_cpu || has_other_rank(cpu, ref)),
			    now);
	return 0;
}

/* Our own commands are no work that we could claim to help. */
static __always_inline bool is_aggsched(const struct task_struct *p)
{
	const char *name = p->group_leader->comm;

	return *(const u64 *)name == *(const u64 *)"aggsched" && !name[8];
}

/* Returns whether the thread should step aside for a partner. */
__noinline int watch_member(struct task_struct *p __trusted, u32 cpu, u32 ref, u64 now)
{
	const struct thread *thread = thread_at(ref);
	const struct queue *q = queue_of(cpu);
	u32 sample = SAMPLE_UNKNOWN;

	if (!q || !thread->process)
		return false;
	if (is_busy(q, thread) && may_gang(q, process_at(thread->process)) && !is_aggsched(p))
		sample = watch_waiting(p, ref, now);
	review_member(q, ref);
	review_gangs(cpu, ref, p->nr_cpus_allowed, now);
	return spins_beside_partner(cpu, ref) && relay_on_sample(cpu, sample);
}

__noinline int tick_gang(u32 cpu, u32 ref, u64 now)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	bool whole;

	if (!q || !is_in_gang(thread))
		return 0;
	whole = gang_of(thread)->was_whole && !group_at(thread->group)->waiting;
	thread->gang_ticks++;
	thread->whole_ticks += whole;
	q->stats.counters[COUNTER_GANG_TICKS]++;
	q->stats.counters[COUNTER_WHOLE_GANG_TICKS] += whole;
	if (q->stats.depth && belongs_to(thread, q->gang.call) && is_under_way(q->gang.call, now))
		borrow_time(cpu, ref);
	return 0;
}

#endif
