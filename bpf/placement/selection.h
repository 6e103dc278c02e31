/* SPDX-License-Identifier: MIT */
/* The CPU for a thread that wakes or waits. None leaves its domain without a gain. */
#ifndef AGGSCHED_PLACEMENT_SELECTION_H
#define AGGSCHED_PLACEMENT_SELECTION_H

#include "placement/idle.h"
#include "placement/layout.h"

static __always_inline bool is_unserved(const struct queue *q, u64 now)
{
	return q->stats.depth && !q->current && !q->overflow.is_running &&
	       lead(now, q->pick.now_ns) > UNSERVED_NS &&
	       waited_ns(q->index.arrivals.oldest, now) > UNSERVED_NS;
}

/* A waker chose the CPU for being idle, and it has had no time to pick yet. */
static __always_inline bool is_waking(const struct queue *q)
{
	return q->balance.claimed && (!q->index.arrivals.oldest ||
				      waited_ns(q->index.arrivals.oldest, now_ns()) < UNSERVED_NS);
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
	cpu = any_domain ? prev->balance.far_peer : prev->balance.near_peer;
	if (cpu == best)
		cpu = any_domain ? prev->topology.next_online : prev->topology.next_in_domain;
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
		cpu = any_domain ? q->topology.next_online : q->topology.next_in_domain;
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
	home = roomy_home_of(prev, process_at(thread->process));
	if (home != NO_DOMAIN && home != prev->domain &&
	    (cpu = take_idle_in(p, home, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	if (is_core_idle(prev) && take_if_idle(p, prev_cpu))
		return prev_cpu;
	if ((cpu = take_idle_in(p, prev->domain, SCX_PICK_IDLE_CORE)) >= 0)
		return cpu;
	if (has_smt) {
		/* A new thread has no data yet, so a whole core is worth more than nearness. */
		if (fork && (cpu = take_idle_beyond(p, prev->domain, LONGEST_RUN_NS,
						    SCX_PICK_IDLE_CORE)) >= 0)
			return cpu;
		if (take_if_idle(p, prev_cpu))
			return prev_cpu;
		if ((cpu = take_idle_in(p, prev->domain, 0)) >= 0)
			return cpu;
	}
	if (nr_domains < 2)
		return -1;
	return take_idle_beyond(p, prev->domain, fork ? LONGEST_RUN_NS : wait_cost_ns(prev, thread),
				0);
}

/*
 * Whether a thread is better off where its waker is likely to sleep. A waker with longer runs may
 * go on instead, so the thread stays where it can stop lighter ones. And one of another process
 * needs a clear gain, or a database's workers would move all the time.
 */
static __always_inline bool gains_by_following(const struct thread *thread,
					       const struct queue *prev, const struct queue *q)
{
	const struct thread *waker = thread_at(q->current);
	u64 others = q->weight - waker->weight;

	if (is_brief(waker))
		return others < prev->weight;
	/* Anywhere else it would wait for a slice to end. */
	if (thread->is_patient)
		return others <= prev->weight;
	if (URGENCY_RATIO * prev->weight <= thread->weight)
		return false;
	return others < (waker->process == thread->process ? prev->weight : prev->weight / 2);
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
	if (nr_domains < 2 && !has_smt && take_if_idle(p, prev_cpu)) {
		prev->balance.claimed = true;
		return prev_cpu;
	}
	cpu = find_idle_cpu(p, ref, prev_cpu, fork);
	if (cpu >= 0) {
		if ((chosen = queue_of(cpu)))
			chosen->balance.claimed = true;
		return cpu;
	}
	if (fork ||
	    (is_gang(process) && is_busy(prev, thread) && siblings_on(prev_cpu, process->id)))
		return cheapest_cpu(p, ref, prev_cpu, min(SEARCH_STEPS, nr_online),
				    fork && home_of(prev, process) == NO_DOMAIN);
	/* Pairs that wake each other then settle on one CPU each, and no wake-up crosses CPUs. */
	if (waker && waker->domain == prev->domain && gains_by_following(thread, prev, waker) &&
	    (waker == prev || bpf_cpumask_test_cpu(waker->cpu, p->cpus_ptr)))
		return waker->cpu;
	return cheapest_cpu(p, ref, prev_cpu, 1, false);
}

/* Tells a CPU to take a waiting thread at its next pick. */
static __always_inline void hand_over(u32 ref, u32 cpu, u64 kick_flags)
{
	struct queue *q = queue_of(cpu);

	if (q) {
		q->balance.offered = ref;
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
	if (q && (p = task_of(ref)) && !is_pinned(p) && (cpu = take_idle_in(p, q->domain, 0)) < 0 &&
	    nr_domains > 1)
		cpu = take_idle_beyond(p, q->domain, gain_ns, 0);
	bpf_rcu_read_unlock();
	if (cpu >= 0)
		hand_over(ref, cpu, SCX_KICK_IDLE);
	return cpu >= 0;
}

#endif
