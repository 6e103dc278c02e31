/* SPDX-License-Identifier: MIT */
/* The performance target, without which schedutil holds every CPU at its top frequency. */
#ifndef AGGSCHED_FREQUENCY_H
#define AGGSCHED_FREQUENCY_H

#include "data/state.h"

/* Several samples to a window, so that the target follows a new load within it. */
static __always_inline bool is_target_stale(const struct queue *q, u64 now)
{
	return lead(now, q->sampled_ns) >= UTILISATION_NS / 4;
}

/* @least and @most are the uclamp of the thread that runs. The governor adds its own headroom. */
__noinline int set_perf_target(u32 cpu, u64 now, u32 least, u32 most)
{
	struct queue *q = queue_of(cpu);
	u64 elapsed_ns, busy_ns, past_ns, speed;

	if (!q || (s64)(elapsed_ns = now - q->sampled_ns) <= 0)
		return 0;
	busy_ns = min(q->busy_ns - q->sampled_busy_ns, elapsed_ns);
	q->sampled_busy_ns += busy_ns;
	q->sampled_ns = now;
	/* Time at a low frequency is less work, unless the CPU had none to spare. */
	speed = scx_bpf_cpuperf_cap(cpu);
	if (busy_ns < elapsed_ns - elapsed_ns / 8)
		speed = speed * scx_bpf_cpuperf_cur(cpu) >> PERF_SHIFT;
	past_ns = elapsed_ns < UTILISATION_NS ? UTILISATION_NS - elapsed_ns : 0;
	q->utilisation = (q->utilisation * past_ns + speed * busy_ns) / (past_ns + elapsed_ns);
	q->perf_target = min(min(max(q->utilisation, least), most), 1 << PERF_SHIFT);
	scx_bpf_cpuperf_set(cpu, q->perf_target);
	return 0;
}

static __always_inline void follow_load(const struct queue *q, const struct task_struct *p, u64 now)
{
	if (unlikely(is_target_stale(q, now)))
		set_perf_target(q->cpu, now, uclamp_of(p, UCLAMP_MIN, 0),
				uclamp_of(p, UCLAMP_MAX, 1 << PERF_SHIFT));
}

#endif
