/* SPDX-License-Identifier: MIT */
/*
 * Which processes are one job: those of one user that write the same shared memory, or those
 * in a cgroup that a rule has declared one. Only processes that do not sleep are examined.
 *
 * Mappings cannot be read with interrupts off, so a pick leaves that to a timer. The timer
 * interrupts the process itself, which thus pays for it, and cannot end meanwhile.
 */
#ifndef AGGSCHED_GANG_RANKS_H
#define AGGSCHED_GANG_RANKS_H

#include "core/thread.h"

/* One for each CPU. */
struct examiner {
	struct timer timer;
	/* The thread whose process is being examined, and how far that has come. */
	u32 ref, runs;
	u64 mm, address;
	u64 padding[8];
};

/* User space sizes it for the machine. */
ARRAY_MAP(examiners, struct examiner, 1);

/* From what processes have in common to their job's id, which may have ended. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, JOB_BONDS);
	__type(key, struct origin);
	__type(value, u64);
} bonds SEC(".maps");

/* Takes over the caller's use of @job. */
static __always_inline void move_to_job(u64 mm, u32 job)
{
	u32 slot = mm % MAX_THREADS;

	if (get_process(mm)) {
		job = exchange_job(slot, job);
		report_to_job(slot);
		put_process(slot);
	}
	put_process(job);
}

/* The id of a process's job, or 0. A sibling's CPU may be moving it, and the slot be reused. */
static __always_inline u64 job_id_of(u64 mm)
{
	struct process *process = process_at(mm);
	u32 job = READ_ONCE(process->job);
	u64 id = READ_ONCE(process_at(job)->id);

	return __sync_fetch_and_or(&process->job, 0) == job && READ_ONCE(process->id) == mm ? id
											    : 0;
}

/*
 * Where two jobs have a bond, the larger wins; the other's processes follow when they are next
 * examined. Returns false if a racing partner has just made the job.
 */
__noinline int try_bond(u64 mm, const struct origin *bond, bool is_declared)
{
	u64 own = job_id_of(mm), *named, id;
	struct origin key;
	u32 job;

	if (!bond)
		return true;
	key = *bond;
	named = bpf_map_lookup_elem(&bonds, &key);
	id = named ? *named : 0;
	if (id && id == own)
		return true;
	if (id && (is_declared || process_at(id)->users >= process_at(own)->users) &&
	    get_process(id)) {
		move_to_job(mm, id % MAX_THREADS);
		return true;
	}
	if (own && !is_declared)
		return !bpf_map_update_elem(&bonds, &key, &own, id ? BPF_ANY : BPF_NOEXIST);
	if (!(job = new_process(0)))
		return true;
	process_at(job)->is_job = true;
	process_at(job)->is_declared = is_declared;
	if (bpf_map_update_elem(&bonds, &key, &process_at(job)->id, id ? BPF_ANY : BPF_NOEXIST)) {
		put_process(job);
		return false;
	}
	move_to_job(mm, job);
	return true;
}

static __always_inline void join_by_bond(u64 mm, struct origin bond, bool is_declared)
{
	if (!try_bond(mm, &bond, is_declared))
		try_bond(mm, &bond, is_declared);
}

/* Strangers have a device in common, and the one inode behind the kernel's own rings. */
static __always_inline const struct inode *shared_memory_of(const struct vm_area_struct *mapping)
{
	const struct inode *inode;

	if (~BPF_CORE_READ(mapping, vm_flags) & (VM_SHARED | VM_WRITE))
		return NULL;
	inode = BPF_CORE_READ(mapping, vm_file, f_inode);
	if ((BPF_CORE_READ(inode, i_mode) & S_IFMT) != S_IFREG ||
	    BPF_CORE_READ(inode, i_sb, s_magic) == ANON_INODE_FS_MAGIC)
		return NULL;
	return inode;
}

/* Returns whether there are more. */
static __always_inline bool examine_mappings(struct examiner *examiner, struct task_struct *p)
{
	u64 user = BPF_CORE_READ(p, real_cred, uid.val);
	struct vm_area_struct *mapping = NULL;
	struct bpf_iter_task_vma walk;
	bool failed = bpf_iter_task_vma_new(&walk, p, examiner->address);

	for_each_below(step, MOST_MAPPINGS) {
		const struct inode *inode;

		if (!(mapping = bpf_iter_task_vma_next(&walk)))
			break;
		examiner->address = BPF_CORE_READ(mapping, vm_end);
		if ((inode = shared_memory_of(mapping)))
			join_by_bond(examiner->mm,
				     (struct origin){{(u64)inode * origin_secret,
						      BPF_CORE_READ(inode, i_ino) << 32 | user}},
				     false);
	}
	bpf_iter_task_vma_destroy(&walk);
	if (!failed && !mapping)
		process_at(examiner->mm)->mappings = p->mm->map_count;
	return mapping;
}

static __always_inline bool has_declared_job(const struct process *process)
{
	return ASSIGNED_GANGS(READ_ONCE(process->assignment)) == GANGS_ONE_JOB;
}

/* Returns whether there is more to examine. */
__noinline int examine(struct task_struct *p __trusted, u32 cpu)
{
	struct examiner *examiner = lookup(&examiners, cpu);
	const struct process *process;
	struct cgroup *cgrp;

	if (!examiner)
		return false;
	process = process_at(examiner->mm);
	if (has_declared_job(process)) {
		cgrp = process_cgroup(p);
		cgrp = ancestor_at(cgrp, min(process->rule_depth, BPF_CORE_READ(cgrp, level)));
		join_by_bond(examiner->mm, (struct origin){{0, BPF_CORE_READ(cgrp, kn, id)}}, true);
		return false;
	}
	if (process_at(process->job)->is_declared)
		move_to_job(examiner->mm, 0);
	return (p == bpf_get_current_task_btf() || can_walk_other_mappings()) &&
	       examine_mappings(examiner, p);
}

static int on_examiner_timer(void *map, u32 *cpu, struct examiner *examiner)
{
	const struct thread *thread = thread_at(examiner->ref);
	struct task_struct *p = attached ? bpf_task_from_pid(thread->tid) : NULL;

	if (!p)
		return 0;
	/* It may have ended, or have become another program. */
	if (process_at(thread->process)->id == examiner->mm && thread->exec_id == exec_id_of(p) &&
	    examine(p, *cpu) && ++examiner->runs < MOST_EXAMINER_RUNS)
		start_timer(&examiner->timer, SHORTEST_SLICE_NS, BPF_F_TIMER_CPU_PIN);
	bpf_task_release(p);
	return 0;
}

static __always_inline bool is_sleepless(const struct thread *thread)
{
	return thread->burst_ns >= SLEEPLESS_NS;
}

/* A process that shares nothing is left alone for as long as its mappings stay as many. */
__noinline int look_for_job(u32 cpu, u32 ref)
{
	struct process *process = process_at(thread_at(ref)->process);
	struct examiner *examiner = lookup(&examiners, cpu);
	const struct task_struct *p = task_of(ref);

	if (!examiner || !p || !p->mm ||
	    (p->mm->map_count == process->mappings && !process->job && !has_declared_job(process)))
		return 0;
	examiner->ref = ref;
	examiner->runs = 0;
	examiner->mm = process->id;
	examiner->address = 0;
	start_timer(&examiner->timer, 0, BPF_F_TIMER_CPU_PIN);
	return 0;
}

/* After a pick of @ref. */
static __always_inline void review_job(const struct queue *q, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	struct process *process = process_at(thread->process);
	u32 period = q->pick.now_ns >> PERIOD_SHIFT;

	if (!is_sleepless(thread) || !thread->process ||
	    period - process->examined_period + 1 <= EXAMINATION_PERIODS)
		return;
	process->examined_period = period;
	if (gangs_allowed(q, process))
		look_for_job(q->cpu, ref);
}

static __always_inline s32 init_examiners(void)
{
	for_each_below(cpu, config.nr_cpu_ids) {
		struct examiner *examiner = lookup(&examiners, cpu);

		if (!examiner || init_timer(&examiner->timer, &examiners, on_examiner_timer))
			return -ENOMEM;
	}
	return 0;
}

#endif
