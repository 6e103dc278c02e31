/* SPDX-License-Identifier: MIT */
/*
 * Urgency: the one test of whether a thread goes before the rule's choice.
 *
 * A thread's request is how long it tends to run before it sleeps. Its deadline is
 * URGENCY_RATIO requests and the cost of an interruption after its arrival, by the
 * queue's clock. It is urgent if it has had no more than its share, and what it would
 * wait for would run past that deadline. So a 50 us sleeper stops a compiler, and the
 * threads of a pool, whose requests are alike, are left to the rule.
 */
#ifndef AGGSCHED_CORE_URGENCY_H
#define AGGSCHED_CORE_URGENCY_H

#include "cgroup/table.h"
#include "core/index.h"
#include "core/request.h"

static __always_inline bool is_eligible(const struct queue *q, u64 vruntime)
{
	return lead(q->clock, vruntime) >= 0;
}

static __always_inline bool is_idle_class(const struct thread *thread)
{
	return thread->nice == NICE_IDLE_POLICY || in_idle_cgroup(thread);
}

/*
 * For a thread that joins a queue. One that could stop neither an ordinary thread nor the one that
 * runs gets none. A stream's reader asks for a slice, or it would run after every few messages.
 */
static __always_inline void set_deadline(const struct queue *q, struct thread *thread)
{
	const struct thread *running = thread_at(q->current);
	u64 span = max(request_ns(thread),
		       thread->woken_by == WOKEN_BY_STREAM ? q->settings.slice_ns : 0);

	thread->has_deadline = false;
	/* A member that has been seated, or has lent time, waits for its gang's turn. */
	if (thread->is_member && thread->cause == CAUSE_SIBLINGS)
		return;
	span = unlikely(thread->is_reprieved)
		       ? BRIEF_NS
		       : to_vruntime(URGENCY_RATIO * span + BRIEF_NS, thread->weight);
	if (span >= LONGEST_RUN_NS && (!q->current || span >= request_of(running)))
		return;
	thread->has_deadline = true;
	span += min(max(lead(q->clock, thread->node.key), 0), sleeper_credit(q->settings.slice_ns));
	thread->by_deadline.key = thread->node.key + min(span, U32_MAX);
}

_Static_assert(LONGEST_RUN_NS / RUN_AGE_UNIT_NS < 1 << 16, "a trace has 16 bits for a run's age");

/* How long the run of siblings has lasted, up to its limit, and as coarse as a trace gives it. */
static __always_inline u32 run_age_ns(const struct queue *q, u64 now)
{
	if (!q->run.has_siblings)
		return 0;
	return min(max(lead(now, q->run.since_ns), 0), LONGEST_RUN_NS) & -RUN_AGE_UNIT_NS;
}

/*
 * Another process's run is long, though none of its threads is: it is likely to last as long
 * again. Siblings that wait together would make a run themselves, so they divide its age.
 * Without this, a sleeper beside a busy pool would wait for whole runs.
 */
static __always_inline bool is_urgent(const struct queue *q, const struct thread *thread,
				      const struct thread *other, u64 now)
{
	s64 patience = lead(thread->by_deadline.key, q->clock);
	u32 waiting = group_at(thread->group)->waiting + (thread->place == PHASE_AWAY);

	if (!thread->has_deadline || thread == other || !is_eligible(q, thread->node.key))
		return false;
	if (patience <= request_of(other))
		return true;
	return mm_of(other) == q->run.mm && other->group != thread->group &&
	       patience * (thread->process ? waiting : 1) <= run_age_ns(q, now);
}

static __always_inline u32 first_by_deadline(const struct queue *q)
{
	u32 node = READ_ONCE(q->index.by_deadline.first);

	return node ? node - offsetof(struct thread, by_deadline) : 0;
}

/* A waiting thread that is urgent beside @other. A run's own deadlines can hide one that is F. */
static __always_inline u32 urgent_thread(const struct queue *q, u32 other, u64 now)
{
	u32 ref = first_by_deadline(q);

	if (likely(!ref) || is_urgent(q, thread_at(ref), thread_at(other), now))
		return ref;
	ref = first_thread(q);
	return is_urgent(q, thread_at(ref), thread_at(other), now) ? ref : 0;
}

/*
 * Such a thread is urgent only once the slice has ended. A reader lets a writer finish, or it
 * would stop it at every message: a server would switch twice as often.
 */
static __always_inline bool waits_for_slice(const struct queue *q, const struct thread *thread)
{
	if (unlikely(thread->is_reprieved))
		return false;
	return thread->is_patient || (q->has_written && (thread->woken_by == WOKEN_BY_WRITE ||
							 thread->woken_by == WOKEN_BY_STREAM));
}

/*
 * Whether the running thread is about to wait for an answer from @ref, which it has just woken:
 * both are brief, and have been waking each other. None steps aside for a lighter thread.
 */
static __always_inline bool is_respondent(const struct queue *q, u32 ref)
{
	const struct thread *thread = thread_at(ref), *running = thread_at(q->current);

	return READ_ONCE(q->respondent) == ref && thread->woken_by != WOKEN_BY_EVENT &&
	       running->last_waker == (u32)mm_of(thread) && is_brief(running) && is_brief(thread) &&
	       !thread->is_patient && thread->weight >= running->weight;
}

/*
 * Whether a thread that has just woken takes the CPU at once. An asker that steps aside finds its
 * answer waiting and saves a sleep, which is over a quarter of a round trip. The respondent passes
 * others only if its asker has passed them.
 */
static __always_inline bool preempts(const struct queue *q, const struct thread *thread,
				     bool responds)
{
	const struct thread *running = thread_at(q->current);

	if (q->pick.reason == REASON_OVERDUE)
		return false;
	if (responds && (!q->stats.depth || (q->interrupted && is_eligible(q, thread->node.key))))
		return true;
	return (!waits_for_slice(q, thread) && is_urgent(q, thread, running, q->woke_ns)) ||
	       (is_idle_class(running) && !is_idle_class(thread) &&
		is_idle_beside(running, thread));
}

#endif
