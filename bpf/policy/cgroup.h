/* SPDX-License-Identifier: MIT */
/*
 * cpu.weight. The hierarchy is flattened into one scale per cgroup, by which its
 * threads' nice weights are multiplied: at each level, the cgroup's weight over
 * the weight that is runnable in it. Housekeeping renews the scales.
 *
 * All scales are then divided by that of the busiest cgroup. Its threads keep
 * their plain weights, so a bonus means the same inside a service as outside.
 */
#ifndef AGGSCHED_CGROUP_H
#define AGGSCHED_CGROUP_H

#include "data/pool.h"

#define SCALE_SHIFT 20
#define UNIT_SCALE (1ULL << SCALE_SHIFT)
#define MIN_SCALE (UNIT_SCALE >> 12)
#define MAX_SCALE (UNIT_SCALE << 12)
/* Nice 0 in the kernel's table, and what a cpu.weight of 100 is worth. */
#define NICE_0_LOAD 1024
/* CPUs count runnable weight in separate rows, so that wake-ups do not meet on one line. */
#define CGROUP_SHARDS 16

/* Slot 0 is the root. */
struct cgroup_share {
	u32 parent;
	/* 0 for a free slot. */
	u32 load;
	/* Runnable in it: its own threads, with a memory of recent peaks, and its children. */
	u64 threads_load, children_load;
	bool active;
};

static struct {
	u64 scales[MAX_CGROUPS];
	struct cgroup_share shares[MAX_CGROUPS];
	s64 runnable_load[CGROUP_SHARDS][MAX_CGROUPS];
	u32 busiest;
} cgroups SEC(".bss.cgroups");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_CGROUPS);
	__type(key, u64);
	__type(value, u32);
} cgroup_slots SEC(".maps");

static __always_inline u32 cgroup_index(u32 slot)
{
	barrier_var(slot);
	return slot % MAX_CGROUPS;
}

static __always_inline struct cgroup_share *share_at(u32 slot)
{
	return &cgroups.shares[cgroup_index(slot)];
}

static __always_inline u64 scale_of(u32 slot)
{
	return cgroups.scales[cgroup_index(slot)];
}

static __always_inline s64 *runnable_load(u32 cpu, u32 slot)
{
	barrier_var(cpu);
	return &cgroups.runnable_load[cpu % CGROUP_SHARDS][cgroup_index(slot)];
}

static __always_inline void count_runnable(struct queue *q, const struct thread *thread, s64 sign)
{
	if (thread->cgroup)
		__sync_fetch_and_add(runnable_load(q->cpu, thread->cgroup),
				     sign * thread->nice_weight);
	else
		q->root_nice_weight += sign * thread->nice_weight;
}

static __always_inline struct cgroup *parent_cgroup(struct cgroup *cgrp)
{
	return BPF_CORE_READ(cgrp, self.parent, cgroup);
}

static __always_inline u32 *own_cgroup_slot(struct cgroup *cgrp)
{
	u64 id = BPF_CORE_READ(cgrp, kn, id);

	return bpf_map_lookup_elem(&cgroup_slots, &id);
}

/* A cgroup that found the table full counts as its nearest ancestor that did not. */
static __always_inline u32 cgroup_slot(struct cgroup *cgrp)
{
	for (; cgrp && may_loop(); cgrp = parent_cgroup(cgrp)) {
		u32 *slot = own_cgroup_slot(cgrp);

		if (slot)
			return *slot;
	}
	return 0;
}

static __always_inline void set_cgroup_weight(u32 slot, u32 weight)
{
	share_at(slot)->load = max(weight, 1) * NICE_0_LOAD / 100;
}

static __always_inline void add_root_cgroup(void)
{
	cgroups.scales[0] = UNIT_SCALE;
	share_at(0)->load = NICE_0_LOAD;
}

static __always_inline void add_cgroup(struct cgroup *cgrp, u32 weight)
{
	u64 id = BPF_CORE_READ(cgrp, kn, id);
	u32 parent, slot;

	if (!cgrp->level)
		return;
	parent = cgroup_slot(parent_cgroup(cgrp));
	slot = take_slot(CGROUP_POOL, MAX_CGROUPS);
	if (slot && bpf_map_update_elem(&cgroup_slots, &id, &slot, BPF_ANY)) {
		return_slot(CGROUP_POOL, slot);
		slot = 0;
	}
	if (!slot) {
		count_here(COUNTER_CGROUP_TABLE_FULL);
		return;
	}
	*share_at(slot) = (struct cgroup_share){.parent = parent};
	cgroups.scales[cgroup_index(slot)] = scale_of(parent);
	set_cgroup_weight(slot, weight);
}

static __always_inline void remove_cgroup(struct cgroup *cgrp)
{
	u64 id = BPF_CORE_READ(cgrp, kn, id);
	u32 *found = bpf_map_lookup_elem(&cgroup_slots, &id), slot;

	if (!found)
		return;
	slot = *found;
	bpf_map_delete_elem(&cgroup_slots, &id);
	share_at(slot)->load = 0;
	return_slot(CGROUP_POOL, slot);
}

/* Notes what is runnable in a cgroup, and adds it to each ancestor that was not yet active. */
__noinline int sample_cgroup(u32 slot, u64 root_load)
{
	struct cgroup_share *share = share_at(slot);
	s64 load = slot ? 0 : root_load;

	for_each_below(shard, min(config.nr_cpu_ids, CGROUP_SHARDS))
		load += *runnable_load(shard, slot);
	share->threads_load = max(load, (s64)(share->threads_load * 3 / 4));
	if (share->threads_load > 2 * share_at(cgroups.busiest)->threads_load)
		cgroups.busiest = slot;
	while (load > 0 && slot && !share->active && may_loop()) {
		share->active = true;
		slot = share->parent;
		share_at(slot)->children_load += share->load;
		share = share_at(slot);
	}
	return 0;
}

static __always_inline u64 scale_through(u32 slot, u64 scale, u64 waking_load)
{
	const struct cgroup_share *share = share_at(slot);
	u64 runnable = share->threads_load + share->children_load + waking_load;

	return min(scale * share->load / max(runnable, 1), 1ULL << 43);
}

/* The scale against a thread in the root, with 32 bits of fraction. An idle cgroup counts as woken. */
__noinline u64 absolute_scale(u32 slot)
{
	const struct cgroup_share *share = share_at(slot);
	u64 waking_load = share->active || share->threads_load >= NICE_0_LOAD ? 0 : NICE_0_LOAD;
	u64 scale = 1ULL << 32;

	for (; slot && may_loop(); slot = share->parent) {
		share = share_at(slot);
		scale = scale_through(slot, scale, waking_load);
		waking_load = share->active ? 0 : share->load;
	}
	return max(scale, 1);
}

/* @root_load is the nice weight that is runnable in the root cgroup. */
__noinline int renew_cgroup_scales(u64 root_load)
{
	const struct pool *pool = lookup(&pools, CGROUP_POOL);
	u32 slots = pool ? pool->high_water + 1 : 0;
	u64 reference;

	for_each_below(slot, slots) {
		share_at(slot)->active = false;
		share_at(slot)->children_load = 0;
	}
	if (!share_at(cgroups.busiest)->load)
		cgroups.busiest = 0;
	for_each_below(slot, slots)
		if (share_at(slot)->load)
			sample_cgroup(slot, root_load);

	reference = absolute_scale(cgroups.busiest);
	for_each_below(slot, slots) {
		u64 old = scale_of(slot), scale;

		if (!share_at(slot)->load)
			continue;
		scale = (absolute_scale(slot) << SCALE_SHIFT) / reference;
		scale = min(max(scale, MIN_SCALE), MAX_SCALE);
		/* Each change sends the cgroup's threads down the slow path once. */
		if (scale > old + old / 128 || scale < old - old / 128 ||
		    (scale == UNIT_SCALE && old != UNIT_SCALE))
			cgroups.scales[cgroup_index(slot)] = scale;
	}
	return 0;
}

#endif
