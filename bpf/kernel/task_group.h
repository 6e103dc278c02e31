/* SPDX-License-Identifier: MIT */
/*
 * Reads a cgroup's controls where the kernel keeps them. Only recent kernels have
 * callbacks for all, and reading them now and then works the same on all.
 */
#ifndef AGGSCHED_KERNEL_TASK_GROUP_H
#define AGGSCHED_KERNEL_TASK_GROUP_H

#include "kernel/declarations.h"

#define RUNTIME_INF (~0ULL)

enum cgroup_subsys_id {
	cpu_cgrp_id,
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct cfs_bandwidth {
	s64 period;
	u64 quota;
	u64 burst;
};

struct scx_task_group {
	u64 bw_period_us;
	u64 bw_quota_us;
	u64 bw_burst_us;
};

struct task_group {
	int idle;
	unsigned long shares;
	struct scx_task_group scx;
	struct cfs_bandwidth cfs_bandwidth;
};

#pragma clang attribute pop

struct cgroup *bpf_cgroup_acquire(struct cgroup *cgrp) __ksym __weak;
void bpf_cgroup_release(struct cgroup *cgrp) __ksym __weak;

/* The cpu controller's state is the first member of its task group. */
static __always_inline struct task_group *task_group_of(struct cgroup *cgrp)
{
	struct task_group *group = NULL;

	if (cgrp && bpf_core_enum_value_exists(enum cgroup_subsys_id, cpu_cgrp_id))
		bpf_probe_read_kernel(
			&group, sizeof(group),
			(void *)cgrp + bpf_core_field_offset(cgrp->subsys) +
				bpf_core_enum_value(enum cgroup_subsys_id, cpu_cgrp_id) *
					sizeof(group));
	return group;
}

static __always_inline bool read_idle(struct task_group *group)
{
	return bpf_core_field_exists(group->idle) && BPF_CORE_READ(group, idle) > 0;
}

/*
 * In the units of nice weights, or 0 if the kernel keeps none. Unlike ops.cgroup_set_weight, this
 * follows cpu.idle: setting that gives the least weight, and clearing it the default one.
 */
static __always_inline u32 read_weight(struct task_group *group)
{
	return bpf_core_field_exists(group->shares) ? BPF_CORE_READ(group, shares) >> 10 : 0;
}

/* All zero for a cgroup without a limit. */
static __always_inline struct cpu_limit read_limit(struct task_group *group)
{
	u64 quota = RUNTIME_INF, period = 0, burst = 0, unit_ns = 1;

	if (bpf_core_field_exists(group->cfs_bandwidth.quota)) {
		quota = BPF_CORE_READ(group, cfs_bandwidth.quota);
		period = BPF_CORE_READ(group, cfs_bandwidth.period);
		burst = BPF_CORE_READ(group, cfs_bandwidth.burst);
	} else if (bpf_core_field_exists(group->scx.bw_quota_us)) {
		quota = BPF_CORE_READ(group, scx.bw_quota_us);
		period = BPF_CORE_READ(group, scx.bw_period_us);
		burst = BPF_CORE_READ(group, scx.bw_burst_us);
		unit_ns = NSEC_PER_USEC;
	}
	if (quota == RUNTIME_INF || !quota || !period)
		return (struct cpu_limit){};
	return (struct cpu_limit){quota * unit_ns, period * unit_ns, burst * unit_ns};
}

#endif
