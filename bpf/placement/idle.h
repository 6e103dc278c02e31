/* SPDX-License-Identifier: MIT */
/* Finding idle CPUs in the kernel's masks. A CPU that is found no longer counts as idle. */
#ifndef AGGSCHED_PLACEMENT_IDLE_H
#define AGGSCHED_PLACEMENT_IDLE_H

#include "tables/cpu.h"

static __always_inline bool is_core_idle(const struct queue *q)
{
	const struct cpumask *cores;
	bool idle;

	if (!has_smt)
		return true;
	cores = scx_bpf_get_idle_smtmask();
	idle = bpf_cpumask_test_cpu(q->cpu, cores);
	scx_bpf_put_idle_cpumask(cores);
	return idle;
}

/* Among @cpus, or anywhere if that is NULL. @flags are those of scx_bpf_pick_idle_cpu(). */
static __always_inline bool is_any_idle(const struct cpumask *cpus, u64 flags)
{
	const struct cpumask *idle =
		flags ? scx_bpf_get_idle_smtmask() : scx_bpf_get_idle_cpumask();
	bool any = bpf_cpumask_intersects(idle, cpus ?: idle);

	scx_bpf_put_idle_cpumask(idle);
	return any;
}

/* A thread's previous CPU may have been forbidden to it since, and would be claimed for nothing. */
static __always_inline bool take_if_idle(const struct task_struct *p, u32 cpu)
{
	return (likely(p->nr_cpus_allowed >= config.nr_cpu_ids) ||
		bpf_cpumask_test_cpu(cpu, p->cpus_ptr)) &&
	       scx_bpf_test_and_clear_cpu_idle(cpu);
}

static __always_inline s32 take_idle_among(struct task_struct *p, const struct bpf_cpumask *cpus,
					   u64 flags)
{
	struct bpf_cpumask *allowed;
	struct queue *here;

	if (!cpus)
		return -1;
	if (likely(p->nr_cpus_allowed >= config.nr_cpu_ids))
		return scx_bpf_pick_idle_cpu((const struct cpumask *)cpus, flags);
	/* A timer can be interrupted here, so the mask may be another task's; moves check again. */
	if (!(here = queue_of(bpf_get_smp_processor_id())) || !(allowed = here->scratch) ||
	    !bpf_cpumask_and(allowed, (const struct cpumask *)cpus, p->cpus_ptr))
		return -1;
	return scx_bpf_pick_idle_cpu((const struct cpumask *)allowed, flags);
}

static __noinline s32 take_idle_in(struct task_struct *p, u32 index, u64 flags)
{
	struct domain *domain;

	if (nr_domains < 2)
		return scx_bpf_pick_idle_cpu(p->cpus_ptr, flags);
	domain = lookup(&domains, index);
	return domain ? take_idle_among(p, domain->cpus, flags) : -1;
}

static __always_inline u32 neighbour_at(const struct domain_links *links, u32 rank)
{
	barrier_var(rank);
	return links->neighbours[rank % MAX_NEIGHBOURS];
}

static __always_inline s64 move_cost_ns(const struct domain_links *from, u32 domain)
{
	const struct domain_links *to = lookup(&domain_links, domain);

	return to && to->node == from->node ? MOVE_COST_NS : 4 * MOVE_COST_NS;
}

/* What a thread's move from one CPU to another costs it. */
__noinline s64 cpu_move_cost_ns(u32 from_cpu, u32 to_cpu)
{
	const struct queue *from = queue_of(from_cpu), *to = queue_of(to_cpu);
	const struct domain_links *links;

	if (!from || !to || from->domain == to->domain ||
	    !(links = lookup(&domain_links, from->domain)))
		return 0;
	return move_cost_ns(links, to->domain);
}

/* In the nearest other domain that has one, if the move costs less than @gain_ns. */
static __noinline s32 take_idle_beyond(struct task_struct *p, u32 index, s64 gain_ns, u64 flags)
{
	const struct domain_links *links = lookup(&domain_links, index);
	s32 cpu;

	if (!links || gain_ns < MOVE_COST_NS || !is_any_idle(p->cpus_ptr, flags))
		return -1;
	for_each_below(step, min(nr_domains - 1, MAX_NEIGHBOURS)) {
		u32 neighbour = neighbour_at(links, step);

		if (gain_ns < move_cost_ns(links, neighbour))
			return -1;
		if ((cpu = take_idle_in(p, neighbour, flags)) >= 0)
			return cpu;
	}
	return nr_domains > MAX_NEIGHBOURS + 1 ? scx_bpf_pick_idle_cpu(p->cpus_ptr, flags) : -1;
}

#endif
