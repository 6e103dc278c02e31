/* SPDX-License-Identifier: MIT */
/* What cannot wait for, or cannot count on, a scheduler tick. */
#ifndef AGGSCHED_TIMERS_H
#define AGGSCHED_TIMERS_H

#include "policy/balance.h"
#include "policy/frequency.h"

struct housekeeper {
	struct bpf_timer timer;
	u32 armed;
};

ARRAY_MAP(housekeepers, struct housekeeper, 1);

/* No round of the queue may take long, least of all a round of threads that run out of turn. */
static __always_inline u64 slice_of(const struct queue *q)
{
	u64 depth = q->stats.depth, slice_ns = thread_at(q->current)->slice_ns ?: q->slice_ns;

	if (unlikely(q->pick.reason == REASON_OVERDUE))
		slice_ns = min(slice_ns, max(OVERDUE_ROUND_NS / (depth + 1), OVERDUE_SLICE_NS));
	if (likely(depth * slice_ns <= ROUND_NS))
		return slice_ns;
	return max(ROUND_NS / depth, SHORTEST_SLICE_NS);
}

static __always_inline bool needs_no_tick(const struct queue *q, const struct thread *thread)
{
	return unlikely(q->nohz_full) && !q->stats.depth && !is_limited(thread);
}

/* The kernel decides whether the tick may stop only when it switches threads. */
static __always_inline u64 start_slice(struct queue *q, const struct thread *thread)
{
	if (likely(!q->nohz_full))
		return slice_of(q);
	q->tickless = needs_no_tick(q, thread);
	return q->tickless ? SCX_SLICE_INF : slice_of(q);
}

/* A nohz_full CPU may have lost its tick while it ran one thread, or a real-time one. */
static __always_inline bool needs_slice_timer(const struct queue *q)
{
	return q->pick.reason == REASON_OVERDUE ||
	       q->stats.depth > (q->nohz_full ? 0 : CROWD_DEPTH);
}

static __always_inline void start_slice_timer(struct queue *q)
{
	q->slice_timer_armed = !bpf_timer_start(&q->slice_timer, slice_of(q), BPF_F_TIMER_CPU_PIN);
}

/*
 * The kernel ends a slice only at a tick, and thousands of ticks would outlast the
 * watchdog. The timer is periodic, since setting it at each pick would cost more
 * than the pick.
 */
static int on_slice_timer(void *map, u32 *cpu, struct queue *q)
{
	if (!attached || !q->current || !needs_slice_timer(q)) {
		q->slice_timer_armed = false;
		return 0;
	}
	if (lead(now_ns(), q->pick.now_ns) >= (s64)(slice_of(q) / 2)) {
		q->stats.counters[COUNTER_CROWD_PREEMPTIONS]++;
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	}
	start_slice_timer(q);
	return 0;
}

/* Each tick asks for it, so an idle machine has no timer of ours. */
static __always_inline void request_housekeeping(void)
{
	struct housekeeper *housekeeper = lookup(&housekeepers, 0);

	if (housekeeper && !READ_ONCE(housekeeper->armed) &&
	    !__sync_lock_test_and_set(&housekeeper->armed, true) &&
	    bpf_timer_start(&housekeeper->timer, HOUSEKEEPING_NS, 0))
		housekeeper->armed = false;
}

/* For a CPU without a tick of ours: a real-time one, or an idle one. Returns whether to look again. */
__noinline int look_after(u32 cpu, u64 now)
{
	const struct queue *q = queue_of(cpu);

	if (!q || q->current)
		return false;
	if (is_unserved(q, now))
		offer_waiting(cpu, now);
	/* CPUs that share a clock run at the highest of their targets, an idle one's too. */
	if (q->perf_target && is_target_stale(q, now))
		set_perf_target(cpu, now, 0, 1 << PERF_SHIFT);
	return q->stats.depth || q->perf_target > (1 << PERF_SHIFT) / 8;
}

static int on_housekeeping(void *map, u32 *key, struct housekeeper *housekeeper)
{
	u64 now = now_ns(), root_load = opaque_zero;
	u32 unfinished = opaque_zero;

	housekeeper->armed = false;
	if (!attached)
		return 0;
	for_each_below(cpu, config.nr_cpu_ids) {
		const struct queue *q = queue_of(cpu);

		if (!q)
			break;
		root_load += q->root_nice_weight;
		unfinished |= look_after(cpu, now);
	}
	renew_cgroup_scales(root_load);
	if (unfinished)
		request_housekeeping();
	return 0;
}

/* The timers outlive an attachment, so a later one finds them initialised. */
static __always_inline s32 start_timers(void)
{
	struct housekeeper *housekeeper = lookup(&housekeepers, 0);

	for_each_below(cpu, config.nr_cpu_ids) {
		struct queue *q = queue_of(cpu);

		if (!q)
			return -ENOENT;
		bpf_timer_init(&q->slice_timer, &queues, CLOCK_MONOTONIC);
		if (bpf_timer_set_callback(&q->slice_timer, on_slice_timer))
			return -ENOMEM;
		/* The kernel starts each target at its highest, and housekeeping brings it down. */
		q->perf_target = 1 << PERF_SHIFT;
	}
	if (!housekeeper)
		return -ENOENT;
	bpf_timer_init(&housekeeper->timer, &housekeepers, CLOCK_MONOTONIC);
	if (bpf_timer_set_callback(&housekeeper->timer, on_housekeeping))
		return -ENOMEM;
	request_housekeeping();
	return 0;
}

#endif
