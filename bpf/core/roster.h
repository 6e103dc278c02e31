/* SPDX-License-Identifier: MIT */
/*
 * A process's roster: its runnable threads that are busy with one long stint. They
 * are linked under a lock, and read without it, so a reader checks what it finds.
 */
#ifndef AGGSCHED_CORE_ROSTER_H
#define AGGSCHED_CORE_ROSTER_H

#include "core/job.h"
#include "core/request.h"

/* A job's members are those of its processes, one after the other. */
static __always_inline u32 first_member(const struct process *gang)
{
	u32 first = READ_ONCE(gang->first_member);

	return gang->is_job ? READ_ONCE(process_at(first)->first_member) : first;
}

static __always_inline u32 next_member(const struct process *gang, const struct thread *member)
{
	u32 next = READ_ONCE(member->next_member);

	if (next || !gang->is_job)
		return next;
	return READ_ONCE(process_at(process_at(member->process)->next_process)->first_member);
}

#define for_each_member(ref, gang)                                                                 \
	for (u32 ref = first_member(gang), left = READ_ONCE((gang)->members);                      \
	     ref && left && may_loop(); ref = next_member(gang, thread_at(ref)), left--)

/*
 * A stint is what a thread has run since something outside its process last woke it.
 * A wait for a sibling, as at a barrier, does not end it: the waker hands its own on.
 */
static __always_inline u64 stint_ns(const struct thread *thread)
{
	return min(thread->stint_ns + thread->burst_ns, LONGEST_RUN_NS);
}

static __always_inline bool is_busy(const struct queue *q, const struct thread *thread)
{
	return stint_ns(thread) >= q->settings.slice_ns && likely_run_ns(thread) >= BRIEF_NS;
}

/* The caller holds the task's runqueue lock, and the thread is in no queue. */
__noinline int set_member(u32 ref, bool member)
{
	struct thread *thread = thread_at(ref);
	struct process *process = process_at(thread->process);
	struct roster_lock *roster = roster_lock_of(thread->process);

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
	return report_to_job(thread->process);
}

/* Its threads wait for each other, two have been busy at once since its last turn began, and all fit their CPUs. */
static __always_inline bool is_gang(const struct process *process)
{
	return process->waiting_periods && process->has_met && !process->is_confined &&
	       READ_ONCE(process->members) <= nr_online;
}

/* The record that holds a thread's turns. If a job is too wide, each of its processes may still fit. */
static __always_inline u32 gang_slot(const struct thread *thread)
{
	u32 job = job_of(process_at(thread->process));

	return unlikely(job) && is_gang(process_at(job)) ? job : thread->process;
}

static __always_inline struct process *gang_of(const struct thread *thread)
{
	return process_at(gang_slot(thread));
}

/* Not inlined, or the verifier would walk what follows once for each way to be in none. */
__noinline int has_gang(u32 slot)
{
	const struct process *process = process_at(slot);

	return is_gang(process) || is_gang(process_at(job_of(process)));
}

static __always_inline bool is_in_gang(const struct thread *thread)
{
	return thread->is_member && has_gang(thread->process);
}

static __always_inline bool has_part_in(u32 slot, u64 turn)
{
	return slot == turn % MAX_THREADS || process_at(slot)->job == turn % MAX_THREADS;
}

static __always_inline bool belongs_to(const struct thread *thread, u64 turn)
{
	return has_part_in(thread->process, turn);
}

/* A turn is named by its start, above its gang's slot. So names also order turns by age. */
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
