/* SPDX-License-Identifier: MIT */
/* A cgroup's slot, from mkdir to rmdir, and what user space reads of it. */
#ifndef AGGSCHED_CGROUPS_H
#define AGGSCHED_CGROUPS_H

#include "policy/throttle.h"

static __always_inline void swap_cgroup(struct quota *quota, struct cgroup *held)
{
	held = bpf_kptr_xchg(&quota->cgroup, held);
	if (held)
		bpf_cgroup_release(held);
}

/* A slot keeps its timer, and its place in housekeeping's list, for its next cgroup. */
static __always_inline bool fill_slot(u32 slot, struct cgroup *cgrp, u32 weight)
{
	u32 parent = cgroup_slot(parent_cgroup(cgrp));
	struct quota *quota = quota_of(slot);
	u64 id = BPF_CORE_READ(cgrp, kn, id);

	if (!quota || init_timer(&quota->timer, &quotas, on_quota_timer) ||
	    bpf_map_update_elem(&cgroup_slots, &id, &slot, BPF_ANY))
		return false;
	cgroup_at(slot)->parent = parent;
	cgroup_at(slot)->watched = false;
	share_at(slot)->threads_load = 0;
	set_cgroup_weight(slot, weight);
	quota->stats = (struct quota_stats){};
	if ((cgrp = bpf_cgroup_acquire(cgrp)))
		swap_cgroup(quota, cgrp);
	return true;
}

static __always_inline void add_cgroup(struct cgroup *cgrp, u32 weight)
{
	u32 slot;

	if (!cgrp->level)
		return;
	slot = cgrp->level <= MAX_CGROUP_DEPTH ? take_slot(CGROUP_POOL, MAX_CGROUPS) : 0;
	if (slot && fill_slot(slot, cgrp, weight))
		return;
	if (slot)
		return_slot(CGROUP_POOL, slot);
	count_here(COUNTER_CGROUP_TABLE_FULL);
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
	review_throttling(slot);
	return_slot(CGROUP_POOL, slot);
}

/* The limits that a thread moves under hold from its first moment there. */
static __always_inline void move_to_cgroup(u32 ref, struct cgroup *to)
{
	u32 slot = cgroup_slot(to);

	watch_cgroup(slot);
	thread_at(ref)->next_cgroup = slot;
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
