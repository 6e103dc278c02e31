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
 * This file holds the callbacks. Start with core/rule.h, then pick.h and urgency.h
 * beside it, and gang/turn.h. docs/architecture.md lists the folders.
 */
#include "control/daemon_timers.h"
#include "control/inspect.h"
#include "core/overflow.h"
#include "core/reweigh.h"
#include "events/cgroups.h"
#include "events/wakeup.h"
#include "placement/balance.h"
#include "placement/relocation.h"
#include "tables/topology.h"

char _license[] SEC("license") = "Dual MIT/GPL";

#define OP(name, args...) SEC("struct_ops/" #name) BPF_PROG(aggsched_##name, ##args)
#define SLEEPABLE_OP(name, args...) SEC("struct_ops.s/" #name) BPF_PROG(aggsched_##name, ##args)

s32 OP(select_cpu, struct task_struct *p, s32 prev_cpu, u64 wake_flags)
{
	u32 ref = thread_of(p);
	s32 cpu = select_cpu(p, ref, prev_cpu, wake_flags & SCX_WAKE_FORK,
			     note_waker(ctx, p, ref, wake_flags & SCX_WAKE_SYNC));
	struct queue *q = queue_of(cpu);

	if (q)
		q->expected = ref;
	return cpu;
}

void OP(enqueue, struct task_struct *p, u64 enq_flags)
{
	u32 cpu = task_cpu(p), ref;
	struct queue *q = queue_of(cpu);
	const struct thread *thread;
	bool held;

	if (!q)
		return;
	ref = thread_of_likely(p, enq_flags & SCX_ENQ_WAKEUP ? q->expected : q->pick.prev);
	thread = thread_at(ref);
	held = thread->place == PLACE(cpu, PHASE_HELD);
	if (likely(held && (q->current != ref || scx_bpf_task_running(p)))) {
		u64 runtime_ns = p->se.sum_exec_runtime;

		if (unlikely(q->current == ref || runtime_ns != thread->charged_ns))
			interrupt(cpu, ref, runtime_ns);
		requeue(q, ref);
		if (unlikely(thread->reprieves_left ||
			     owes_long_wait(q, lead(q->clock, thread->node.key))) &&
		    !q->pick.yielded)
			reprieve_preempted(p, ref, cpu);
		if (!park_if_throttled(ref, cpu) && !is_soon_back(q) && pass_on(ref, cpu))
			return;
	} else if (!ref) {
		enqueue_overflow(q, p);
	} else {
		bool is_new = unlikely(thread->is_new) && !p->se.sum_exec_runtime;

		withdraw(ref, p);
		if (likely(enq_flags & SCX_ENQ_WAKEUP) || is_new) {
			/* The kernel skips ops.select_cpu for a thread that has no choice. */
			if (unlikely(p->nr_cpus_allowed == 1) && !is_new)
				note_waker(ctx, p, ref, false);
			wake(q, p, ref, is_new);
		} else {
			readmit(p, ref, cpu);
			/* It lost the CPU between its pick and its start, and its wait goes on. */
			if (held)
				pass_on(ref, cpu);
		}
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

	dsq_insert(p, SCX_DSQ_LOCAL_ON | q->cpu, start_slice(q, thread), run_now_or_return_flag());
	if (__sync_val_compare_and_swap(&thread->place, held, held) == held &&
	    bpf_cpumask_test_cpu(q->cpu, p->cpus_ptr))
		return true;
	scx_bpf_dispatch_cancel();
	return false;
}

/* Not inlined, since ops.dispatch has no stack to spare. */
static __noinline void put_back(struct queue *q, u32 ref)
{
	interrupt(q->cpu, ref, thread_at(ref)->charged_ns);
	requeue(q, ref);
	pass_on(ref, q->cpu);
}

/* Hands over the thread that woke on this idle CPU. Returns false if that has left again. */
static __always_inline bool send_woken(struct queue *q)
{
	u32 ref = q->current;
	struct task_struct *p = task_of(ref);

	q->is_unsent = false;
	if (!p)
		return false;
	if (likely(!real_time_is_next(q->cpu)))
		dsq_insert(p, SCX_DSQ_LOCAL_ON | q->cpu, start_slice(q, thread_at(ref)), 0);
	else
		put_back(q, ref);
	return true;
}

/* An idle CPU has no tick, so it must keep nothing from the others. */
static __always_inline void settle_accounts(const struct queue *q)
{
	if (q->cgroups.has_debtors)
		review_debtors(q->cpu);
	if (q->cgroups.has_load_changes)
		post_loads(q->cpu);
	if (unlikely(nr_limited))
		return_grant(q->cpu);
	if (unlikely(q->frequency.is_target_due))
		set_perf_target(q->cpu, now_ns());
}

void OP(dispatch, s32 cpu, struct task_struct *prev)
{
	struct queue *q = queue_of(cpu);
	u64 runtime_ns = 0;
	u32 prev_ref = 0;

	if (!q || (q->is_unsent && send_woken(q)))
		return;
	follow_settings(q);
	q->balance.claimed = false;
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
	if (unlikely(nr_limited)) {
		prev_ref = stop_if_throttled(cpu, prev_ref, runtime_ns);
		if (!park_candidates(cpu)) {
			scx_bpf_kick_cpu(cpu, SCX_KICK_PREEMPT);
			return;
		}
	}
	if (unlikely(q->balance.offered))
		take_offered(cpu);
	if (unlikely(q->balance.departure.ref)) {
		if (q->balance.departure.ref != prev_ref) {
			cancel_departure(q);
		} else if (q->stats.depth) {
			prev_ref = 0;
		} else {
			return;
		}
	}
	if (unlikely(has_overflow) && serve_overflow(cpu, prev_ref)) {
		if (!prev)
			use_up_clock_skip(cpu);
		return;
	}

	if (!prev_ref && unlikely(has_lost_most_weight(q)))
		steal_heavier(cpu);
	review_debts(q, q->pick.now_ns);
	/* A pick loses a race if the kernel takes its thread back meanwhile. */
	for_each_below(attempt, SEARCH_STEPS) {
		struct task_struct *p;
		u32 ref;

		if (!prev_ref && !q->stats.depth && !steal(cpu)) {
			settle_accounts(q);
			return;
		}
		ref = pick_thread(cpu, prev_ref, runtime_ns);
		if (likely(!nr_limited) || fund(cpu, ref))
			follow_pick(q, ref);
		if ((!q->slice_timer_armed || q->pick.reason == REASON_OVERDUE ||
		     q->topology.nohz_full) &&
		    needs_slice_timer(q))
			time_slice(cpu, q->pick.now_ns);
		if (ref && ref == prev_ref && prev) {
			q->tickless &= needs_no_tick(q, thread_at(ref));
			set_slice(prev, unlikely(q->tickless) ? SCX_SLICE_INF : slice_of(q));
			return;
		}
		if (!prev && thread_at(ref)->cause != CAUSE_WAKEUP)
			use_up_clock_skip(cpu);
		p = task_of(ref);
		if (likely(p && task_cpu(p) == cpu)) {
			/* Not SCX_DSQ_LOCAL: under core scheduling a CPU picks for its SMT siblings too. */
			dsq_insert(p, SCX_DSQ_LOCAL_ON | cpu, start_slice(q, thread_at(ref)), 0);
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
	u32 cpu = task_cpu(p), ref;
	struct queue *q = queue_of(cpu);
	u64 now = now_ns(), tick_ns;

	if (!q)
		return;
	sample_timeline(cpu, p);
	/* As an attach ends, the kernel may run a thread unasked. Adopting it would lose ours. */
	if (unlikely(q->is_unsent)) {
		set_slice(p, 0);
		return;
	}
	ref = thread_of_likely(p, q->current);
	/* A thread that has been preempted may see one more tick before it leaves. */
	if (ref && (q->current == ref || !q->current || p->scx.slice)) {
		if (unlikely(nr_limited))
			tick_quotas(p, ref, cpu);
		tick_weights(cpu, ref, now);
		if (q->current != ref || !is_up_to_date(thread_at(ref), p, cpu))
			adopt(p, ref, cpu);
		/* An asker that steps aside is not woken by its answers, so it must show them anew. */
		thread_at(ref)->last_waker = 0;
		review_debts(q, now);
		if (charge_tick(cpu, p->se.sum_exec_runtime, now))
			set_slice(p, 0);
		follow_rules(p, thread_at(ref)->process);
		vote_for_home(q, thread_at(ref)->process);
		if (watch_member(p, cpu, ref, now))
			set_slice(p, 0);
		tick_gang(cpu, ref, now);
		if (!q->stats.depth)
			review_lone_thread(q, p, ref);
	}
	tick_ns = now - q->ticked_ns;
	q->ticked_ns = now;
	if (ends_at_tick(q, p->scx.slice, tick_ns))
		set_slice(p, 0);
	if (!q->slice_timer_armed)
		time_slice(cpu, now);
	follow_load(q, now);
	request_housekeeping();
	balance(cpu, now, tick_ns);
	if (q->balance.departure.ref)
		set_slice(p, 0);
	q->ended_kernel_slice = !p->scx.slice && p->flags & PF_KTHREAD;
}

/*
 * With slice left, a thread that a real-time one preempts would wait on this CPU
 * out of our reach. Having this callback also makes the kernel bring the run time
 * up to date before ops.quiescent.
 */
void OP(stopping, struct task_struct *p, bool runnable)
{
	if (unlikely(nr_limited))
		bill(task_cpu(p), thread_of(p), p->se.sum_exec_runtime);
	if (unlikely(p->scx.slice) && runnable)
		set_slice(p, 0);
}

void OP(quiescent, struct task_struct *p, u64 deq_flags)
{
	struct queue *q = queue_of(task_cpu(p));
	u32 ref = thread_of_likely(p, q ? q->current : 0);
	struct thread *thread = thread_at(ref);

	if (!q || !ref)
		return;
	q->expected = ref;
	/* A running task comes back from a change without ops.enqueue, so it stays counted. */
	if (!(deq_flags & SCX_DEQ_SLEEP) && q->current == ref && scx_bpf_task_running(p)) {
		thread->changed = true;
		return;
	}
	if (deq_flags & SCX_DEQ_SLEEP || scx_bpf_task_running(p))
		thread->since_ns = 0;
	if (likely(thread->place == PLACE(q->cpu, PHASE_HELD)))
		withdraw_held(q, ref, p);
	else
		withdraw(ref, p);
	if (thread->is_member)
		set_member(ref, false);
	thread->unspent_credit = lead(q->clock, thread->node.key);
	/* One that ends leaves its debt to its creator's next child. */
	if (deq_flags & SCX_DEQ_SLEEP && !(p->flags & PF_EXITING) && is_debtor(q, thread))
		keep_debtor(q->cpu, ref);
	set_runnable(thread, q->cpu, false);
	if (deq_flags & SCX_DEQ_SLEEP) {
		end_burst(thread);
		thread->reprieves_left = sleeps_on_lock(p) ? LOCKERS_REPRIEVES : 0;
	} else if (q->cgroups.has_load_changes) {
		post_loads(q->cpu);
	}
	if (unlikely(p->__state & TASK_DEAD))
		bequeath(ref, end_reprieve(ref, thread->unspent_credit));
	if (p->flags & PF_EXITING)
		release_task(ref);
	/* A zombie may stay for long, and so may a main thread that sleeps right after its exec. */
	if (unlikely(thread->exec_id != exec_id_of(p)))
		renew_process(p, ref);
}

bool OP(yield, struct task_struct *from, struct task_struct *to)
{
	struct queue *q = queue_of(task_cpu(from));

	if (q && to)
		count_directed_yield(thread_at(q->current), to);
	if (!q || (to ? !favour(to) : keeps_turn_at_yield(q)))
		return false;
	q->yield.has_worked = has_worked(q);
	q->yield.is_pending = to || may_yield(q);
	if (q->yield.is_pending)
		forgo_excess_credit(q);
	q->yield.allowed_cpus = min((u32)from->nr_cpus_allowed, nr_online);
	set_slice(from, 0);
	return to != NULL;
}

/* Takes back a thread that was picked just as a real-time one woke. */
void OP(cpu_release, s32 cpu, void *args)
{
	if (bpf_ksym_exists(scx_bpf_reenqueue_local))
		scx_bpf_reenqueue_local();
}

/* Sleepable, so that the kernel waits for memory for the task's storage. */
s32 SLEEPABLE_OP(init_task, struct task_struct *p, struct scx_init_task_args *args)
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
	set_member(ref, false);
	set_runnable(thread_at(ref), task_cpu(p), false);
	post_loads(task_cpu(p));
	release_task(ref);
	thread_at(ref)->since_ns = thread_at(ref)->unspent_credit = 0;
}

void OP(exit_task, struct task_struct *p, void *args)
{
	remove_thread(p, thread_of(p));
}

s32 OP(cgroup_init, struct cgroup *cgrp, struct scx_cgroup_init_args *args)
{
	return add_cgroup(cgrp, args->weight);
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
		set_cgroup_weight(*slot, to_nice_weight(weight));
}

void OP(dump_cpu, void *context, s32 cpu, bool idle)
{
	static char format[] =
		"aggsched: waiting=%llu oldest_tid=%llu running_tid=%llu clock=%llu weight=%llu\n";
	const struct queue *q = queue_of(cpu);

	if (q && q->weight) {
		u64 values[] = {q->stats.depth, thread_at(longest_waiter(q))->tid,
				q->stats.running_tid, q->clock, q->weight};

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
			q->clock = q->overflow.vruntime = config.initial_vruntime_ns;
		copy_settings(cpu);
	}
	origin_secret = (u64)bpf_get_prandom_u32() << 32 | bpf_get_prandom_u32() | 1;
	cgroup_at(0)->scale = UNIT_SCALE;
	attached = true;
	return scx_bpf_create_dsq(OVERFLOW_DSQ, -1) ?: init_meters() ?: init_relays() ?: init_examiners() ?: init_slice_timers() ?: start_housekeeping();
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
