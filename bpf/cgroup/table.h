/* SPDX-License-Identifier: MIT */
/* The cgroups that have the cpu controller: their slots, and what wake-ups and picks ask of them. */
#ifndef AGGSCHED_CGROUP_TABLE_H
#define AGGSCHED_CGROUP_TABLE_H

#include "tables/pool.h"

/* Every CPU reads these, so nothing that changes between ticks belongs here. Slot 0 is the root. */
struct cgroup_node {
	/* See cgroup/scale.h. */
	u64 scale;
	u32 scale_epoch, controls_epoch;
	/* Its cpu.weight or cpu.idle, in the units of nice weights. */
	u32 weight;
	u16 parent;
	u8 depth;
	/* Its own cpu.idle, and whether it or an ancestor has that. */
	bool idle, in_idle;
	/* It has a cpu.max of its own, and has used that up. Its quota's lock guards both. */
	bool limited, throttled;
} __attribute__((aligned(32)));

static struct cgroup_node cgroup_nodes[MAX_CGROUPS] SEC(".bss.cgroups");

/* All that a machine without quotas ever looks at. */
static u32 nr_limited;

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

static __always_inline struct cgroup_node *cgroup_at(u32 slot)
{
	return &cgroup_nodes[cgroup_index(slot)];
}

/* From a cgroup upwards, without the root. */
#define for_each_level(slot, first)                                                                \
	for (u32 slot = (first); slot && may_loop(); slot = cgroup_at(slot)->parent)

static __always_inline u32 throttled_level(u32 first)
{
	for_each_level(slot, first)
		if (READ_ONCE(cgroup_at(slot)->throttled))
			return slot;
	return 0;
}

/* Whether its cgroup, or one above, has used up its quota. */
static __always_inline bool is_throttled(const struct thread *thread)
{
	return unlikely(nr_limited) && throttled_level(thread->next_cgroup);
}

/* Such a thread is billed at ticks, so it must not run without them. */
static __always_inline bool is_limited(const struct thread *thread)
{
	if (unlikely(nr_limited))
		for_each_level(slot, thread->next_cgroup)
			if (cgroup_at(slot)->limited)
				return true;
	return false;
}

static __always_inline bool in_idle_cgroup(const struct thread *thread)
{
	return cgroup_at(thread->next_cgroup)->in_idle;
}

/* Two threads compete as the children of their nearest common cgroup do. */
static __always_inline bool is_idle_beside(const struct thread *thread, const struct thread *other)
{
	u32 slot = thread->next_cgroup, other_slot = other->next_cgroup;
	bool idle = thread->nice == NICE_IDLE_POLICY;

	while (slot != other_slot && may_loop()) {
		if (cgroup_at(slot)->depth >= cgroup_at(other_slot)->depth) {
			idle = cgroup_at(slot)->idle;
			slot = cgroup_at(slot)->parent;
		} else {
			other_slot = cgroup_at(other_slot)->parent;
		}
	}
	return idle;
}

static __always_inline struct cgroup *parent_cgroup(struct cgroup *cgrp)
{
	return BPF_CORE_READ(cgrp, self.parent, cgroup);
}

/* The root is at level 0. */
static __always_inline struct cgroup *ancestor_at(const struct cgroup *cgrp, u32 level)
{
	struct cgroup *ancestor;

	/* Or clang steps a pointer along the array, and the verifier follows each step. */
	barrier_var(level);
	bpf_probe_read_kernel(&ancestor, sizeof(ancestor),
			      (void *)cgrp + bpf_core_field_offset(struct cgroup, ancestors) +
				      level * sizeof(ancestor));
	return ancestor;
}

static __always_inline u32 *own_cgroup_slot(struct cgroup *cgrp)
{
	u64 id = BPF_CORE_READ(cgrp, kn, id);

	return bpf_map_lookup_elem(&cgroup_slots, &id);
}

/* A cgroup that found the table full counts as its nearest ancestor that did not. */
static __always_inline u32 cgroup_slot(struct cgroup *cgrp)
{
	if (BPF_CORE_READ(cgrp, level) > MAX_CGROUP_DEPTH)
		cgrp = ancestor_at(cgrp, MAX_CGROUP_DEPTH);
	for (; cgrp && may_loop(); cgrp = parent_cgroup(cgrp)) {
		u32 *slot = own_cgroup_slot(cgrp);

		if (slot)
			return *slot;
	}
	return 0;
}

#endif
