/* SPDX-License-Identifier: MIT */
/* How long a picked thread may run, and the timer that sees to it where ticks will not do. */
#ifndef AGGSCHED_CORE_SLICE_H
#define AGGSCHED_CORE_SLICE_H

#include "core/kernel_exit.h"

/*
 * A light thread waits for as long as it takes to earn a slice. Where that is long, it gets short
 * ones more often: by its weight against the CPU's mean. The last thread may not be queued yet.
 */
static __always_inline bool is_outweighed(const struct queue *q, const struct thread *thread)
{
	return unlikely(4 * thread->weight * (q->stats.depth + 2) < 3 * q->weight) &&
	       thread->weight && !thread->is_spinner && !thread->is_reprieved &&
	       to_vruntime(q->settings.slice_ns, thread->weight) >
		       to_vruntime(LONG_WAIT_NS, q->weight);
}

/* One that is nearly done by then may finish its usual run. */
static __always_inline u64 light_slice_ns(const struct queue *q, const struct thread *thread)
{
	u64 slice_ns = q->settings.slice_ns, mean = q->weight / (q->stats.depth + 2);
	u64 part_ns = max(slice_ns * thread->weight / mean, LIGHT_SLICE_NS);

	if (likely_run_ns(thread) <= 2 * part_ns)
		part_ns = max(part_ns, likely_run_ns(thread) + BRIEF_NS);
	return min(part_ns, slice_ns);
}

/* A thread that far outweighs all others on its CPU is left to finish its usual run. */
static __always_inline u64 due_slice_ns(const struct queue *q, const struct thread *thread)
{
	u64 others = q->weight - thread->weight;

	if (unlikely(thread->slice_ns))
		return thread->slice_ns;
	if (unlikely(others && URGENCY_RATIO * others <= thread->weight))
		return q->settings.slice_ns + likely_run_ns(thread) - thread->burst_ns;
	return is_outweighed(q, thread) ? light_slice_ns(q, thread) : q->settings.slice_ns;
}

/* No round of the queue may take long, least of all a round of overdue threads. */
static __always_inline u64 slice_of(const struct queue *q)
{
	u64 depth = q->stats.depth, slice_ns = due_slice_ns(q, thread_at(q->current));

	if (unlikely(q->pick.reason == REASON_OVERDUE))
		slice_ns = min(slice_ns, max(OVERDUE_ROUND_NS / (depth + 1), OVERDUE_SLICE_NS));
	if (likely(depth * slice_ns <= ROUND_NS))
		return slice_ns;
	return max(ROUND_NS / depth, SHORTEST_SLICE_NS);
}

/*
 * A slice ends at the tick that is nearest to its end: at the one after, 3 ms would be up to 7.
 * A thread that others spin for is not cut short. One that is no longer due so long a slice is.
 */
static __always_inline bool ends_at_tick(const struct queue *q, u64 left_ns, u64 tick_ns)
{
	u64 slice_ns = slice_of(q);

	if (!left_ns || !q->stats.depth)
		return false;
	return left_ns > slice_ns + BRIEF_NS ||
	       (left_ns < min(tick_ns, slice_ns) / 2 && !thread_at(q->current)->is_spinner);
}

static __always_inline bool needs_no_tick(const struct queue *q, const struct thread *thread)
{
	return unlikely(q->topology.nohz_full) && !q->stats.depth && !is_limited(thread);
}

/* The kernel decides whether the tick may stop only when it switches threads. */
static __always_inline u64 start_slice(struct queue *q, const struct thread *thread)
{
	if (likely(!q->topology.nohz_full))
		return slice_of(q);
	q->tickless = needs_no_tick(q, thread);
	return q->tickless ? SCX_SLICE_INF : slice_of(q);
}

/* Waking the daemon's thread would cost more than a short slice gains. */
static __always_inline bool has_short_slice(const struct queue *q)
{
	const struct thread *thread = thread_at(q->current);

	return is_outweighed(q, thread) && !is_brief(thread) && !thread->slice_ns &&
	       !config.daemon_timers;
}

/* A nohz_full CPU may have lost its tick while it ran one thread, or a real-time one. */
static __always_inline bool needs_slice_timer(const struct queue *q)
{
	return q->pick.reason == REASON_OVERDUE || has_short_slice(q) ||
	       q->stats.depth > (q->topology.nohz_full ? 0 : CROWD_DEPTH);
}

/* Sets it for what is left of the slice, if ticks will not do. */
__noinline int time_slice(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);
	s64 left_ns;

	if (!q || !needs_slice_timer(q))
		return 0;
	left_ns = slice_of(q) - (q->current ? max(lead(now, q->pick.now_ns), 0) : 0);
	/* First, as the daemon's thread may serve the timer from another CPU. */
	q->slice_timer_armed = true;
	if (!start_timer(&q->slice_timer, max(left_ns, SHORTEST_SLICE_NS), BPF_F_TIMER_CPU_PIN))
		q->slice_timer_armed = false;
	return 0;
}

/*
 * The kernel ends a slice only at a tick, and thousands of ticks would outlast the watchdog.
 * Setting the timer at each pick would cost more than the pick, so it may have been set for an
 * earlier thread.
 */
static int on_slice_timer(void *map, u32 *cpu, struct queue *q)
{
	/* The daemon's thread may itself have taken the CPU, to make this call. */
	bool in_use = q->current || (config.daemon_timers && q->stats.depth &&
				     *cpu == bpf_get_smp_processor_id());

	if (attached && is_due_to_stop(q, thread_at(q->current)) && !is_asked_to_stop(q->current))
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	if (!attached || !in_use || !needs_slice_timer(q)) {
		q->slice_timer_armed = false;
		return 0;
	}
	if (q->current && lead(now_ns(), q->pick.now_ns) + SHORTEST_SLICE_NS >= (s64)slice_of(q)) {
		q->stats.counters[COUNTER_CROWD_PREEMPTIONS]++;
		q->slice_timer_armed = false;
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
		return 0;
	}
	time_slice(q->cpu, now_ns());
	return 0;
}

static __always_inline s32 init_slice_timers(void)
{
	for_each_below(cpu, config.nr_cpu_ids) {
		struct queue *q = queue_of(cpu);

		if (!q || init_timer(&q->slice_timer, &queues, on_slice_timer))
			return -ENOMEM;
	}
	return 0;
}

#endif
