/* SPDX-License-Identifier: MIT */
/* Takes over a cgroup's cpu.weight, cpu.idle and cpu.max from the kernel. */
#ifndef AGGSCHED_CGROUP_CONTROLS_H
#define AGGSCHED_CGROUP_CONTROLS_H

#include "cgroup/budget.h"
#include "kernel/task_group.h"

static __always_inline void set_cgroup_weight(u32 slot, u32 weight)
{
	if (cgroup_at(slot)->weight == weight)
		return;
	cgroup_at(slot)->weight = weight;
	contribute(slot);
}

__noinline int follow_controls(u32 slot)
{
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	struct task_group *group;
	struct cpu_limit limit;
	u32 weight;

	if (!quota)
		return 0;
	bpf_rcu_read_lock();
	group = task_group_of(quota->cgroup);
	limit = read_limit(group);
	weight = read_weight(group);
	node->idle = read_idle(group);
	bpf_rcu_read_unlock();
	if (weight)
		set_cgroup_weight(slot, weight);
	if (limit.quota_ns != quota->limit.quota_ns || limit.period_ns != quota->limit.period_ns ||
	    limit.burst_ns != quota->limit.burst_ns)
		set_limit(quota, node, &limit);
	return 0;
}

#endif
