/* SPDX-License-Identifier: MIT */
/* What a pick adds to its CPU's statistics, under the queue's lock. */
#ifndef AGGSCHED_CORE_STATISTICS_H
#define AGGSCHED_CORE_STATISTICS_H

#include "tables/cpu.h"

/* BPF has no instruction for it. */
static const u8 bit_lengths[256] = {
	[1] = 1,	 [2 ... 3] = 2,	  [4 ... 7] = 3,    [8 ... 15] = 4,
	[16 ... 31] = 5, [32 ... 63] = 6, [64 ... 127] = 7, [128 ... 255] = 8,
};

static __always_inline void count_wait(struct cpu_stats *stats, s64 wait_ns)
{
	u64 rest = max(wait_ns, 0);
	u32 bucket = 0;

	stats->wait_sum_ns += rest;
	rest >>= WAIT_FIRST_SHIFT;
	for (; rest >= 256 && bucket < WAIT_BUCKETS; rest >>= 8)
		bucket += 8;
	bucket += bit_lengths[rest % 256];
	barrier_var(bucket);
	stats->wait_buckets[min(bucket, WAIT_BUCKETS - 1)]++;
}

static __always_inline void count_pick(struct queue *q, u32 ref, u64 mm, u32 reason)
{
	u64 *counters = q->stats.counters;

	if (reason < NR_REASONS)
		q->stats.picks[reason]++;
	if (ref != q->last_picked) {
		counters[COUNTER_SWITCHES]++;
		if (mm && mm == q->last_mm)
			counters[COUNTER_SAME_MM_SWITCHES]++;
	}
	if (mm && mm == q->pick.global_mm && !q->pick.call)
		counters[COUNTER_BESIDE_LEADER]++;
}

#endif
