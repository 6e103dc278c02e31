/* SPDX-License-Identifier: MIT */
/*
 * Urgency: the one test of whether a thread goes before the rule's choice.
 *
 * A thread's request is how long it tends to run before it sleeps, in vruntime.
 * Its deadline is URGENCY_RATIO requests after its arrival, by the queue's clock.
 * It is urgent if it has had no more than its share, and the other thread would
 * run past that deadline. So a 50 us sleeper stops a compiler, and the threads of
 * a pool, whose requests are alike, are left to the rule.
 */
#ifndef AGGSCHED_URGENCY_H
#define AGGSCHED_URGENCY_H

#include "data/cgroup.h"
#include "policy/rule.h"

/* Assumed of a new thread, and the most that is remembered: each wake-up may stop a busy thread. */
#define LONGEST_USUAL_NS (TURN_NS / URGENCY_RATIO / 2)

static __always_inline u64 to_vruntime(u64 ran_ns, u64 weight)
{
	return likely(weight == NICE_0_WEIGHT) ? ran_ns : ran_ns * NICE_0_WEIGHT / weight;
}

static __always_inline bool is_eligible(const struct queue *q, u64 vruntime)
{
	return lead(q->clock, vruntime) >= 0;
}

/* What it has run since it woke, as of its last charge. */
static __always_inline u64 burst_ns(const struct thread *thread)
{
	return min(thread->charged_ns - thread->woke_at_ns, TURN_NS);
}

/*
 * A job is what a thread has run since something outside its process last woke it.
 * A wait for a sibling, as at a barrier, does not end it: the waker hands its own on.
 */
static __always_inline u64 job_ns(const struct thread *thread)
{
	return min(thread->job_ns + burst_ns(thread), TURN_NS);
}

static __always_inline bool is_busy(const struct queue *q, const struct thread *thread)
{
	return job_ns(thread) >= q->slice_ns && max(thread->usual_ns, burst_ns(thread)) >= BRIEF_NS;
}

/* A thread that yields or belongs to a gang is in no hurry by itself. */
static __always_inline u64 request_ns(const struct thread *thread)
{
	if (thread->has_yielded || thread->is_member)
		return TURN_NS;
	return min(max(thread->usual_ns, burst_ns(thread)), thread->slice_ns ?: TURN_NS);
}

/* Asking for a short slice does not make a busy thread brief. */
static __always_inline bool is_brief(const struct thread *thread)
{
	return max(request_ns(thread), burst_ns(thread)) < BRIEF_NS;
}

static __always_inline u32 request_of(const struct thread *thread)
{
	return min(to_vruntime(request_ns(thread), thread->weight), U32_MAX);
}

static __always_inline bool is_idle_class(const struct thread *thread)
{
	return thread->nice == NICE_IDLE_POLICY || in_idle_cgroup(thread);
}

static __always_inline u64 span_of(const struct thread *thread)
{
	return URGENCY_RATIO * (u64)request_of(thread);
}

/* Siblings that sleep now count too: they may wake in time to go on with the run. */
static __always_inline bool is_beside_run(const struct queue *q, const struct thread *thread)
{
	return q->run_mm && process_at(q->run_mm)->users > 1 && q->run_mm != mm_of(thread);
}

/* A sleeper with no sibling here to wait with, and no more messages to wait for. */
static __always_inline bool is_loner(const struct queue *q, const struct thread *thread)
{
	return burst_ns(thread) < q->slice_ns && !thread->expects_more &&
	       (!thread->process || group_at(thread->group)->members == 1);
}

/*
 * Gives a thread that joins a queue its deadline, unless it could stop no ordinary thread.
 * A run of brief siblings is long, though none of them is. So beside a run, a loner counts as
 * no longer than they do, and its credit from sleeping brings its deadline forward.
 */
static __always_inline void set_deadline(const struct queue *q, struct thread *thread)
{
	u64 span;

	thread->has_deadline = false;
	if (thread->has_yielded || thread->is_patient || thread->is_member)
		return;
	span = span_of(thread);
	if (span >= TURN_NS)
		return;
	thread->has_deadline = true;
	if (is_beside_run(q, thread) && is_loner(q, thread))
		span = min(span, span_of(thread_at(q->last_in_run)));
	else
		span += max(lead(q->clock, thread->node.key), 0);
	thread->by_deadline.key = thread->node.key + min(span, U32_MAX);
}

static __always_inline bool is_urgent(const struct queue *q, const struct thread *thread,
				      const struct thread *other)
{
	return is_eligible(q, thread->node.key) &&
	       lead(thread->by_deadline.key, q->clock) <= request_of(other);
}

static __always_inline u32 first_by_deadline(const struct queue *q)
{
	u32 node = READ_ONCE(q->by_deadline.first);

	return unlikely(node) ? node - offsetof(struct thread, by_deadline) : 0;
}

/* The thread with the first deadline, if it is urgent beside @other. */
static __always_inline u32 urgent_thread(const struct queue *q, u32 other)
{
	u32 first = first_by_deadline(q);

	if (likely(!first) || first == other)
		return 0;
	return is_urgent(q, thread_at(first), thread_at(other)) ? first : 0;
}

/* A reader lets a writer finish its slice, or it would stop the writer at every message. */
static __always_inline bool waits_for_writer(const struct queue *q, const struct thread *thread)
{
	return thread->is_reader && q->has_written;
}

/* Whether a thread that has just woken takes the CPU at once. A brief one is about to leave it. */
static __always_inline bool preempts(const struct queue *q, const struct thread *thread)
{
	const struct thread *running = thread_at(q->current);

	if (q->pick.reason == REASON_OVERDUE)
		return false;
	if (is_idle_class(running) && !is_idle_class(thread))
		return true;
	if (!thread->has_deadline || waits_for_writer(q, thread) || is_brief(running))
		return false;
	return is_eligible(q, thread->node.key) && span_of(thread) <= request_of(running);
}

static __always_inline void end_burst(struct thread *thread)
{
	u64 ran_ns = burst_ns(thread);

	thread->usual_ns = min((thread->usual_ns + ran_ns) / 2, LONGEST_USUAL_NS);
	thread->job_ns = min(thread->job_ns + ran_ns, TURN_NS);
	thread->woke_at_ns = thread->charged_ns;
	thread->has_yielded = false;
}

#endif
