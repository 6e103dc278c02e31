/* SPDX-License-Identifier: MIT */
/*
 * Where a thread should be. G exists only if the leader's process has threads on
 * the followers, so a process with a global bonus is spread over its CPUs. One with
 * a time bonus alone is gathered, so that its threads run in turn. Either has a
 * home if it fits in a domain, and no thread leaves its domain without a gain.
 */
#ifndef AGGSCHED_PLACEMENT_H
#define AGGSCHED_PLACEMENT_H

#include "data/membership.h"
#include "glue/idle.h"

static __always_inline s64 waited_ns(u32 ref, u64 now)
{
	return lead(now, thread_at(ref)->since_ns);
}

static __always_inline bool is_unserved(const struct queue *q, u64 now)
{
	return q->stats.depth && !q->current && !q->overflow_running &&
	       lead(now, q->pick.now_ns) > UNSERVED_NS && waited_ns(q->oldest, now) > UNSERVED_NS;
}

/* A waker chose the CPU for being idle, and it has had no time to pick yet. */
static __always_inline bool is_waking(const struct queue *q)
{
	return q->claimed && (!q->oldest || waited_ns(q->oldest, now_ns()) < UNSERVED_NS);
}

enum layout {
	LAYOUT_ANY,
	LAYOUT_GATHER,
	LAYOUT_SPREAD
};

static __always_inline enum layout layout_of(const struct queue *q, const struct process *process)
{
	const struct bonus *bonus = bonus_of(q, ASSIGNED_PROFILE(process->assignment));

	if (process->users < 2)
		return LAYOUT_ANY;
	return bonus->global_ns ? LAYOUT_SPREAD : bonus->time_ns ? LAYOUT_GATHER : LAYOUT_ANY;
}

/* A lasting gang is as wide as its busy threads, however many others sleep. A pool is not. */
static __always_inline bool fits_a_domain(const struct queue *q, const struct process *process)
{
	return process->users <= q->domain_size ||
	       (process->members > 1 && process->members <= q->domain_size &&
		job_ns(thread_at(process->first_member)) >= TURN_NS);
}

static __always_inline u32 home_of(const struct queue *q, const struct process *process)
{
	if (nr_domains < 2 || !fits_a_domain(q, process) || layout_of(q, process) == LAYOUT_ANY)
		return NO_DOMAIN;
	return process->home;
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

	return group ? group_at(group)->members : 0;
}

/* Above 0 if moving a runnable thread brings its process nearer to its layout; below, if not. */
__noinline s32 layout_gain(u32 ref, u32 from_cpu, u32 to_cpu)
{
	const struct queue *from = queue_of(from_cpu), *to = queue_of(to_cpu);
	const struct process *process = process_at(thread_at(ref)->process);
	enum layout layout;
	s32 more_company;
	u32 home;

	if (!from || !to || (layout = layout_of(to, process)) == LAYOUT_ANY)
		return 0;
	/* Siblings that run so briefly hand work to each other, and do that best on one CPU. */
	if (from->domain == to->domain && request_ns(thread_at(ref)) < GANG_BURST_NS)
		return 0;
	more_company = siblings_on(to_cpu, process->id) + 1 - siblings_on(from_cpu, process->id);
	if (layout == LAYOUT_SPREAD && more_company > 0)
		return -more_company;
	home = home_of(to, process);
	if (from->domain != to->domain && home != NO_DOMAIN)
		return (to->domain == home) - (from->domain == home);
	return layout == LAYOUT_SPREAD ? -more_company : more_company;
}

/* What joining a busy CPU would cost a thread, in weight. */
__noinline s64 wake_cost(u32 ref, u32 cpu, u32 layout)
{
	const struct thread *thread = thread_at(ref);
	const struct queue *q = queue_of(cpu);
	s64 siblings;

	/* Neither idle nor running one of ours: a real-time thread has it. */
	if (!q || (!q->current && !is_waking(q)))
		return 1LL << 62;
	if (layout == LAYOUT_ANY)
		return q->weight;
	siblings = siblings_on(cpu, process_at(thread->process)->id);
	return q->weight +
	       (layout == LAYOUT_SPREAD ? 2 * siblings : -min(siblings, 1)) * thread->weight;
}

/* The cheapest of @probes CPUs, taken in turn from a ring. */
__noinline s32 cheapest_cpu(struct task_struct *p __trusted, u32 ref, u32 best, u32 probes,
			    bool any_domain)
{
	const struct process *process = process_at(thread_at(ref)->process);
	struct queue *prev = queue_of(best);
	enum layout layout;
	s64 least;
	u32 cpu;

	if (!prev)
		return best;
	/* Only a search that is long enough to find a better layout pays for looking at it. */
	layout = probes > 1 ? layout_of(prev, process) : LAYOUT_ANY;
	least = wake_cost(ref, best, layout);
	/* A new thread leaves for less than one whose data is here. */
	least -= probes > 1 ? thread_at(ref)->weight / 2 : least / 2;
	cpu = any_domain ? prev->far_peer : prev->near_peer;
	if (cpu == best)
		cpu = any_domain ? prev->next_online : prev->next_in_domain;
	for_each_below(probe, probes) {
		const struct queue *q = queue_of(cpu);
		s64 cost;

		if (!q)
			break;
		if (cpu != prev->cpu && (cost = wake_cost(ref, cpu, layout)) < least &&
		    bpf_cpumask_test_cpu(cpu, p->cpus_ptr)) {
			least = cost;
			best = cpu;
		}
		cpu = any_domain ? q->next_online : q->next_in_domain;
	}
	return best;
}

/* What waiting here would cost: its own run, or the runs ahead of it if those are shorter. */
static __always_inline s64 wait_cost_ns(const struct queue *q, const struct thread *thread)
{
	return min(request_ns(thread), request_ns(thread_at(q->current)) * (q->stats.depth + 1));
}

/* The idle CPU that is nearest to a thread's data, where its previous one will not do. */
__noinline s32 find_idle_cpu(struct task_struct *p __trusted, u32 ref, u32 prev_cpu, bool fork)
{
	const struct thread *thread = thread_at(ref);
	const struct queue *prev = queue_of(prev_cpu);
	u32 home;
	s32 cpu;

	if (!prev)
		return -1;
	home = home_of(prev, process_at(thread->process));
	if (home != NO_DOMAIN && home != prev->domain &&
	    (cpu = take_idle_in(p, home, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	if (is_core_idle(prev) && scx_bpf_test_and_clear_cpu_idle(prev_cpu))
		return prev_cpu;
	if ((cpu = take_idle_in(p, prev->domain, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	if (has_smt) {
		/* A new thread has no data yet, so a whole core is worth more than nearness. */
		if (fork &&
		    (cpu = take_idle_beyond(p, prev->domain, TURN_NS, SCX_PICK_IDLE_CORE)) >= 0)
			return cpu;
		if (scx_bpf_test_and_clear_cpu_idle(prev_cpu))
			return prev_cpu;
		if ((cpu = take_idle_in(p, prev->domain, 0)) >= 0)
			return cpu;
	}
	if (nr_domains < 2)
		return -1;
	return take_idle_beyond(p, prev->domain, fork ? TURN_NS : wait_cost_ns(prev, thread), 0);
}

/* @waker is the waker's queue, if the waker is likely to sleep next. */
static __always_inline s32 select_cpu(struct task_struct *p, u32 ref, s32 prev_cpu, bool fork,
				      const struct queue *waker)
{
	const struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);
	struct queue *prev = queue_of(prev_cpu), *chosen;
	s32 cpu;

	if (!prev)
		return prev_cpu;
	if (nr_domains < 2 && !has_smt && scx_bpf_test_and_clear_cpu_idle(prev_cpu)) {
		prev->claimed = true;
		return prev_cpu;
	}
	cpu = find_idle_cpu(p, ref, prev_cpu, fork);
	if (cpu >= 0) {
		if ((chosen = queue_of(cpu)))
			chosen->claimed = true;
		return cpu;
	}
	if (fork ||
	    (is_gang(process) && is_busy(prev, thread) && siblings_on(prev_cpu, process->id)))
		return cheapest_cpu(p, ref, prev_cpu, min(SEARCH_STEPS, nr_online),
				    fork && home_of(prev, process) == NO_DOMAIN);
	if (waker && waker->domain == prev->domain &&
	    waker->weight - thread_at(waker->current)->weight < prev->weight &&
	    (waker == prev || bpf_cpumask_test_cpu(waker->cpu, p->cpus_ptr)))
		return waker->cpu;
	return cheapest_cpu(p, ref, prev_cpu, 1, false);
}

/* Tells a CPU to take a waiting thread at its next pick. */
static __always_inline void hand_over(u32 ref, u32 cpu, u64 kick_flags)
{
	struct queue *q = queue_of(cpu);

	if (q) {
		q->offered = ref;
		scx_bpf_kick_cpu(cpu, kick_flags);
	}
}

/* Wakes an idle CPU for a waiting thread: one in its domain, or as far as @gain_ns repays. */
__noinline int offer(u32 ref, s64 gain_ns)
{
	const struct queue *q = queue_of(thread_at(ref)->cpu);
	struct task_struct *p;
	s32 cpu = -1;

	/* 6.12 takes a timer that a sleepable program set to be sleepable too. */
	bpf_rcu_read_lock();
	if (q && (p = task_of(ref)) && (cpu = take_idle_in(p, q->domain, 0)) < 0 && nr_domains > 1)
		cpu = take_idle_beyond(p, q->domain, gain_ns, 0);
	bpf_rcu_read_unlock();
	if (cpu >= 0)
		hand_over(ref, cpu, SCX_KICK_IDLE);
	return cpu >= 0;
}

#endif
