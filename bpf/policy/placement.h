/* SPDX-License-Identifier: MIT */
/*
 * Where a thread should be. G exists only if the leader's process has threads on
 * the followers, so a process with a global bonus is spread over one domain. One
 * with a time bonus alone is gathered, so that its threads run in turn.
 */
#ifndef AGGSCHED_PLACEMENT_H
#define AGGSCHED_PLACEMENT_H

#include "data/membership.h"

/* How many busy CPUs a thread compares with its own. */
#define WAKE_PROBES 2
#define FORK_PROBES 8
#define MAX_HOME_VOTES 16

/* A CPU that leaves its queue unserved this long is taken to run a real-time thread. */
#define UNSERVED_NS (2 * NSEC_PER_MSEC)

static __always_inline s64 waited_ns(u32 ref, u64 now)
{
	return lead(now, thread_at(ref)->since_ns);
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

	if (!from || !to || (layout = layout_of(to, process)) == LAYOUT_ANY)
		return 0;
	more_company = siblings_on(to_cpu, process->id) + 1 - siblings_on(from_cpu, process->id);
	return layout == LAYOUT_SPREAD && from->domain == to->domain ? -more_company : more_company;
}

/* A majority vote among a process's running threads. A settled process writes nothing. */
static __always_inline void vote_for_home(const struct queue *q, u32 slot)
{
	struct process *process = process_at(slot);
	u32 votes = process->home_votes;

	if (nr_domains < 2 || !slot)
		return;
	if (process->home == q->domain) {
		if (votes < MAX_HOME_VOTES && process->users > 1)
			process->home_votes = votes + 1;
	} else if (votes && process->users > 1) {
		process->home_votes = votes - 1;
	} else {
		process->home = q->domain;
	}
}

/* A waker chose the CPU for being idle, and it has had no time to pick yet. */
static __always_inline bool is_waking(const struct queue *q)
{
	return q->claimed && (!q->oldest || waited_ns(q->oldest, now_ns()) < (s64)UNSERVED_NS);
}

/* What waking on a busy CPU would cost a thread, in weight. */
__noinline s64 wake_cost(u32 ref, u32 cpu, u32 layout)
{
	const struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);
	const struct queue *q = queue_of(cpu);
	s64 cost, siblings;

	/* Neither idle nor running one of ours: a real-time thread has it. */
	if (!q || (!q->current && !is_waking(q)))
		return 1LL << 62;
	cost = q->weight;
	if (layout == LAYOUT_ANY)
		return cost;
	if (nr_domains > 1 && q->domain != process->home)
		cost += 2 * thread->weight;
	siblings = siblings_on(cpu, process->id);
	return cost + (layout == LAYOUT_SPREAD ? siblings : -min(siblings, 1)) * thread->weight;
}

static __always_inline s32 idle_cpu_at_home(struct task_struct *p, struct domain *home)
{
	struct bpf_cpumask *cpus = home->cpus;

	if (!cpus || p->nr_cpus_allowed < nr_online)
		return -1;
	return scx_bpf_pick_idle_cpu((const struct cpumask *)cpus, 0);
}

/* The cheapest of a few CPUs, taken in turn from the ring that @start is in. */
static __always_inline s32 cheapest_cpu(struct task_struct *p, u32 ref, struct queue *prev,
					struct queue *start, enum layout layout, bool fork)
{
	bool any_domain = fork && layout == LAYOUT_ANY;
	u32 best = prev->cpu, cpu = any_domain ? start->far_peer : start->near_peer;
	/* Staying is worth half a thread. */
	s64 least = wake_cost(ref, best, layout) - thread_at(ref)->weight / 2;
	u32 probes = min(fork ? FORK_PROBES : WAKE_PROBES, nr_online);

	for_each_below(probe, probes) {
		const struct queue *q = queue_of(cpu);
		s64 cost;

		if (!q)
			break;
		if (cpu != prev->cpu && bpf_cpumask_test_cpu(cpu, p->cpus_ptr) &&
		    (cost = wake_cost(ref, cpu, layout)) < least) {
			least = cost;
			best = cpu;
		}
		cpu = any_domain ? q->next_online : q->next_in_domain;
	}
	return best;
}

static __always_inline s32 select_cpu(struct task_struct *p, s32 prev_cpu, u64 wake_flags)
{
	struct queue *prev = queue_of(prev_cpu), *start = prev, *chosen;
	const struct process *process;
	struct domain *home = NULL;
	bool idle = false;
	s32 cpu = -1;
	u32 ref;

	if (!prev)
		return prev_cpu;
	if (nr_domains > 1) {
		process = process_at(thread_at(thread_of(p))->process);
		if (process->home != prev->domain && layout_of(prev, process) != LAYOUT_ANY)
			home = lookup(&domains, process->home);
		if (home)
			cpu = idle_cpu_at_home(p, home);
	}
	/* For a synchronous wake-up the kernel would offer the waker's CPU, blind to our queue. */
	if (cpu >= 0)
		idle = true;
	else
		cpu = scx_bpf_select_cpu_dfl(p, prev_cpu, wake_flags & ~SCX_WAKE_SYNC, &idle);
	if (idle) {
		if ((chosen = queue_of(cpu)))
			chosen->claimed = true;
		return cpu;
	}

	ref = thread_of(p);
	if (ref)
		thread_at(ref)->is_reader = wake_flags & SCX_WAKE_SYNC;
	if (home && !(start = queue_of(home->leader)))
		return prev_cpu;
	process = process_at(thread_at(ref)->process);
	return cheapest_cpu(p, ref, prev, start, layout_of(prev, process),
			    wake_flags & SCX_WAKE_FORK);
}

/* Wakes an idle CPU that may run a waiting thread, and tells it which. */
__noinline int offer(u32 ref)
{
	struct task_struct *p;
	struct queue *idle;
	s32 cpu;

	/* 6.12 takes a timer that a sleepable program set to be sleepable too. */
	bpf_rcu_read_lock();
	p = task_of(ref);
	cpu = p ? scx_bpf_pick_idle_cpu(p->cpus_ptr, 0) : -1;
	bpf_rcu_read_unlock();
	if (cpu < 0 || !(idle = queue_of(cpu)))
		return false;
	idle->offered = ref;
	scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return true;
}

#endif
