/* SPDX-License-Identifier: MIT */
/*
 * A cgroup's load: the nice weights of its runnable threads, plus the weights of those
 * children that have a load and are not throttled.
 *
 * A shared count would have every CPU write one cache line at each wake-up. So a CPU
 * gathers its changes, and posts them when they are large, at a tick, or as it idles.
 */
#ifndef AGGSCHED_LOAD_H
#define AGGSCHED_LOAD_H

#include "data/cgroup.h"

/* Nice 0 in the kernel's table, and what a cpu.weight of 100 is worth. */
#define NICE_0_LOAD 1024

struct cgroup_load {
	/* Below 0 if a sleep was posted before its wake-up. */
	s64 total;
	/* What it has added to its parent's total. */
	u32 contribution;
	/* Ticks that found its own threads running, halved in each window: see policy/cgroup.h. */
	u32 ticks, window;
} __cacheline_aligned;

static struct cgroup_load cgroup_loads[MAX_CGROUPS] SEC(".bss.loads");

static __always_inline struct cgroup_load *load_at(u32 slot)
{
	return &cgroup_loads[cgroup_index(slot)];
}

static __always_inline u64 load_of(u32 slot)
{
	return max(READ_ONCE(load_at(slot)->total), 0);
}

static __always_inline u32 due_contribution(u32 slot)
{
	const struct cgroup_node *node = cgroup_at(slot);

	return load_of(slot) && !READ_ONCE(node->throttled) ? READ_ONCE(node->weight) : 0;
}

/*
 * Passes a change of load, weight or throttling up the tree; the root's load is never asked
 * for. Of CPUs that race here, the last to write looks once more.
 */
__noinline int contribute(u32 slot)
{
	while (cgroup_at(slot)->parent && may_loop()) {
		u32 parent = cgroup_at(slot)->parent, due = due_contribution(slot);
		s64 old = READ_ONCE(load_at(slot)->contribution);

		if (old == due) {
			slot = parent;
			continue;
		}
		old = __sync_lock_test_and_set(&load_at(slot)->contribution, due);
		__sync_fetch_and_add(&load_at(parent)->total, due - old);
	}
	return 0;
}

static __always_inline void post_load(struct load_change *change)
{
	if (!change->load)
		return;
	__sync_fetch_and_add(&load_at(change->slot)->total, change->load);
	change->load = 0;
	contribute(change->slot);
}

/* Under @cpu's runqueue lock, like the next. */
__noinline int post_loads(u32 cpu)
{
	struct queue *q = queue_of(cpu);

	if (!q)
		return 0;
	q->has_load_changes = false;
	for (int i = 0; i < LOAD_CHANGES; i++)
		post_load(&q->load_changes[i]);
	return 0;
}

__noinline int change_load(u32 cpu, u32 slot, s64 load)
{
	struct queue *q = queue_of(cpu);
	struct load_change *change;

	if (!q)
		return 0;
	change = &q->load_changes[slot % LOAD_CHANGES];
	if (change->slot != slot) {
		post_load(change);
		change->slot = slot;
	}
	change->load += load;
	q->has_load_changes = true;
	load = max(change->load, -change->load);
	if (load > NICE_0_LOAD && load > NICE_0_LOAD + load_of(slot) / 4) {
		post_load(change);
		cgroup_at(slot)->scale_epoch = 0;
	}
	return 0;
}

/* Counts a thread as runnable, or no longer. @cpu is its task's. */
static __always_inline void set_runnable(struct thread *thread, u32 cpu, const bool runnable)
{
	if (thread->is_counted == runnable || !thread->cgroup)
		return;
	thread->is_counted = runnable;
	change_load(cpu, thread->cgroup,
		    runnable ? thread->nice_weight : -(s64)thread->nice_weight);
}

#endif
