/* SPDX-License-Identifier: MIT */
/*
 * A process's roster: its runnable threads that are busy with one long job. They
 * are linked under a lock, and read without it, so a reader checks what it finds.
 */
#ifndef AGGSCHED_CORE_ROSTER_H
#define AGGSCHED_CORE_ROSTER_H

#include "core/request.h"

struct roster_lock {
	struct bpf_spin_lock lock;
} __cacheline_aligned;

ARRAY_MAP(roster_locks, struct roster_lock, ROSTER_LOCKS);

#define for_each_member(ref, process)                                                              \
	for (u32 ref = READ_ONCE((process)->first_member), left = READ_ONCE((process)->members);   \
	     ref && left && may_loop(); ref = READ_ONCE(thread_at(ref)->next_member), left--)

/*
 * A job is what a thread has run since something outside its process last woke it.
 * A wait for a sibling, as at a barrier, does not end it: the waker hands its own on.
 */
static __always_inline u64 job_ns(const struct thread *thread)
{
	return min(thread->job_ns + thread->burst_ns, LONGEST_RUN_NS);
}

static __always_inline bool is_busy(const struct queue *q, const struct thread *thread)
{
	return job_ns(thread) >= q->settings.slice_ns && likely_run_ns(thread) >= BRIEF_NS;
}

/* The caller holds the task's runqueue lock, and the thread is in no queue. */
__noinline int set_member(u32 ref, bool member)
{
	struct thread *thread = thread_at(ref);
	struct process *process = process_at(thread->process);
	struct roster_lock *roster = lookup(&roster_locks, thread->process % ROSTER_LOCKS);

	if (!roster || thread->is_member == member)
		return 0;
	bpf_spin_lock(&roster->lock);
	thread->is_member = member;
	if (member) {
		thread->previous_member = 0;
		thread->next_member = process->first_member;
		if (process->members++) {
			thread_at(process->first_member)->previous_member = ref;
			process->has_met = true;
		}
		process->first_member = ref;
	} else {
		if (thread->previous_member)
			thread_at(thread->previous_member)->next_member = thread->next_member;
		else
			process->first_member = thread->next_member;
		if (thread->next_member)
			thread_at(thread->next_member)->previous_member = thread->previous_member;
		process->members--;
	}
	bpf_spin_unlock(&roster->lock);
	return 0;
}

/* Two of its threads have been busy at once since its last turn began, and all fit their CPUs. */
static __always_inline bool is_gang(const struct process *process)
{
	return process->has_met && !process->is_confined &&
	       READ_ONCE(process->members) <= nr_online;
}

static __always_inline bool is_in_gang(const struct thread *thread)
{
	return thread->is_member && is_gang(process_at(thread->process));
}

/* A turn is named by its start, above its process's slot. So names also order turns by age. */
static __always_inline u64 name_turn(u32 slot, u64 now)
{
	return (now >> 10) * MAX_THREADS + slot;
}

static __always_inline s64 turn_age_ns(u64 turn, u64 now)
{
	return (s64)(name_turn(0, now) - turn + turn % MAX_THREADS) >> (THREAD_SLOT_BITS - 10);
}

static __always_inline bool is_under_way(u64 turn, u64 now)
{
	return turn && READ_ONCE(process_at(turn)->turn) == turn &&
	       turn_age_ns(turn, now) < TURN_NS;
}

#endif
