/* SPDX-License-Identifier: MIT */
/*
 * Weights, charges, and where a thread starts. All of it runs under the queue's lock.
 *
 * A queue's clock is the weighted mean of its runnable threads' vruntimes, held
 * back from ever falling. The smallest vruntime would not do: aggregation leaves
 * it standing for a whole round of processes.
 */
#ifndef AGGSCHED_CORE_VRUNTIME_H
#define AGGSCHED_CORE_VRUNTIME_H

#include "cgroup/scale.h"
#include "core/index.h"
#include "core/trace.h"

/* The kernel's weights from nice -20 up, then SCHED_IDLE. p->scx.weight rounds nice 19 by a third. */
static const u32 nice_weights[] = {
	88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548,
	7620,  6100,  4904,  3906,  3121,  2501,  1991,	 1586,	1277,  1024,  820,
	655,   526,   423,   335,   272,   215,	  172,	 137,	110,   87,    70,
	56,    45,    36,    29,    23,	   18,	  15,	 3,
};

static __always_inline void set_nice(struct thread *thread, s32 nice)
{
	u32 index = nice - MIN_NICE;

	barrier_var(index);
	thread->nice = nice;
	thread->nice_weight =
		index <= NICE_IDLE_POLICY - MIN_NICE ? nice_weights[index] : NICE_0_LOAD;
}

/* The weight that a thread should have now. */
static __always_inline u64 due_weight(const struct thread *thread)
{
	return weight_in(thread->next_cgroup, thread->nice_weight);
}

/*
 * Everything waits on kernel threads, the watchdog included, and behind thousands of
 * others each step of their work would take seconds. So in a crowd they get the nice
 * value that gives them CROWD_PART of it, as far as nice values go.
 */
static __always_inline void read_nice(struct thread *thread, const struct task_struct *p,
				      u64 crowd_weight)
{
	set_nice(thread, p->policy == SCHED_IDLE ? NICE_IDLE_POLICY : p->static_prio - NICE_0_PRIO);
	thread->is_patient = p->policy == SCHED_IDLE || p->policy == SCHED_BATCH;
	thread->slice_ns = p->se.custom_slice ? p->se.slice : 0;
	if (!(p->flags & PF_KTHREAD))
		return;
	while (READ_ONCE(thread->nice) > MIN_NICE &&
	       due_weight(thread) < crowd_weight / CROWD_PART && may_loop())
		set_nice(thread, READ_ONCE(thread->nice) - 1);
}

/* surplus is the sum of weight * (vruntime - clock), so it carries the remainder too. */
static __always_inline void advance_clock(struct queue *q, s64 change)
{
	q->surplus += change;
	if (q->surplus > 0) {
		u64 step = (u64)q->surplus / q->weight;

		q->clock += step;
		q->surplus -= step * q->weight;
	}
}

/*
 * A CPU that has idled has served everyone, so its sleepers earn their full credit. Otherwise
 * a server's busiest worker, which tends to have the oldest request, would be picked last.
 */
static __always_inline void end_idling(struct queue *q, u64 now)
{
	q->run.since_ns = now;
	q->clock += sleeper_credit(q->settings.slice_ns);
	q->balance.clock_offset += sleeper_credit(q->settings.slice_ns);
}

static __always_inline void count_cgroup(struct queue *q, const struct thread *thread, s64 sign)
{
	u64 slot = thread->cgroup;

	q->cgroups.slot_sum += sign * slot;
	q->cgroups.slot_square_sum += sign * slot * slot;
}

/* Whether all of a CPU's @count threads are in one cgroup: their slots then have no variance. */
static __always_inline bool has_one_cgroup(const struct queue *q, u64 count)
{
	return q->cgroups.slot_sum * q->cgroups.slot_sum == count * q->cgroups.slot_square_sum;
}

/*
 * Counts a thread on this CPU, @lag behind its clock. Parked threads come back one by one, and the
 * clock waits for the rest: the mean of the first few would cancel their debts.
 */
static __always_inline void join(struct queue *q, struct thread *thread, s64 lag)
{
	thread->node.key = q->clock - lag;
	thread->cpu = q->cpu;
	q->weight += thread->weight;
	q->surplus -= lag * thread->weight;
	if (likely(thread->cause != CAUSE_RELEASE))
		advance_clock(q, 0);
	count_cgroup(q, thread, 1);
	join_group(q, thread);
}

static __always_inline void leave(struct queue *q, struct thread *thread)
{
	q->weight -= thread->weight;
	q->surplus -= lead(thread->node.key, q->clock) * thread->weight;
	count_cgroup(q, thread, -1);
	leave_group(q, thread);
}

/* Charges by the task's own run time, since a yield or a kick wipes its slice. */
static __always_inline void charge(struct queue *q, u32 ref, u64 runtime_ns,
				   struct trace_event *event)
{
	struct thread *thread = thread_at(ref);
	u64 ran_ns = runtime_ns - thread->charged_ns;
	u64 cost = to_vruntime(ran_ns, thread->weight);

	thread->charged_ns = runtime_ns;
	thread->burst_ns = min(thread->burst_ns + ran_ns, LONGEST_RUN_NS);
	thread->node.key += cost;
	advance_clock(q, cost * thread->weight);
	q->frequency.busy_ns += ran_ns;
	if (unlikely(tracing)) {
		describe(event, q, EVENT_CHARGE, ref);
		event->nice = thread->nice;
		if (thread->weight != thread->nice_weight * (u64)(NICE_0_WEIGHT / NICE_0_LOAD))
			event->flags = FLAG_CGROUP_WEIGHT;
		if (is_idle_class(thread))
			event->flags |= FLAG_IDLE_CLASS;
		event->charge.request = request_of(thread);
		event->charge.ran_ns = ran_ns;
		event->charge.weight = thread->weight;
	}
}

/*
 * What a thread has earned by waiting outlasts a sleep, or one that always sleeps after a wait
 * would get a fraction of its share. What it earns by sleeping buys a heavy one no longer a run,
 * and may pay for a light one's usual run: less in a queue, or a pool would hold up all others.
 */
static __always_inline s64 most_waking_credit(const struct queue *q, const struct thread *thread)
{
	u32 credit_ns = sleeper_credit(q->settings.slice_ns);
	s64 earned = max(to_vruntime(credit_ns, max(thread->weight, NICE_0_WEIGHT)),
			 to_vruntime(min(thread->usual_ns, credit_ns / (q->stats.depth + 1)),
				     thread->weight));

	return thread->woken_by == WOKEN_BY_STREAM ? 0 : max(thread->unspent_credit, earned);
}

/*
 * Gives a thread that is in no queue its due weight, and returns how far behind
 * a clock it should start. @lag is how far it is behind its last CPU's.
 */
static __always_inline s64 starting_lag(const struct queue *q, struct thread *thread, s64 lag,
					enum enqueue_cause cause)
{
	u32 slice_ns = q->settings.slice_ns;
	u64 old = thread->weight, new = due_weight(thread);
	s64 most_debt = to_vruntime(MAX_LAG_NS, min(old, NICE_0_WEIGHT));
	s64 most_credit = most_debt;

	/* Slices forced on it would otherwise pile up debt, and drag the clock away from the others. */
	if (thread->was_overdue)
		most_debt = to_vruntime(slice_ns, old);
	if (thread->has_yielded)
		most_credit = to_vruntime(YIELDERS_CREDIT_NS, old);
	thread->changed = thread->was_overdue = false;
	thread->weight = new;
	if (cause == CAUSE_WAKEUP)
		most_credit = min((u64)most_waking_credit(q, thread), to_vruntime(MAX_LAG_NS, new));
	lag = max(min(lag, most_credit), -most_debt);
	if (new == old)
		return lag;
	/* A new weight keeps what is owed in CPU time, but a heavy sleeper's credit is no fortune. */
	if (cause != CAUSE_WAKEUP)
		most_credit = max(lag, (s64)to_vruntime(slice_ns, new));
	return min(to_lag(to_cpu_time(lag, old, MAX_LAG_NS), new), most_credit);
}

#endif
