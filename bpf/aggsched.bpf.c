// SPDX-License-Identifier: MIT
/*
 * aggsched runs the threads of one process back to back, and at the same moment
 * on CPUs that share a cache.
 *
 * Each CPU has a queue ordered by vruntime. Its first thread, F, runs next unless
 * a sibling of the last thread (T) or of the leader's thread (G) is within a bonus
 * of it. With v(F) = 10 and v(T) = 16, a time bonus of 6 runs T and one of 5 runs
 * F. Every thread pays for all that it runs, so a bonus changes order, not shares.
 *
 * The weakness: siblings that write the same small block fight over its cache
 * lines when they run at once. They do better with a time bonus alone.
 *
 * This file holds the callbacks. Start with rule.h, then pick.h and queue.h.
 */
#include "glue/cgroups.h"
#include "glue/inspect.h"
#include "data/overflow.h"
#include "policy/sleeper.h"
#include "glue/timers.h"
#include "glue/topology.h"

char _license[] SEC("license") = "Dual MIT/GPL";

#define OP(name, args...) SEC("struct_ops/" #name) BPF_PROG(aggsched_##name, ##args)
#define SLEEPABLE_OP(name, args...) SEC("struct_ops.s/" #name) BPF_PROG(aggsched_##name, ##args)

/* A pick that loses a race is made again; after this many the CPU reschedules first. */
#define PICK_TRIES 4

s32 OP(select_cpu, struct task_struct *p, s32 prev_cpu, u64 wake_flags)
{
	return select_cpu(p, prev_cpu, wake_flags);
}

/* Queues a thread that this CPU did not just run. */
__noinline int arrive(struct task_struct *p __trusted, u32 ref, u32 cpu, u64 enq_flags)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	u32 cause = CAUSE_CHANGE;
	u64 now = now_ns();
	s64 lag, slept_ns = lead(now, thread->since_ns);
	bool patient;

	if (!q)
		return 0;
	if (thread->is_new && !p->se.sum_exec_runtime)
		cause = CAUSE_NEW;
	else if (enq_flags & SCX_ENQ_WAKEUP)
		cause = CAUSE_WAKEUP;
	lag = prepare(p, ref, cause);
	if (cause == CAUSE_WAKEUP)
		lag = add_allowance(cpu, ref, lag, slept_ns, now);
	/* Readers and brief sleepers wait out the slice, or they would stop a writer at each message. */
	patient = thread->is_reader || slept_ns < q->slice_ns;
	thread->is_reader = false;
	/* A change that finds the thread waiting must not restart its wait, or it could starve. */
	if (cause != CAUSE_CHANGE || !thread->since_ns)
		thread->since_ns = now;
	if (cause != CAUSE_CHANGE)
		thread->woken = p->policy != SCHED_BATCH && p->policy != SCHED_IDLE;
	if (cause == CAUSE_NEW)
		vote_for_home(q, thread->process);
	admit(ref, cpu, lag, cause, PHASE_AWAY);
	if (park_if_throttled(ref, cpu))
		return 0;

	/* A wake-up rouses an idle CPU by itself. A sleeper or an overdue thread keeps its turn. */
	if (cause == CAUSE_CHANGE) {
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
	} else if (thread->woken && lag >= 0 && !patient && q->current &&
		   !thread_at(q->current)->woken && q->pick.reason != REASON_OVERDUE) {
		q->stats.counters[COUNTER_WAKEUP_PREEMPTIONS]++;
		scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
	}
	return 0;
}

void OP(enqueue, struct task_struct *p, u64 enq_flags)
{
	u32 cpu = scx_bpf_task_cpu(p), ref;
	struct queue *q = queue_of(cpu);
	bool held;

	if (!q)
		return;
	ref = thread_of_likely(p, q->pick.prev);
	held = thread_at(ref)->place == PLACE(cpu, PHASE_HELD);
	if (likely(held && (q->current != ref || scx_bpf_task_running(p)))) {
		u64 runtime_ns = p->se.sum_exec_runtime;

		if (unlikely(q->current == ref || runtime_ns != thread_at(ref)->charged_ns))
			interrupt(cpu, ref, runtime_ns);
		requeue(q, ref);
		/* Yields are too frequent to look for an idle CPU each time; the tick does. */
		if (!park_if_throttled(ref, cpu) && !q->pick.yielded)
			offer(ref);
	} else if (ref) {
		/* A held one lost the CPU between its pick and its turn, and its wait goes on. */
		arrive(p, ref, cpu, enq_flags);
		if (held)
			offer(ref);
	} else {
		enqueue_overflow(q, p);
	}
	/* The CPU is about to idle, though this thread may be free to run. */
	if (unlikely(enq_flags & SCX_ENQ_LAST))
		scx_bpf_kick_cpu(cpu, 0);
}

/*
 * Runs a thread whose task is on another CPU's runqueue, and so not under our lock.
 * The kernel drops the insertion if it takes the task back after it, and the checks
 * that follow catch one taken back before. Either way ops.enqueue sees it again.
 */
static __noinline bool run_remote(struct queue *q, struct task_struct *p, u32 ref)
{
	struct thread *thread = thread_at(ref);
	u32 held = PLACE(q->cpu, PHASE_HELD);

	dsq_insert(p, SCX_DSQ_LOCAL_ON | q->cpu, slice_of(q), run_now_or_return_flag());
	if (__sync_val_compare_and_swap(&thread->place, held, held) == held &&
	    bpf_cpumask_test_cpu(q->cpu, p->cpus_ptr))
		return true;
	scx_bpf_dispatch_cancel();
	return false;
}

void OP(dispatch, s32 cpu, struct task_struct *prev)
{
	const struct usage *used = lookup(&usage, 0);
	struct queue *q = queue_of(cpu);
	u64 runtime_ns = 0;
	u32 prev_ref = 0;

	if (!q || !used)
		return;
	follow_settings(q);
	q->claimed = false;
	if (!prev && real_time_is_next(cpu))
		return;
	/* prev has not been stopped or enqueued yet, so it competes from outside the queue. */
	if (prev && prev->scx.flags & SCX_TASK_QUEUED) {
		prev_ref = thread_of_likely(prev, q->current);
		runtime_ns = prev->se.sum_exec_runtime;
		if (unlikely(!is_up_to_date(thread_at(prev_ref), prev, cpu)) && prev_ref) {
			bill(cpu, prev_ref, runtime_ns);
			adopt(prev, prev_ref, cpu);
		}
	}
	if (unlikely(nr_limited))
		prev_ref = enforce_quotas(cpu, prev_ref, runtime_ns);
	if (unlikely(used->overflow_threads) && serve_overflow(cpu, prev_ref))
		return;

	for (int tries = 0; tries < PICK_TRIES; tries++) {
		struct task_struct *p;
		u32 ref;

		if (!prev_ref && !q->stats.depth && !steal(cpu))
			return;
		ref = pick_thread(cpu, prev_ref, runtime_ns);
		if (unlikely(nr_limited))
			limit_turn(cpu, ref);
		if (ref && ref == prev_ref && prev) {
			set_slice(prev, slice_of(q));
			return;
		}
		if (unlikely(q->pick.reason == REASON_OVERDUE))
			start_slice_timer(q);
		p = task_of(ref);
		if (likely(p && scx_bpf_task_cpu(p) == cpu)) {
			/* Not SCX_DSQ_LOCAL: under core scheduling a CPU picks for its SMT siblings too. */
			dsq_insert(p, SCX_DSQ_LOCAL_ON | cpu, slice_of(q), 0);
			return;
		}
		if (p && run_remote(q, p, ref))
			return;
		q->stats.counters[COUNTER_PICK_RACES]++;
	}
	scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
}

void OP(tick, struct task_struct *p)
{
	u32 cpu = scx_bpf_task_cpu(p), ref;
	struct queue *q = queue_of(cpu);

	if (!q)
		return;
	sample_timeline(cpu, p);
	ref = thread_of_likely(p, q->current);
	if (ref) {
		if (unlikely(nr_limited))
			tick_quotas(p, ref, cpu);
		if (q->current != ref || !is_up_to_date(thread_at(ref), p, cpu))
			adopt(p, ref, cpu);
		follow_rules(p, thread_at(ref)->process);
		vote_for_home(q, thread_at(ref)->process);
	}
	if (q->stats.depth > CROWD_DEPTH && !q->slice_timer_armed)
		start_slice_timer(q);
	balance(cpu);
}

/*
 * With slice left, a thread that a real-time one preempts would wait on this CPU
 * out of our reach. Having this callback also makes the kernel bring the run time
 * up to date before ops.quiescent.
 */
void OP(stopping, struct task_struct *p, bool runnable)
{
	if (unlikely(nr_limited))
		bill(scx_bpf_task_cpu(p), thread_of(p), p->se.sum_exec_runtime);
	if (unlikely(p->scx.slice) && runnable)
		set_slice(p, 0);
}

void OP(quiescent, struct task_struct *p, u64 deq_flags)
{
	const struct queue *q = queue_of(scx_bpf_task_cpu(p));
	u32 ref = thread_of_likely(p, q ? q->current : 0);
	struct thread *thread = thread_at(ref);

	if (!ref)
		return;
	/* A running task comes back from a change without ops.enqueue, so it stays counted. */
	if (!(deq_flags & SCX_DEQ_SLEEP) && q && q->current == ref && scx_bpf_task_running(p)) {
		thread->changed = true;
		return;
	}
	if (deq_flags & SCX_DEQ_SLEEP)
		thread->since_ns = now_ns();
	else if (scx_bpf_task_running(p))
		thread->since_ns = 0;
	withdraw(ref, p);
	if (p->flags & PF_EXITING) {
		release_task(ref);
		/* A zombie may stay for long, and its mm is gone. */
		if (thread->exec_id != exec_id_of(p))
			renew_process(p, ref);
	}
}

bool OP(yield, struct task_struct *from, struct task_struct *to)
{
	struct queue *q = queue_of(scx_bpf_task_cpu(from));

	if (to || !q)
		return false;
	q->yielded = true;
	set_slice(from, 0);
	return false;
}

/* Takes back a thread that was picked just as a real-time one woke. */
void OP(cpu_release, s32 cpu, void *args)
{
	if (bpf_ksym_exists(scx_bpf_reenqueue_local))
		scx_bpf_reenqueue_local();
}

s32 OP(init_task, struct task_struct *p, struct scx_init_task_args *args)
{
	add_thread(p, args->fork,
		   bpf_core_field_exists(args->cgroup) ? cgroup_slot(args->cgroup) : 0);
	return 0;
}

/* The task leaves for another scheduling class, or ends. */
void OP(disable, struct task_struct *p)
{
	u32 ref = thread_of(p);

	if (!ref)
		return;
	withdraw(ref, p);
	release_task(ref);
	thread_at(ref)->since_ns = 0;
}

void OP(exit_task, struct task_struct *p, void *args)
{
	remove_thread(p, thread_of(p));
}

s32 OP(cgroup_init, struct cgroup *cgrp, struct scx_cgroup_init_args *args)
{
	add_cgroup(cgrp, args->weight);
	return 0;
}

void OP(cgroup_exit, struct cgroup *cgrp)
{
	remove_cgroup(cgrp);
}

void OP(cgroup_move, struct task_struct *p, struct cgroup *from, struct cgroup *to)
{
	u32 ref = thread_of(p);

	if (ref)
		move_to_cgroup(ref, to);
}

void OP(cgroup_set_weight, struct cgroup *cgrp, u32 weight)
{
	const u32 *slot = own_cgroup_slot(cgrp);

	if (slot)
		set_cgroup_weight(*slot, weight);
}

void OP(dump_cpu, void *context, s32 cpu, bool idle)
{
	static char format[] =
		"aggsched: waiting=%llu oldest_tid=%llu running_tid=%llu clock=%llu weight=%llu\n";
	const struct queue *q = queue_of(cpu);

	if (q && q->weight) {
		u64 values[] = {q->stats.depth, thread_at(q->oldest)->tid, q->stats.running_tid,
				q->clock, q->weight};

		scx_bpf_dump_bstr(format, values, sizeof(values));
	}
}

/* Detaching takes every task and cgroup out, so a later attachment finds the tables empty. */
s32 SLEEPABLE_OP(init)
{
	s32 error = read_topology();

	if (error)
		return error;
	for_each_below(cpu, config.nr_cpu_ids) {
		struct queue *q = queue_of(cpu);

		if (q)
			q->clock = q->overflow_vruntime = config.initial_vruntime_ns;
		copy_settings(cpu);
	}
	origin_secret = (u64)bpf_get_prandom_u32() << 32 | bpf_get_prandom_u32() | 1;
	add_root_cgroup();
	attached = true;
	return scx_bpf_create_dsq(OVERFLOW_DSQ, -1) ?: start_meters() ?: start_timers();
}

void OP(exit, struct scx_exit_info *info)
{
	attached = false;
	record_exit(info);
}

/* The watchdog keeps its default of 30 s. The loader adds flags that only newer kernels know. */
SEC(".struct_ops.link")
struct sched_ext_ops aggsched_ops = {
	.select_cpu = (void *)aggsched_select_cpu,
	.enqueue = (void *)aggsched_enqueue,
	.dispatch = (void *)aggsched_dispatch,
	.tick = (void *)aggsched_tick,
	.stopping = (void *)aggsched_stopping,
	.quiescent = (void *)aggsched_quiescent,
	.yield = (void *)aggsched_yield,
	.cpu_release = (void *)aggsched_cpu_release,
	.init_task = (void *)aggsched_init_task,
	.disable = (void *)aggsched_disable,
	.exit_task = (void *)aggsched_exit_task,
	.cgroup_init = (void *)aggsched_cgroup_init,
	.cgroup_exit = (void *)aggsched_cgroup_exit,
	.cgroup_move = (void *)aggsched_cgroup_move,
	.cgroup_set_weight = (void *)aggsched_cgroup_set_weight,
	.dump_cpu = (void *)aggsched_dump_cpu,
	.init = (void *)aggsched_init,
	.exit = (void *)aggsched_exit,
	.flags = SCX_OPS_ENQ_LAST | SCX_OPS_ENQ_EXITING,
	.name = "aggsched",
};
