/* SPDX-License-Identifier: MIT */
/* How threads enter and leave queues, by the rules of records.h. */
#ifndef AGGSCHED_CORE_OWNERSHIP_H
#define AGGSCHED_CORE_OWNERSHIP_H

#include "core/global_mm.h"
#include "core/thread.h"
#include "core/yield.h"

static __always_inline void take_out(struct queue *q, u32 ref, struct trace_event *event)
{
	unlink_thread(q, ref);
	if (unlikely(tracing))
		describe(event, q, EVENT_REMOVE, ref);
}

/* Under the lock of the queue that counts it. @left and @stopped are for the trace. */
static __always_inline void drop(struct queue *q, struct global_mm *shared, u32 ref, u64 runtime_ns,
				 bool held, struct trace_event *left, struct trace_event *stopped)
{
	struct thread *thread = thread_at(ref);

	if (!held)
		take_out(q, ref, left);
	else if (runtime_ns != thread->charged_ns)
		charge(q, ref, runtime_ns, left);
	leave(q, thread);
	/* Ordered before the kernel's later stores, which run_remote() counts on. */
	if (held)
		__sync_lock_test_and_set(&thread->place, PHASE_AWAY);
	else
		thread->place = PHASE_AWAY;
	if (q->current == ref)
		stop(q, shared, stopped);
}

/* Returns false if another CPU moved the thread first. */
__noinline int try_withdraw(u32 ref, u64 runtime_ns)
{
	struct thread *thread = thread_at(ref);
	u32 place = READ_ONCE(thread->place);
	struct global_mm *shared;
	struct queue *q;
	PENDING_EVENT(left);
	PENDING_EVENT(stopped);

	if (PLACE_PHASE(place) == PHASE_MOVING)
		return __sync_bool_compare_and_swap(&thread->place, place, PHASE_AWAY);
	if (unlikely(PLACE_CPU(place) >= FIRST_PARKING))
		return unpark(ref, place, PHASE_AWAY);
	q = queue_of(PLACE_CPU(place));
	if (!q || !(shared = lookup(&global_mm, q->domain)))
		return true;

	bpf_spin_lock(&q->lock);
	if (thread->place != place) {
		bpf_spin_unlock(&q->lock);
		return false;
	}
	drop(q, shared, ref, runtime_ns, PLACE_PHASE(place) == PHASE_HELD, &left, &stopped);
	bpf_spin_unlock(&q->lock);
	send(&left);
	send(&stopped);
	return true;
}

/* Takes a thread off whatever CPU counts it. The caller holds its task's runqueue lock. */
static __always_inline void withdraw(u32 ref, const struct task_struct *p)
{
	while (unlikely(READ_ONCE(thread_at(ref)->place) != PHASE_AWAY) && may_loop())
		if (try_withdraw(ref, p->se.sum_exec_runtime))
			return;
}

/* The same for a thread that its task's own CPU holds, as at a sleep. Nobody else can move that. */
static __always_inline void withdraw_held(struct queue *q, u32 ref, const struct task_struct *p)
{
	struct global_mm *shared = lookup(&global_mm, q->domain);
	u64 runtime_ns = p->se.sum_exec_runtime;

	if (!shared)
		return;
	bpf_spin_lock(&q->lock);
	drop(q, shared, ref, runtime_ns, true, &q->trace.charged, &q->trace.queued);
	bpf_spin_unlock(&q->lock);
	send(&q->trace.charged);
	send(&q->trace.queued);
}

/* Lets idle CPUs find this queue, and brings back a tick that has stopped. */
__noinline int list_queue(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	struct domain *domain = q ? lookup(&domains, q->domain) : NULL;
	struct bpf_cpumask *crowded;

	if (!q || !domain)
		return 0;
	q->balance.is_listed = true;
	bpf_rcu_read_lock();
	if ((crowded = domain->crowded) &&
	    !bpf_cpumask_test_cpu(cpu, (const struct cpumask *)crowded))
		bpf_cpumask_set_cpu(cpu, crowded);
	bpf_rcu_read_unlock();
	if (!domain->any_crowded)
		domain->any_crowded = true;
	if (q->tickless)
		scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
	return 0;
}

static __always_inline void note_waiting(const struct queue *q)
{
	if (unlikely(!q->balance.is_listed || q->tickless))
		list_queue(q->cpu);
}

/* See core/reprieve.h. */
__noinline s64 end_reprieve(u32 ref, s64 lag)
{
	struct thread *thread = thread_at(ref);
	const struct parking *parking = parking_of(ref);

	if (!thread->is_reprieved || !parking)
		return lag;
	thread->is_reprieved = false;
	return lag + to_lag(parking->deferred_ns, thread->weight);
}

/* Brings a withdrawn thread up to date with its task, and returns its lag on its last CPU. */
static __always_inline s64 prepare(const struct queue *q, struct task_struct *p, u32 ref, u64 now)
{
	struct thread *thread = thread_at(ref);
	const struct queue *last = q;
	s64 lag;

	if (unlikely(thread->cpu != q->cpu) && !(last = queue_of(thread->cpu)))
		return 0;
	thread->handovers++;
	hold_task(ref, p);
	if (thread->exec_id != exec_id_of(p))
		renew_process(p, ref);
	follow_rules(p, thread->process);
	set_runnable(thread, q->cpu, false);
	if (q->cgroups.has_debtors)
		end_sleep(q->cpu, ref);
	thread->cgroup = thread->next_cgroup;
	read_nice(thread, p, last->weight);
	set_runnable(thread, q->cpu, true);
	follow_cgroup(thread, now);
	thread->tid = p->pid;
	/* What it ran while we did not count it, as in another class, is not ours to charge. */
	thread->charged_ns = p->se.sum_exec_runtime;
	lag = thread->is_new ? 0 : lead(READ_ONCE(last->clock), thread->node.key);
	thread->is_new = false;
	return unlikely(thread->is_reprieved) ? end_reprieve(ref, lag) : lag;
}

/*
 * Queues a thread that is in no queue. If @claim is not AWAY, the thread is moving
 * and may have been withdrawn meanwhile. Returns whether it was queued.
 */
__noinline int admit(u32 ref, u32 cpu, s64 lag, u32 cause, u32 claim)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	u32 from_cpu;
	PENDING_EVENT(event);

	if (!q)
		return false;
	bpf_spin_lock(&q->lock);
	if (claim != PHASE_AWAY &&
	    !__sync_bool_compare_and_swap(&thread->place, claim, PLACE(cpu, PHASE_QUEUED))) {
		bpf_spin_unlock(&q->lock);
		return false;
	}
	from_cpu = thread->cpu;
	thread->cause = cause;
	if (cause == CAUSE_CHANGE)
		lag = starting_lag(q, thread, lag, CAUSE_CHANGE);
	join(q, thread, lag);
	set_deadline(q, thread);
	link_thread(q, ref);
	q->stats.counters[COUNTER_MIGRATIONS] += from_cpu != cpu;
	if (unlikely(tracing))
		describe_queued(&event, q, EVENT_ENQUEUE, ref, from_cpu);
	bpf_spin_unlock(&q->lock);
	send(&event);
	note_waiting(q);
	return true;
}

/* Whether a running thread's record still fits its task. */
static __always_inline bool is_up_to_date(const struct thread *thread, const struct task_struct *p,
					  u32 cpu)
{
	return thread->place == PLACE(cpu, PHASE_HELD) && !thread->changed &&
	       !thread->is_reprieved && thread->exec_id == exec_id_of(p) &&
	       thread->cgroup == thread->next_cgroup && thread->weight == due_weight(thread);
}

/* Counts a running thread anew: after exec, a new weight, or a start that we did not pick. */
__noinline int adopt(struct task_struct *p __trusted, u32 ref, u32 cpu)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	s64 lag;

	if (!q)
		return 0;
	withdraw(ref, p);
	lag = starting_lag(q, thread, prepare(q, p, ref, now_ns()), CAUSE_CHANGE);
	bpf_spin_lock(&q->lock);
	join(q, thread, lag);
	thread->place = PLACE(cpu, PHASE_HELD);
	q->current = ref;
	q->stats.running_tid = thread->tid;
	if (unlikely(tracing))
		describe(&q->trace.queued, q, EVENT_ADOPT, ref);
	bpf_spin_unlock(&q->lock);
	send(&q->trace.queued);
	return 0;
}

/* For a thread that comes off its CPU without a pick, as when a higher class takes it. */
__noinline int interrupt(u32 cpu, u32 ref, u64 runtime_ns)
{
	struct queue *q = queue_of(cpu);
	struct global_mm *shared;
	PENDING_EVENT(charged);
	PENDING_EVENT(stopped);

	if (!q || !(shared = lookup(&global_mm, q->domain)))
		return 0;
	q->pick.now_ns = now_ns();
	q->pick.yielded = q->yield.is_pending = false;
	bpf_spin_lock(&q->lock);
	charge(q, ref, runtime_ns, &charged);
	if (q->current == ref)
		stop(q, shared, &stopped);
	bpf_spin_unlock(&q->lock);
	send(&charged);
	send(&stopped);
	return 0;
}

/* Puts back a thread that this CPU holds. */
static __always_inline void requeue(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);
	bool steps_back;

	thread->since_ns = q->pick.now_ns;
	thread->cause = q->pick.yielded ? CAUSE_YIELD : CAUSE_REQUEUE;
	bpf_spin_lock(&q->lock);
	steps_back = gives_way(q, thread);
	if (steps_back)
		give_way(q, thread);
	set_deadline(q, thread);
	link_thread(q, ref);
	if (unlikely(tracing)) {
		describe_queued(&q->trace.queued, q, EVENT_ENQUEUE, ref, q->cpu);
		q->trace.queued.flags |= steps_back ? FLAG_GIVES_WAY : 0;
	}
	bpf_spin_unlock(&q->lock);
	send(&q->trace.queued);
	note_waiting(q);
}

/* The place of a thread that this CPU is moving. */
static __always_inline u32 claim_here(void)
{
	return PLACE(bpf_get_smp_processor_id(), PHASE_MOVING);
}

/* A waiting thread on its way to another queue, or to be parked. */
struct transfer {
	/* Where it was seen, and its handovers then. */
	u32 place;
	u16 handovers;
	/* For the trace. */
	u16 flags;
	/* How far behind the clock it was. */
	s64 lag;
};

static __always_inline struct transfer transfer_from(u32 cpu, const struct thread *thread)
{
	return (struct transfer){.place = PLACE(cpu, PHASE_QUEUED),
				 .handovers = READ_ONCE(thread->handovers)};
}

/* Takes it out under claim_here(). Returns false if it is no longer as it was seen. */
__noinline int start_transfer(u32 ref, struct transfer *transfer)
{
	u32 claim = claim_here();
	struct thread *thread = thread_at(ref);
	struct queue *from;
	PENDING_EVENT(event);

	if (!transfer || !(from = queue_of(PLACE_CPU(transfer->place))))
		return false;
	bpf_spin_lock(&from->lock);
	if (thread->place != transfer->place || thread->handovers != transfer->handovers) {
		bpf_spin_unlock(&from->lock);
		return false;
	}
	take_out(from, ref, &event);
	event.flags = transfer->flags;
	transfer->lag = lead(from->clock, thread->node.key);
	leave(from, thread);
	/* An exchange, so that whoever withdraws it now sees the stores above. */
	__sync_lock_test_and_set(&thread->place, claim);
	bpf_spin_unlock(&from->lock);
	send(&event);
	return true;
}

#endif
