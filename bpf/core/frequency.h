/* SPDX-License-Identifier: MIT */
/* The performance target, without which schedutil holds every CPU at its top frequency. */
#ifndef AGGSCHED_CORE_FREQUENCY_H
#define AGGSCHED_CORE_FREQUENCY_H

#include "tables/cpu.h"

/* Several samples to a window, so that the target follows a new load within it. */
static __always_inline bool is_target_stale(const struct queue *q, u64 now)
{
	return lead(now, q->frequency.sampled_ns) >= UTILISATION_NS / 4;
}

/*
 * Under the runqueue lock, which 6.12 leaves to the caller. The governor adds its own headroom,
 * and applies uclamp.
 */
__noinline int set_perf_target(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);
	u64 elapsed_ns, busy_ns, past_ns, speed;

	if (!q || (s64)(elapsed_ns = now - q->frequency.sampled_ns) <= 0)
		return 0;
	busy_ns = min(q->frequency.busy_ns - q->frequency.sampled_busy_ns, elapsed_ns);
	q->frequency.sampled_busy_ns += busy_ns;
	q->frequency.sampled_ns = now;
	q->frequency.is_target_due = false;
	/* Time at a low frequency is less work, unless the CPU had none to spare. */
	speed = scx_bpf_cpuperf_cap(cpu);
	if (busy_ns < elapsed_ns - elapsed_ns / 8)
		speed = speed * scx_bpf_cpuperf_cur(cpu) >> PERF_SHIFT;
	past_ns = elapsed_ns < UTILISATION_NS ? UTILISATION_NS - elapsed_ns : 0;
	q->frequency.utilisation =
		(q->frequency.utilisation * past_ns + speed * busy_ns) / (past_ns + elapsed_ns);
	/* A thread that keeps waiting for I/O looks light, yet the device waits for each of its runs. */
	if (q->frequency.io_wakeups > 1 && past_ns)
		q->frequency.io_boost = min(max(2 * q->frequency.io_boost, LOW_PERF), FULL_PERF);
	else
		q->frequency.io_boost = past_ns ? q->frequency.io_boost / 2 : 0;
	q->frequency.io_wakeups = 0;
	q->frequency.perf_target =
		min(max(q->frequency.utilisation, q->frequency.io_boost), FULL_PERF);
	scx_bpf_cpuperf_set(cpu, q->frequency.perf_target);
	return 0;
}

static __always_inline void follow_load(const struct queue *q, u64 now)
{
	if (unlikely(is_target_stale(q, now)))
		set_perf_target(q->cpu, now);
}

#endif
