/* SPDX-License-Identifier: MIT */
/* How long a thread is likely to run, going by what it has run between its sleeps. */
#ifndef AGGSCHED_CORE_REQUEST_H
#define AGGSCHED_CORE_REQUEST_H

#include "tables/cpu.h"

static __always_inline u64 to_vruntime(u64 ran_ns, u64 weight)
{
	return likely(weight == NICE_0_WEIGHT) ? ran_ns : ran_ns * NICE_0_WEIGHT / weight;
}

/* The reverse, for a lag of either sign, and at most @most_ns. */
static __always_inline s64 to_cpu_time(s64 lag, u64 weight, u64 most_ns)
{
	s64 time_ns =
		min((u64)max(lag, -lag), to_vruntime(most_ns, weight)) * weight / NICE_0_WEIGHT;

	return lag < 0 ? -time_ns : time_ns;
}

static __always_inline s64 to_lag(s64 time_ns, u64 weight)
{
	return time_ns < 0 ? -to_vruntime(-time_ns, weight) : to_vruntime(time_ns, weight);
}

static __always_inline u64 likely_run_ns(const struct thread *thread)
{
	return max(thread->usual_ns, thread->burst_ns);
}

static __always_inline bool is_brief(const struct thread *thread)
{
	return likely_run_ns(thread) < BRIEF_NS && !thread->has_yielded;
}

/*
 * A thread that yields, or whose process spins, is in no hurry by itself. A member that sleeps at
 * its barrier holds up its team, so it may stop a busy thread. But it counts as long enough
 * for members to leave each other alone, and for the threads that feed them to stop them.
 */
static __always_inline u64 request_ns(const struct thread *thread)
{
	if (thread->has_yielded || thread->is_spinner)
		return LONGEST_RUN_NS;
	if (thread->is_member)
		return max(thread->burst_ns, LONGEST_USUAL_NS);
	return unlikely(thread->slice_ns) ? min(likely_run_ns(thread), thread->slice_ns)
					  : likely_run_ns(thread);
}

static __always_inline u32 request_of(const struct thread *thread)
{
	return min(to_vruntime(request_ns(thread), thread->weight), U32_MAX);
}

/* The most that a thread earns by sleeping. */
static __always_inline u32 sleeper_credit(u32 slice_ns)
{
	return slice_ns / 2;
}

static __always_inline void end_burst(struct thread *thread)
{
	thread->usual_ns = min((thread->usual_ns + thread->burst_ns) / 2, LONGEST_USUAL_NS);
	thread->stint_ns = min(thread->stint_ns + thread->burst_ns, LONGEST_RUN_NS);
	thread->burst_ns = 0;
	thread->has_yielded = thread->is_spinner = false;
}

#endif
