/* SPDX-License-Identifier: MIT */
/* What cannot wait for, or cannot count on, a scheduler tick. */
#ifndef AGGSCHED_TIMERS_H
#define AGGSCHED_TIMERS_H

#include "policy/balance.h"

#define HOUSEKEEPING_NS (50 * NSEC_PER_MSEC)
#define ROUND_NS (2000 * NSEC_PER_MSEC)
#define OVERDUE_ROUND_NS (250 * NSEC_PER_MSEC)
#define OVERDUE_SLICE_NS (500 * NSEC_PER_USEC)
#define SHORTEST_SLICE_NS (100 * NSEC_PER_USEC)
/* From this depth on, a tick each would make a round much longer than ROUND_NS. */
#define CROWD_DEPTH 512

struct housekeeper {
	struct bpf_timer timer;
};

ARRAY_MAP(housekeepers, struct housekeeper, 1);

/* No round of the queue may take long, least of all a round of threads that run out of turn. */
static __always_inline u64 slice_of(const struct queue *q)
{
	u64 depth = q->stats.depth, slice_ns = q->slice_ns;

	if (unlikely(q->pick.reason == REASON_OVERDUE))
		slice_ns = min(slice_ns, max(OVERDUE_ROUND_NS / (depth + 1), OVERDUE_SLICE_NS));
	if (likely(depth * slice_ns <= ROUND_NS))
		return slice_ns;
	return max(ROUND_NS / depth, SHORTEST_SLICE_NS);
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
	if (!attached || !q->current ||
	    (q->stats.depth <= CROWD_DEPTH && q->pick.reason != REASON_OVERDUE)) {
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

/* A CPU that runs a real-time thread has no tick of ours, and idle ones have none at all. */
static int on_housekeeping(void *map, u32 *key, struct housekeeper *housekeeper)
{
	u64 now = now_ns(), root_load = opaque_zero;

	if (!attached)
		return 0;
	for_each_below(cpu, config.nr_cpu_ids) {
		const struct queue *q = queue_of(cpu);

		if (!q)
			break;
		root_load += q->root_nice_weight;
		if (is_unserved(q, now))
			offer_waiting(cpu);
	}
	renew_cgroup_scales(root_load);
	bpf_timer_start(&housekeeper->timer, HOUSEKEEPING_NS, 0);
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
	}
	if (!housekeeper)
		return -ENOENT;
	bpf_timer_init(&housekeeper->timer, &housekeepers, CLOCK_MONOTONIC);
	if (bpf_timer_set_callback(&housekeeper->timer, on_housekeeping))
		return -ENOMEM;
	return bpf_timer_start(&housekeeper->timer, HOUSEKEEPING_NS, 0) ? -EINVAL : 0;
}

#endif
