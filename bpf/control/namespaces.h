/* SPDX-License-Identifier: MIT */
/* Pids and cgroups as a container sees them. The scheduler itself knows only the host's. */
#ifndef AGGSCHED_CONTROL_NAMESPACES_H
#define AGGSCHED_CONTROL_NAMESPACES_H

#include "core/profile.h"

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct ns_common {
	unsigned int inum;
};

struct pid_namespace {
	struct ns_common ns;
};

struct upid {
	int nr;
	struct pid_namespace *ns;
};

struct pid {
	unsigned int level;
	struct upid numbers[];
};

struct cgroup_namespace {
	struct css_set *root_cset;
};

struct nsproxy {
	struct cgroup_namespace *cgroup_ns;
};

struct task_struct___namespaces {
	struct pid *thread_pid;
	struct nsproxy *nsproxy;
};

#pragma clang attribute pop

ARRAY_MAP(census_namespace, u32, 1);
ARRAY_MAP(cgroup_names, struct cgroup_names, 1);

/* The thread's id in that pid namespace, or 0 if it lies outside. */
static __always_inline u32 id_in_namespace(const struct task_struct *p, u32 inode)
{
	struct pid *pid = BPF_CORE_READ((struct task_struct___namespaces *)p, thread_pid);
	void *numbers = (void *)pid + bpf_core_field_offset(struct pid, numbers);
	u32 deepest = BPF_CORE_READ(pid, level);

	for_each_below(level, deepest + 1) {
		struct upid *number = numbers + level * bpf_core_type_size(struct upid);

		if (BPF_CORE_READ(number, ns, ns.inum) == inode)
			return BPF_CORE_READ(number, nr);
	}
	return 0;
}

static __always_inline void report_seen_ids(struct thread_report *report,
					    const struct task_struct *p)
{
	const u32 *inode = lookup(&census_namespace, 0);
	const struct task_struct *leader = BPF_CORE_READ(p, group_leader);

	report->seen_pid = inode && *inode ? id_in_namespace(leader, *inode) : p->tgid;
	report->seen_tid = inode && *inode ? id_in_namespace(p, *inode) : p->pid;
	report->incarnation = p->group_leader->start_time + p->self_exec_id;
}

static __always_inline struct cgroup *cgroup_of_query(u32 pid)
{
	struct task_struct___namespaces *caller = (void *)bpf_get_current_task();
	struct task_struct *p;
	struct cgroup *cgrp;

	if (!bpf_core_field_exists(struct task_struct, cgroups))
		return NULL;
	if (!pid)
		return BPF_CORE_READ(caller, nsproxy, cgroup_ns, root_cset, dfl_cgrp);
	p = bpf_task_from_pid(pid);
	if (!p)
		return NULL;
	cgrp = process_cgroup(p);
	bpf_task_release(p);
	return cgrp;
}

SEC("syscall")
int name_cgroup(struct cgroup_query *query)
{
	struct cgroup_names *found = lookup(&cgroup_names, 0);
	struct cgroup *cgrp = cgroup_of_query(query->pid);
	u32 depth = cgrp ? BPF_CORE_READ(cgrp, level) : 0;

	if (!found)
		return 0;
	for_each_below(step, min(depth, MAX_CGROUP_NAMES)) {
		u32 index = step;

		barrier_var(index);
		bpf_probe_read_kernel_str(found->names[index % MAX_CGROUP_NAMES], CGROUP_PATH_BYTES,
					  BPF_CORE_READ(cgrp, kn, name));
		cgrp = parent_cgroup(cgrp);
	}
	return depth;
}

#endif
