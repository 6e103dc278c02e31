/* SPDX-License-Identifier: MIT */
/*
 * Which threads are siblings. No mm's address is kept, so none can leak or come
 * back: a thread inherits its process at a fork that shares the mm, and gets a
 * new one at any other fork and at exec.
 */
#ifndef AGGSCHED_CORE_PROCESS_H
#define AGGSCHED_CORE_PROCESS_H

#include "core/job.h"
#include "core/trace.h"
#include "tables/pool.h"

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_THREADS);
	__type(key, struct origin);
	__type(value, u64);
} origins SEC(".maps");

/* Hides addresses in the keys of origins; odd, so that multiplying by it loses nothing. */
static u64 origin_secret;

/* Changes at each exec, and is 0 for a task without an mm of its own. */
static __always_inline u32 exec_id_of(const struct task_struct *p)
{
	return p->mm && !(p->flags & PF_KTHREAD) ? (u32)p->self_exec_id << 1 | 1 : 0;
}

/* An exec has no callback, and its first threads may be born before we notice it. */
static __always_inline struct origin exec_origin(const struct task_struct *p)
{
	return (struct origin){{(u64)p->tgid << 32 | exec_id_of(p), p->group_leader->start_time}};
}

/* For tasks that exist when we attach. Forks are held off meanwhile, but execs are not. */
static __always_inline struct origin attach_origin(const struct task_struct *p)
{
	u64 address = (u64)BPF_CORE_READ(p, mm);

	return (struct origin){
		{(address + p->mm->start_stack) * origin_secret, 1ULL << 63 | exec_id_of(p)}};
}

static __always_inline u32 new_process(u32 pid)
{
	u32 slot = take_slot(PROCESS_POOL, MAX_THREADS);
	struct process *process = process_at(slot);
	u64 id = ((process->id ?: slot) + MAX_THREADS) & ((1ULL << GLOBAL_MM_BITS) - 1);

	if (!slot) {
		count_here(COUNTER_PROCESS_TABLE_FULL);
		return 0;
	}
	*process = (struct process){.id = id, .users = 1, .pid = pid, .home = NO_DOMAIN};
	return slot;
}

/* Fails if the process has lost its last user. */
static __always_inline bool get_process(u64 id)
{
	struct process *process = process_at(id);
	struct pool *pool = lookup(&pools, PROCESS_POOL);
	bool alive;

	if (!pool)
		return false;
	bpf_spin_lock(&pool->lock);
	alive = process->id == id && process->users;
	if (alive)
		process->users++;
	bpf_spin_unlock(&pool->lock);
	return alive;
}

/* Returns the job that it was part of, if that was the last use. */
__noinline u32 release_process(u32 slot)
{
	struct process *process = process_at(slot);
	struct pool *pool = lookup(&pools, PROCESS_POOL);
	struct origin origin;
	u64 *named;
	u32 users, job;

	if (!slot || !pool)
		return 0;
	bpf_spin_lock(&pool->lock);
	users = --process->users;
	bpf_spin_unlock(&pool->lock);
	if (users)
		return 0;

	origin = process->origin;
	named = bpf_map_lookup_elem(&origins, &origin);
	if (named && *named == process->id)
		bpf_map_delete_elem(&origins, &origin);
	if (tracing && !process->is_job)
		write_event(&(struct trace_event){.kind = EVENT_PROCESS_END, .mm = process->id});
	job = exchange_job(slot, 0);
	return_slot(PROCESS_POOL, slot);
	return job;
}

static __always_inline int put_process(u32 slot)
{
	return release_process(release_process(slot));
}

/* Returns the process of that origin, making it if need be; 0 if there is no room. */
__noinline u32 process_of_origin(const struct origin *origin, u32 pid)
{
	/* A second try finds what a racing sibling made. */
	for (int tries = 0; origin && tries < 2; tries++) {
		struct origin key = *origin;
		u64 *named = bpf_map_lookup_elem(&origins, &key), id = named ? *named : 0;
		u32 slot;

		if (id && get_process(id))
			return id % MAX_THREADS;
		slot = new_process(pid);
		if (!slot)
			return 0;
		process_at(slot)->origin = key;
		if (!bpf_map_update_elem(&origins, &key, &process_at(slot)->id,
					 id ? BPF_ANY : BPF_NOEXIST))
			return slot;
		put_process(slot);
	}
	count_here(COUNTER_PROCESS_TABLE_FULL);
	return 0;
}

#endif
