/* SPDX-License-Identifier: MIT */
/*
 * A job is processes that work together, as MPI's ranks do. It has a record in the table of
 * processes, with one user for each of them. Its roster lists those that have members.
 */
#ifndef AGGSCHED_CORE_JOB_H
#define AGGSCHED_CORE_JOB_H

#include "tables/cpu.h"

struct roster_lock {
	struct bpf_spin_lock lock;
} __cacheline_aligned;

ARRAY_MAP(roster_locks, struct roster_lock, ROSTER_LOCKS);

static __always_inline struct roster_lock *roster_lock_of(u32 slot)
{
	return lookup(&roster_locks, slot % ROSTER_LOCKS);
}

/* Under the job's lock. */
static __always_inline void count_in_job(struct process *job, u32 slot, u32 members)
{
	struct process *process = process_at(slot);

	if (members && !process->members_in_job) {
		process->previous_process = 0;
		process->next_process = job->first_process;
		if (job->first_process)
			process_at(job->first_process)->previous_process = slot;
		job->first_process = slot;
	} else if (!members && process->members_in_job) {
		if (process->previous_process)
			process_at(process->previous_process)->next_process = process->next_process;
		else
			job->first_process = process->next_process;
		if (process->next_process)
			process_at(process->next_process)->previous_process =
				process->previous_process;
	}
	job->members += members - process->members_in_job;
	job->has_met |= job->members > 1;
	process->members_in_job = members;
}

/* Follows each change of a process's members: BPF cannot hold both rosters' locks at once. */
__noinline int report_to_job(u32 slot)
{
	const struct process *process = process_at(slot);
	u32 job = READ_ONCE(process->job);
	struct roster_lock *roster;

	if (!job || !(roster = roster_lock_of(job)))
		return 0;
	bpf_spin_lock(&roster->lock);
	if (process->job == job)
		count_in_job(process_at(job), slot, READ_ONCE(process->members));
	bpf_spin_unlock(&roster->lock);
	return 0;
}

/* Hands the caller's use of @job to the process. Returns the job of which the caller now has one. */
__noinline u32 exchange_job(u32 slot, u32 job)
{
	struct process *process = process_at(slot);
	u32 old = READ_ONCE(process->job);
	struct roster_lock *roster;

	if (old == job || !(roster = roster_lock_of(old)))
		return job;
	bpf_spin_lock(&roster->lock);
	if (process->job == old) {
		count_in_job(process_at(old), slot, 0);
		job = __sync_lock_test_and_set(&process->job, job);
	}
	bpf_spin_unlock(&roster->lock);
	return job;
}

/* 0 for a process that has none, or is alone in it. */
static __always_inline u32 job_of(const struct process *process)
{
	u32 job = READ_ONCE(process->job);

	return unlikely(job) && process_at(job)->users > 1 ? job : 0;
}

#endif
