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

/* A thread may lack a grant and not be throttled, if another CPU has given time back since. */
static __always_inline bool is_due_to_stop(const struct queue *q, const struct thread *thread)
{
	return thread->is_reprieved || (q->cgroups.lacks_grant && is_limited(thread));
}

/*
 * Runs in the thread, on its way out of the kernel. After a kick, a preemptible kernel switches
 * before this returns, and the thread is pinned to its CPU until it runs. So only a throttled one,
 * which must not enter the kernel again, gets that; any other is stopped a moment later.
 */
static int on_kernel_exit(struct bpf_map *map, void *key, void *value)
{
	const struct thread *thread = thread_at(*(u32 *)key * sizeof(struct thread));
	struct queue *q = queue_of(bpf_get_smp_processor_id());
	struct parking *parking = value;

	parking->asked_tid = 0;
	if (!attached || !q || thread->tid != bpf_get_current_task_btf()->pid)
		return 0;
	if (is_throttled(thread)) {
		parking->stop_mark = stop_mark(thread);
		scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	} else if (is_due_to_stop(q, thread)) {
		start_timer(&q->slice_timer, KERNEL_EXIT_NS, BPF_F_TIMER_CPU_PIN);
	}
	return 0;
}

/* Has a thread that runs, or is about to, stop as it leaves the kernel. Returns whether it will. */
__noinline int ask_to_stop(u32 ref)
{
	struct parking *parking = parking_of(ref);
	struct task_struct *p = task_of(ref);
	u32 tid = thread_at(ref)->tid;

	if (!can_call_at_kernel_exit() || !parking || !p || p->flags & PF_EXITING)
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

/*
 * Whether a thread that waits was stopped in that way, or cannot be: slots change hands at an
 * attach, and this one's last thread may still be in the kernel with our call.
 */
static __always_inline bool may_stay_stopped(u32 ref)
{
	const struct parking *parking = parking_of(ref);

	return parking && (parking->stop_mark == stop_mark(thread_at(ref)) ||
			   (parking->asked_tid && parking->asked_tid != thread_at(ref)->tid));
}

#endif
