/* SPDX-License-Identifier: MIT */
/* Stopping a thread as it leaves the kernel, where it holds no lock. */
#ifndef AGGSCHED_CORE_KERNEL_EXIT_H
#define AGGSCHED_CORE_KERNEL_EXIT_H

#include "core/thread.h"

/* Changes when the thread runs again. */
static __always_inline u64 stop_mark(const struct thread *thread)
{
	return (u64)thread->tid << 32 | thread->picks;
}

/*
 * Runs in the thread, on its way out of the kernel. A preemptible kernel switches before this
 * returns, and the thread is then pinned to its CPU until it runs.
 */
static int on_kernel_exit(struct bpf_map *map, void *key, void *value)
{
	const struct thread *thread = thread_at(*(u32 *)key * sizeof(struct thread));
	struct parking *parking = value;

	parking->asked_tid = 0;
	if (!attached || !(is_throttled(thread) || thread->is_reprieved))
		return 0;
	parking->stop_mark = stop_mark(thread);
	scx_bpf_kick_cpu(bpf_get_smp_processor_id(), SCX_KICK_PREEMPT);
	return 0;
}

/* Has a thread that runs, or is about to, stop as it leaves the kernel. Returns whether it will. */
__noinline int ask_to_stop(u32 ref)
{
	struct parking *parking = parking_of(ref);
	struct task_struct *p = task_of(ref);
	u32 tid = thread_at(ref)->tid;

	if (!can_call_at_kernel_exit() || !parking || !p)
		return false;
	if (parking->asked_tid != tid && (p = bpf_task_acquire(p))) {
		if (!call_at_kernel_exit(p, &parking->work, &parkings, on_kernel_exit))
			parking->asked_tid = tid;
		bpf_task_release(p);
	}
	return parking->asked_tid == tid;
}

static __always_inline bool is_asked_to_stop(u32 ref)
{
	const struct parking *parking = parking_of(ref);

	return parking && parking->asked_tid == thread_at(ref)->tid;
}

/* Whether a thread that waits was stopped in that way. */
static __always_inline bool has_left_kernel(u32 ref)
{
	const struct parking *parking = parking_of(ref);

	return parking && parking->stop_mark == stop_mark(thread_at(ref));
}

#endif
