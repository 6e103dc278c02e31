/* SPDX-License-Identifier: MIT */
/* What cannot wait for, or cannot count on, a scheduler tick. */
#ifndef AGGSCHED_TIMERS_H
#define AGGSCHED_TIMERS_H

#include "balance.h"

#define HOUSEKEEPING_NS (50 * NSEC_PER_MSEC)
/* A queue deeper than this gets slices short enough to go round in CROWD_ROUND_NS. */
#define CROWD_DEPTH 512
#define CROWD_ROUND_NS (2000 * NSEC_PER_MSEC)
#define CROWD_MIN_SLICE_NS (500 * NSEC_PER_USEC)

struct housekeeper {
	struct bpf_timer timer;
};

ARRAY_MAP(housekeepers, struct housekeeper, 1);

/* Long slices are cut to fit a round too; that needs no timer while they exceed a tick. */
static __always_inline u64 slice_of(const struct queue *q)
{
	u64 depth = q->stats.depth, slice_ns = q->slice_ns;

	if (likely(depth * slice_ns <= CROWD_ROUND_NS))
		return slice_ns;
	return max(CROWD_ROUND_NS / depth, min(slice_ns, CROWD_MIN_SLICE_NS));
}

/* The kernel ends a slice only at a tick, and thousands of ticks would outlast the watchdog. */
static int on_crowd_timer(void *map, u32 *cpu, struct queue *q)
{
	s64 slice_ns = max(slice_of(q), CROWD_MIN_SLICE_NS);

	if (!attached || q->stats.depth <= CROWD_DEPTH) {
		q->crowd_timer_armed = false;
		return 0;
	}
	if (q->current && lead(now_ns(), q->pick.now_ns) >= slice_ns >> 1) {
		q->stats.counters[COUNTER_CROWD_PREEMPTIONS]++;
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	}
	bpf_timer_start(&q->crowd_timer, slice_ns, BPF_F_TIMER_CPU_PIN);
	return 0;
}

static __always_inline void watch_crowd(struct queue *q)
{
	if (q->stats.depth > CROWD_DEPTH && !q->crowd_timer_armed)
		q->crowd_timer_armed =
			!bpf_timer_start(&q->crowd_timer, CROWD_MIN_SLICE_NS, BPF_F_TIMER_CPU_PIN);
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
		bpf_timer_init(&q->crowd_timer, &queues, CLOCK_MONOTONIC);
		if (bpf_timer_set_callback(&q->crowd_timer, on_crowd_timer))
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
