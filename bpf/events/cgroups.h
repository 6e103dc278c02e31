/* SPDX-License-Identifier: MIT */
/* A cgroup's slot, from mkdir to rmdir, and what user space reads of it. */
#ifndef AGGSCHED_EVENTS_CGROUPS_H
#define AGGSCHED_EVENTS_CGROUPS_H

#include "events/release.h"

static __always_inline void swap_cgroup(struct quota *quota, struct cgroup *held)
{
	held = bpf_kptr_xchg(&quota->cgroup, held);
	if (held)
		bpf_cgroup_release(held);
}

static __always_inline u32 to_nice_weight(u32 cpu_weight)
{
	return max(cpu_weight, 1) * NICE_0_LOAD / 100;
}

/* A slot keeps its timer for its next cgroup, and its load, which CPUs may yet bring to 0. */
static __always_inline bool fill_slot(u32 slot, struct cgroup *cgrp, u32 cpu_weight)
{
	u32 parent = cgroup_slot(parent_cgroup(cgrp));
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	u64 id = BPF_CORE_READ(cgrp, kn, id);

	if (!quota || init_timer(&quota->timer, &quotas, on_quota_timer) ||
	    bpf_map_update_elem(&cgroup_slots, &id, &slot, BPF_ANY))
		return false;
	set_cgroup_weight(slot, 0);
	node->parent = parent;
	node->depth = cgroup_at(parent)->depth + 1;
	node->scale_epoch = node->controls_epoch = 0;
	set_cgroup_weight(slot, to_nice_weight(cpu_weight));
	quota->stats = (struct quota_stats){};
	if ((cgrp = bpf_cgroup_acquire(cgrp)))
		swap_cgroup(quota, cgrp);
	return true;
}

/* Without memory for its timer a cgroup could have no limit, so it is not made. */
static __always_inline s32 add_cgroup(struct cgroup *cgrp, u32 cpu_weight)
{
	u32 slot;

	if (!cgrp->level)
		return 0;
	slot = cgrp->level <= MAX_CGROUP_DEPTH ? take_slot(CGROUP_POOL, MAX_CGROUPS) : 0;
	if (!slot) {
		count_here(COUNTER_CGROUP_TABLE_FULL);
		return 0;
	}
	if (fill_slot(slot, cgrp, cpu_weight))
		return 0;
	return_slot(CGROUP_POOL, slot);
	return -ENOMEM;
}

static __always_inline void remove_cgroup(struct cgroup *cgrp)
{
	u64 id = BPF_CORE_READ(cgrp, kn, id);
	u32 *found = bpf_map_lookup_elem(&cgroup_slots, &id), slot = found ? *found : 0;
	struct quota *quota = quota_of(slot);

	if (!slot || !quota)
		return;
	bpf_map_delete_elem(&cgroup_slots, &id);
	swap_cgroup(quota, NULL);
	follow_controls(slot);
	review_throttling(slot, true);
	__sync_bool_compare_and_swap(&reference, slot, 0);
	return_slot(CGROUP_POOL, slot);
}

/* The limits that a thread moves under hold from its first moment there. */
static __always_inline void move_to_cgroup(u32 ref, struct cgroup *to)
{
	u32 first = cgroup_slot(to);

	for_each_level(slot, first)
		follow_controls(slot);
	renew_scale(first, thread_at(ref)->nice_weight, now_ns() >> EPOCH_SHIFT);
	thread_at(ref)->next_cgroup = first;
}

static __always_inline bool describe_quota(struct quota_report *report, u32 slot)
{
	struct quota *quota = quota_of(slot);
	const struct cgroup_key *key;

	follow_controls(slot);
	if (!quota || !cgroup_at(slot)->limited || !(key = cgroup_path(quota->cgroup, FROM_USER)))
		return false;
	report->slot = slot;
	report->limit = quota->limit;
	report->stats = quota->stats;
	report->path_bytes = key->prefix_bits / 8;
	__builtin_memcpy(report->path, key->path, sizeof(report->path));
	return true;
}

SEC("syscall")
int next_quota(struct quota_report *report)
{
	const struct pool *pool = lookup(&pools, CGROUP_POOL);

	for (u32 slot = report->slot + 1; pool && slot <= pool->high_water && may_loop(); slot++)
		if (describe_quota(report, slot))
			return 0;
	return ENOENT;
}

#endif
