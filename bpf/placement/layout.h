/* SPDX-License-Identifier: MIT */
/*
 * Where a process should be. G exists only if the leader's process has threads on
 * the followers, so a process with a global bonus is spread over its CPUs. One with
 * a time bonus alone is gathered, so that its threads run in turn, as is a narrow one
 * that waits by yielding. Either has a home if it fits in a domain.
 */
#ifndef AGGSCHED_PLACEMENT_LAYOUT_H
#define AGGSCHED_PLACEMENT_LAYOUT_H

#include "placement/move.h"

enum layout {
	LAYOUT_ANY,
	LAYOUT_GATHER,
	LAYOUT_SPREAD
};

/* A lasting gang is as wide as its busy threads, however many others sleep. A pool is not. */
static __always_inline bool fits_a_domain(const struct queue *q, const struct process *process)
{
	if (process->is_job)
		return process->members <= q->topology.domain_size;
	return process->users <= q->topology.domain_size ||
	       (process->members > 1 && process->members <= q->topology.domain_size &&
		stint_ns(thread_at(process->first_member)) >= LONGEST_RUN_NS);
}

/*
 * A yield reaches only a partner on the same CPU. Spread out, a process that fits would have
 * no T to be published by, and one that does not spin has no turns either.
 */
static __always_inline bool hands_over_by_yields(const struct queue *q,
						 const struct process *process)
{
	return process->first_member && thread_at(process->first_member)->has_yielded &&
	       !process->waiting_periods && fits_a_domain(q, process);
}

static __always_inline enum layout layout_of(const struct queue *q, const struct process *process)
{
	const struct bonus *bonus = bonus_of(q, ASSIGNED_PROFILE(process->assignment));

	if (process->users < 2)
		return LAYOUT_ANY;
	if (bonus->time_ns && (!bonus->global_ns || hands_over_by_yields(q, process)))
		return LAYOUT_GATHER;
	return bonus->global_ns ? LAYOUT_SPREAD : LAYOUT_ANY;
}

static __always_inline u32 home_of(const struct queue *q, const struct process *process)
{
	if (nr_domains < 2 || !fits_a_domain(q, process) || layout_of(q, process) == LAYOUT_ANY)
		return NO_DOMAIN;
	return process->home;
}

/* The home that draws a thread from a core of its own: not one where siblings must share cores. */
static __always_inline u32 roomy_home_of(const struct queue *q, const struct process *process)
{
	u32 width = process->users <= q->topology.domain_size ? process->users : process->members;

	return has_smt && 2 * width > q->topology.domain_size ? NO_DOMAIN : home_of(q, process);
}

/* A settled process writes nothing. One that is split evenly tries each side in turn. */
static __always_inline void vote_for_home(const struct queue *q, u32 slot)
{
	struct process *process = process_at(slot);
	u32 votes = process->home_votes;

	if (nr_domains < 2 || !slot || !fits_a_domain(q, process))
		return;
	if (process->home == q->domain) {
		if (votes < MAX_HOME_VOTES)
			process->home_votes = votes + 1;
	} else if (votes >= 2 && process->users > 1) {
		process->home_votes = votes - 2;
	} else {
		process->home = q->domain;
		process->home_votes = MAX_HOME_VOTES / 2;
	}
}

/* An estimate, read without the lock. */
__noinline u32 siblings_on(u32 cpu, u64 mm)
{
	const struct queue *q = queue_of(cpu);
	u32 group = q ? find_group(q, mm) : 0;

	if (!group)
		return 0;
	return max(group_at(group)->waiting + (thread_at(q->current)->group == group), 1);
}

static __always_inline bool is_other_rank(const struct thread *other, const struct thread *thread)
{
	return other->is_member && other->process != thread->process &&
	       process_at(other->process)->job == process_at(thread->process)->job;
}

/* Whether a member of another process of the thread's job is on @cpu, as far as a short search shows. */
__noinline int has_other_rank(u32 cpu, u32 ref)
{
	const struct thread *thread = thread_at(ref), *held;
	const struct queue *q = queue_of(cpu);
	u32 steps = opaque_zero;

	if (!q || !job_of(process_at(thread->process)))
		return false;
	for_each_waiter(other, q) {
		if (is_other_rank(thread_at(other), thread))
			return true;
		if (++steps == SEARCH_STEPS)
			break;
	}
	/* During a pick, the thread that has just run is in no queue yet. */
	held = thread_at(q->current == ref ? q->pick.prev : q->current);
	return held->place == PLACE(cpu, PHASE_HELD) && is_other_rank(held, thread);
}

/* Whether a member that came to @cpu would share it with another of its gang. */
__noinline int has_partner(u32 cpu, u32 ref)
{
	const struct thread *thread = thread_at(ref);

	return siblings_on(cpu, mm_of(thread)) ||
	       (gang_slot(thread) != thread->process && has_other_rank(cpu, ref));
}

/*
 * A gang goes at its slowest member's pace. So a member is better off beside a partner, on a CPU of
 * @shared_weight, than alone on @q, to which it would add @own_weight. That takes rivals that stay,
 * since members are slow to part again. Other gangs take turns with it instead.
 */
static __always_inline bool is_worse_than_sharing(const struct queue *q, u64 own_weight,
						  u64 shared_weight)
{
	return 3 * (min(q->weight, q->balance.lasting_weight) + own_weight) >= 4 * shared_weight &&
	       q->current && !is_in_gang(thread_at(q->current));
}

/* Whether it may move at all. Two members on one CPU would mostly have to part again. */
__noinline int may_leave(u32 ref, u32 to_cpu)
{
	const struct thread *thread = thread_at(ref);
	struct task_struct *p = task_of(ref);
	const struct queue *from, *to;

	if (!p || !may_migrate(p, to_cpu))
		return false;
	if (!is_in_gang(thread) || !has_partner(to_cpu, ref))
		return true;
	return (from = queue_of(thread->cpu)) && (to = queue_of(to_cpu)) &&
	       is_worse_than_sharing(from, 0,
				     max(to->weight, to->balance.average_weight) + thread->weight);
}

/* Above 0 if moving a runnable thread brings its process nearer to its layout; below, if not. */
__noinline s32 layout_gain(u32 ref, u32 from_cpu, u32 to_cpu)
{
	const struct queue *from = queue_of(from_cpu), *to = queue_of(to_cpu);
	const struct thread *thread = thread_at(ref), *running;
	const struct process *process = process_at(thread->process);
	enum layout layout;
	s32 more_company;
	u32 home;

	if (!from || !to || (layout = layout_of(to, process)) == LAYOUT_ANY)
		return 0;
	running = thread_at(from->current);
	/* Siblings that run so briefly hand work to each other, and do that best on one CPU. */
	if (from->domain == to->domain &&
	    (is_brief(thread) || (running->process == thread->process && is_brief(running))))
		return 0;
	more_company = siblings_on(to_cpu, process->id) + 1 - siblings_on(from_cpu, process->id);
	if (layout == LAYOUT_SPREAD && more_company > 0)
		return -more_company;
	home = home_of(to, process);
	if (from->domain != to->domain && home != NO_DOMAIN)
		return (to->domain == home) - (from->domain == home);
	return layout == LAYOUT_SPREAD ? -more_company : more_company;
}

#endif
