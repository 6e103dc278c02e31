/* SPDX-License-Identifier: MIT */
/* A thread that becomes runnable: it runs at once, or it waits in its CPU's queue. */
#ifndef AGGSCHED_EVENTS_WAKEUP_H
#define AGGSCHED_EVENTS_WAKEUP_H

#include "core/allowance.h"
#include "core/commit.h"
#include "core/reprieve.h"
#include "core/slice.h"
#include "gang/turn.h"
#include "placement/housekeeping.h"
#include "throttle/throttle.h"

/*
 * Runs on the waker's CPU, and returns its queue if the waker is likely to sleep next. The
 * kernel does not say whether a write woke a pinned thread, so any system call counts as one.
 */
static __always_inline struct queue *note_waker(const void *ctx, const struct task_struct *p,
						u32 ref, bool write)
{
	struct queue *here = queue_of(bpf_get_smp_processor_id());
	struct thread *thread = thread_at(ref);
	const struct thread *waker;
	bool sibling, may_write;

	if (!here || !ref)
		return NULL;
	waker = thread_at(here->current);
	/* Process 0 has the kernel's threads, which neither read messages nor make system calls. */
	sibling = waker->process == thread->process && thread->process;
	may_write = write || (p->nr_cpus_allowed == 1 && thread->process && waker->process);
	if (!here->current || !(may_write || sibling) || !is_in_system_call(ctx)) {
		thread->woken_by = write ? WOKEN_BY_WRITE : WOKEN_BY_EVENT;
		thread->stint_ns = 0;
		return NULL;
	}
	/* One that a timer has woken since is rather a client, and this is its answer. */
	if (thread->woken_by != WOKEN_BY_EVENT && thread->last_waker == (u32)mm_of(waker))
		here->respondent = ref;
	thread->woken_by = !may_write	       ? WOKEN_BY_SIBLING
			   : here->has_written ? WOKEN_BY_STREAM
					       : WOKEN_BY_WRITE;
	if (may_write)
		here->has_written = true;
	thread->last_waker = mm_of(waker);
	thread->stint_ns = sibling && !write ? stint_ns(waker) : 0;
	/* One that sleeps now and then is taken to await an answer to its first write. */
	if (write && thread->woken_by == WOKEN_BY_WRITE && waker->burst_ns < LONGEST_USUAL_NS)
		return here;
	return is_brief(waker) ? here : NULL;
}

enum start {
	START_QUEUED,
	START_ON_IDLE,
	START_PREEMPTING
};

/*
 * Starts a woken or new thread. @alone says that the kernel has nothing else for this
 * CPU; @running_ns is the run time of the thread there, or 0 if that cannot be stopped.
 */
static __always_inline enum start start_thread(struct queue *q, u32 ref, s64 lag, bool alone,
					       u64 running_ns)
{
	struct thread *thread = thread_at(ref);
	struct global_mm *shared = lookup(&global_mm, q->domain);
	u32 from_cpu = thread->cause == CAUSE_NEW ? q->cpu : thread->cpu;
	enum start start = START_QUEUED;
	bool responds;
	u64 before, step;

	if (!shared)
		return START_QUEUED;
	bpf_spin_lock(&q->lock);
	before = q->clock;
	if (running_ns)
		charge(q, q->current, running_ns, &q->trace.charged);
	else if (!q->weight)
		end_idling(q, q->woke_ns);
	/*
	 * The clock moves in steps, and the thread has slept through this one. A light thread makes
	 * it a long one, which would be worth seconds to a new thread that is heavy.
	 */
	step = q->clock - before;
	if (thread->cause == CAUSE_NEW)
		step = min(step, to_vruntime(sleeper_credit(q->settings.slice_ns), thread->weight));
	lag = starting_lag(q, thread, lag + step, thread->cause);
	if (lag < 0 && forgive(q, thread, lag, q->woke_ns))
		lag = 0;
	thread->since_ns = q->woke_ns;
	q->stats.counters[COUNTER_MIGRATIONS] += from_cpu != q->cpu;
	join(q, thread, lag);
	set_deadline(q, thread);
	responds = is_respondent(q, ref);
	barrier();
	if (alone && !q->stats.depth)
		start = START_ON_IDLE;
	else if (running_ns && preempts(q, thread, responds))
		start = START_PREEMPTING;
	if (start == START_QUEUED) {
		link_thread(q, ref);
		if (unlikely(tracing))
			describe_queued(&q->trace.queued, q, EVENT_ENQUEUE, ref, from_cpu);
	} else {
		if (unlikely(tracing))
			describe_direct(&q->trace.queued, q, ref, from_cpu, responds);
		pick_directly(q, shared, ref, start == START_PREEMPTING);
	}
	bpf_spin_unlock(&q->lock);
	send(&q->trace.charged);
	send(&q->trace.queued);
	send(&q->trace.picked);
	return start;
}

/* The run time of the CPU's thread, if the kernel runs the one that we picked last; else 0. */
static __always_inline u64 current_runtime_ns(const struct queue *q, const struct rq *rq)
{
	const struct thread *thread = thread_at(q->current);
	const struct task_struct *running;

	if (!q->current || thread->place != PLACE(q->cpu, PHASE_HELD) ||
	    !(running = task_of(q->current)) || running != rq->curr)
		return 0;
	return max(runtime_now_ns(rq, running), thread->charged_ns);
}

/* The short path: a thread that runs at once skips the trees and the rule. */
static __always_inline void wake(struct queue *q, struct task_struct *p, u32 ref, bool is_new)
{
	struct thread *thread = thread_at(ref);
	u64 now = now_ns();
	s64 lag = prepare(q, p, ref, now);
	u32 cpu = q->cpu;
	const struct rq *rq = locked_rq(cpu);
	enum start start;
	u64 running_ns;
	bool may_start, alone;

	if (!rq)
		return;
	q->woke_ns = now;
	thread->cause = is_new ? CAUSE_NEW : CAUSE_WAKEUP;
	if (is_new) {
		lag = inherit(ref, q->settings.slice_ns);
		thread->since_ns = q->woke_ns;
		vote_for_home(q, thread->process);
	}
	/* Parked threads earn nothing, and would starve behind sleepers that did. */
	if (is_throttled(thread))
		lag = min(lag, max(thread->unspent_credit, 0));
	if (unlikely(thread->reprieves_left))
		lag = reprieve_woken(ref, cpu, lag);
	if (thread->stint_ns)
		review_member(q, ref);
	/* Threads with a quota are billed and timed by ops.dispatch. */
	may_start = !is_limited(thread);
	running_ns = current_runtime_ns(q, rq);
	q->frequency.io_wakeups += waits_for_io(p);
	/* A CPU with a tick does this there, where nobody waits for it. */
	if (!running_ns || q->tickless)
		follow_load(q, q->woke_ns);
	if (unlikely(nr_limited) && running_ns)
		bill(cpu, q->current, running_ns);
	/* A thread that this CPU has picked from another runqueue may still be on its way. */
	alone = !q->current && rq->nr_running == 1 &&
		(can_fill_idle_cpu() || dispatches_before_real_time());
	start = start_thread(q, ref, lag, may_start && alone, may_start ? running_ns : 0);
	if (start == START_ON_IDLE && !can_fill_idle_cpu()) {
		q->is_unsent = true;
		return;
	}
	/* The new thread may be light, or have made the running one so, and wait for its slice. */
	if (running_ns && (start == START_PREEMPTING || unlikely(thread->is_patient)) &&
	    unlikely(has_short_slice(q)) && !q->slice_timer_armed)
		time_slice(cpu, q->woke_ns);
	if (start != START_QUEUED) {
		dsq_insert(p, SCX_DSQ_LOCAL, start_slice(q, thread),
			   (start == START_PREEMPTING ? preempt_flag() : 0) |
				   run_now_or_return_flag());
		return;
	}
	if (park_if_throttled(ref, cpu))
		return;
	note_waiting(q);
	if (unlikely(!q->current) && rq->nr_running > 1)
		request_housekeeping();
	if (unlikely(thread->is_member))
		rejoin(q, ref, q->woke_ns);
	else if (!may_start && running_ns && preempts(q, thread, false))
		scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
}

/* Queues a withdrawn thread that the kernel took back, as for a new nice value or affinity. */
__noinline int readmit(struct task_struct *p __trusted, u32 ref, u32 cpu)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	u64 now = now_ns();
	s64 lag;

	if (!q)
		return 0;
	lag = prepare(q, p, ref, now);
	/* A change that finds the thread waiting must not restart its wait, or it could starve. */
	if (!thread->since_ns)
		thread->since_ns = now;
	review_member(q, ref);
	admit(ref, cpu, lag, CAUSE_CHANGE, PHASE_AWAY);
	scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	return 0;
}

/*
 * yield_to: the thread is as urgent as one can be. One that has had its share is refused,
 * or it would run the moment that it could, and be in debt at every later call.
 * Both runqueues are locked.
 */
static __always_inline bool favour(struct task_struct *p)
{
	u32 ref = thread_of(p), cpu = task_cpu(p);
	struct thread *thread = thread_at(ref);
	u32 place = READ_ONCE(thread->place);
	const struct queue *q = queue_of(PLACE_CPU(place));

	if (PLACE_PHASE(place) != PHASE_QUEUED || !q || !is_eligible(q, thread->node.key))
		return false;
	withdraw(ref, p);
	end_burst(thread);
	thread->usual_ns = thread->stint_ns = 0;
	thread->woken_by = WOKEN_BY_EVENT;
	readmit(p, ref, cpu);
	scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
	return true;
}

#endif
