/* SPDX-License-Identifier: MIT */
/* Hands out the slots of a table. Only fork, exec, exit and cgroup changes come here. */
#ifndef AGGSCHED_TABLES_POOL_H
#define AGGSCHED_TABLES_POOL_H

#include "tables/cpu.h"

enum pool_kind {
	THREAD_POOL,
	PROCESS_POOL,
	CGROUP_POOL,
	NR_POOLS
};

struct pool {
	struct bpf_spin_lock lock;
	/* The highest slot ever taken, and the last one given back. */
	u32 high_water, freed;
	u32 next_freed[MAX_THREADS];
};

ARRAY_MAP(pools, struct pool, NR_POOLS);

static __always_inline void count_usage(u32 kind, s64 change)
{
	struct usage *used = lookup(&usage, 0);

	if (!used)
		return;
	if (kind == THREAD_POOL)
		__sync_fetch_and_add(&used->threads, change);
	else if (kind == PROCESS_POOL)
		__sync_fetch_and_add(&used->processes, change);
	else
		__sync_fetch_and_add(&used->cgroups, change);
}

/* Returns a slot below @limit, or 0 if there is none. */
__noinline u32 take_slot(u32 kind, u32 limit)
{
	struct pool *pool = lookup(&pools, kind);
	u32 slot;

	if (!pool)
		return 0;
	bpf_spin_lock(&pool->lock);
	slot = pool->freed;
	if (slot)
		pool->freed = pool->next_freed[slot % MAX_THREADS];
	else if (pool->high_water + 1 < limit)
		slot = ++pool->high_water;
	bpf_spin_unlock(&pool->lock);
	if (slot)
		count_usage(kind, 1);
	return slot;
}

__noinline int return_slot(u32 kind, u32 slot)
{
	struct pool *pool = lookup(&pools, kind);

	if (!pool)
		return 0;
	bpf_spin_lock(&pool->lock);
	pool->next_freed[slot % MAX_THREADS] = pool->freed;
	pool->freed = slot;
	bpf_spin_unlock(&pool->lock);
	count_usage(kind, -1);
	return 0;
}

#endif
