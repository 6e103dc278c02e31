/* SPDX-License-Identifier: MIT */
/*
 * Seeing that threads wait for each other while they hold their CPUs. Only such a process or
 * job can be a gang: the others lose nothing when a partner has no CPU.
 *
 * Waiting changes the order of picks and never a charge, so nothing is won by feigning it.
 */
#ifndef AGGSCHED_GANG_WAITING_H
#define AGGSCHED_GANG_WAITING_H

#include "gang/ranks.h"
#include "kernel/user_mode.h"

enum sample {
	SAMPLE_UNKNOWN,
	SAMPLE_WORK,
	SAMPLE_SPIN,
	/* And it has got no further since its last sample. */
	SAMPLE_STANDSTILL,
};

/*
 * Looks at the thread that this interrupt has stopped. It spins if it is at the CPU's hint for
 * that, or if its registers are about what they were last time: work changes them by far more.
 */
__noinline int take_sample(struct task_struct *p __trusted)
{
	struct task_struct *here = bpf_get_current_task_btf();
	const void *regs = (void *)bpf_task_pt_regs(here);
	struct task_note *note = note_of(p);
	u32 sum, change;

	if (!note || here != p || entered_by_system_call(regs))
		return SAMPLE_UNKNOWN;
	sum = sum_of_registers(regs);
	change = sum - note->register_sum;
	note->register_sum = sum;
	if (!change)
		return SAMPLE_STANDSTILL;
	return change + POLL_DRIFT < 2 * POLL_DRIFT || is_at_spin_hint(regs) ? SAMPLE_SPIN
									     : SAMPLE_WORK;
}

/* Seldom a store, as every CPU of the gang reads this line. */
static __always_inline void prolong_waiting(struct process *gang, u32 periods)
{
	if (gang->waiting_periods < WAITING_PERIODS * 7 / 8)
		gang->waiting_periods = min(gang->waiting_periods + periods, WAITING_PERIODS);
}

/*
 * Any lock spins now and then, so it takes two samples in a row to make a gang. A wider one has more
 * samples, and each counts for less: one in 400 keeps any.
 */
static __always_inline void count_sample(struct process *gang, enum sample sample)
{
	bool spins = sample >= SAMPLE_SPIN;

	if (spins && (gang->waiting_periods || gang->has_spun))
		prolong_waiting(gang,
				8 * WAITING_PERIODS / max(min(gang->members, nr_online), 1) + 1);
	spins &= !gang->waiting_periods;
	if (sample != SAMPLE_UNKNOWN && gang->has_spun != spins)
		gang->has_spun = spins;
}

/*
 * MPI polls in long loops that no sample tells from work, so two processes of a job that never
 * sleep are taken to. A server's workers do as much in a long request, but they are mere forks.
 */
static __always_inline void count_sleepless(const struct task_struct *p, u32 slot,
					    struct process *job, u32 period)
{
	if (job->waiting_periods >= WAITING_PERIODS / 2 ||
	    (p->group_leader->flags & PF_FORKNOEXEC && !job->is_declared))
		return;
	if (job->last_sleepless && job->last_sleepless != slot &&
	    period - job->sleepless_period + 1 <= WAITING_PERIODS) {
		prolong_waiting(job, WAITING_PERIODS);
		slot = 0;
	}
	job->last_sleepless = slot;
	job->sleepless_period = period;
}

/* At a tick of a busy thread. Returns its sample. */
__noinline int watch_waiting(struct task_struct *p __trusted, u32 ref, u64 now)
{
	const struct thread *thread = thread_at(ref);
	struct process *process = process_at(thread->process);
	u32 job = job_of(process);
	enum sample sample;

	if (process->users < 2 && !job)
		return SAMPLE_UNKNOWN;
	sample = take_sample(p);
	count_sample(process, sample);
	if (job) {
		count_sample(process_at(job), sample);
		if (is_sleepless(thread))
			count_sleepless(p, thread->process, process_at(job), now >> PERIOD_SHIFT);
	}
	return sample;
}

/* A virtual CPU spins where no sample reaches. KVM sees it, and yields to a sibling. */
static __always_inline void count_directed_yield(const struct thread *from,
						 const struct task_struct *to)
{
	struct process *process = process_at(from->process);

	if (from->is_member && process->pid == to->tgid)
		prolong_waiting(process, WAITING_PERIODS);
}

#endif
