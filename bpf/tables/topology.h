/* SPDX-License-Identifier: MIT */
/* Turns user space's cpu_domains into leaders, masks and rings of CPUs, at each attach. */
#ifndef AGGSCHED_TABLES_TOPOLOGY_H
#define AGGSCHED_TABLES_TOPOLOGY_H

#include "tables/cpu.h"

static u32 first_online;

static __always_inline bool make_mask(struct bpf_cpumask __kptr **kept)
{
	struct bpf_cpumask *cpus;

	if (*kept)
		return true;
	if (!(cpus = bpf_cpumask_create()))
		return false;
	if ((cpus = bpf_kptr_xchg(kept, cpus)))
		bpf_cpumask_release(cpus);
	return true;
}

/*
 * Not in ops.init: the kernel keeps only a few masks ready, and on PREEMPT_RT the
 * thread that makes more cannot run before the one that attaches has finished.
 */
SEC("syscall")
int make_masks(void *unused)
{
	u32 missing = opaque_zero + !make_mask(&big_cpus);

	for_each_below(cpu, config.nr_cpu_ids) {
		const u32 *number = lookup(&cpu_domains, cpu);
		struct domain *domain = number ? lookup(&domains, *number) : NULL;
		struct queue *q = queue_of(cpu);

		if (q)
			missing += !make_mask(&q->scratch);
		if (domain)
			missing += !make_mask(&domain->cpus) + !make_mask(&domain->crowded);
	}
	return missing;
}

static __always_inline void clear_mask(struct bpf_cpumask __kptr **kept)
{
	struct bpf_cpumask *cpus;

	bpf_rcu_read_lock();
	if ((cpus = *kept))
		bpf_cpumask_clear(cpus);
	bpf_rcu_read_unlock();
}

/* CPUs come in rising order, so the first of a domain is its leader. */
__noinline int add_cpu(u32 cpu)
{
	const u32 *number = lookup(&cpu_domains, cpu);
	struct queue *q = queue_of(cpu), *leader, *first;
	struct bpf_cpumask *cpus;
	struct domain *domain;

	if (!q || !number)
		return -ENOENT;
	/* A CPU that comes online is served alone until the kernel ends this attachment. */
	q->cpu = q->topology.next_in_domain = q->topology.next_online = q->balance.near_peer =
		q->balance.far_peer = cpu;
	q->domain = 0;
	q->is_leader = q->balance.claimed = q->overflow.is_running = false;
	q->balance.was_idle = true;
	q->balance.is_listed = q->is_unsent = q->tickless = false;
	q->topology.smt_sibling = cpu;
	q->balance.departure.ref = q->balance.offered = 0;
	/* The kernel starts each target at its highest, and housekeeping brings it down. */
	q->frequency.perf_target = FULL_PERF;
	if (*number == NO_DOMAIN)
		return 0;
	if (!(domain = lookup(&domains, *number)))
		return -EINVAL;
	q->domain = *number;
	nr_domains = max(nr_domains, q->domain + 1);

	if (!domain->size++) {
		clear_mask(&domain->cpus);
		clear_mask(&domain->crowded);
		domain->leader = cpu;
		q->is_leader = true;
	}
	if (!nr_online++)
		first_online = cpu;
	bpf_rcu_read_lock();
	if ((cpus = domain->cpus))
		bpf_cpumask_set_cpu(cpu, cpus);
	bpf_rcu_read_unlock();

	if (!(leader = queue_of(domain->leader)) || !(first = queue_of(first_online)))
		return -ENOENT;
	q->topology.next_in_domain = leader->topology.next_in_domain;
	leader->topology.next_in_domain = cpu;
	q->topology.next_online = first->topology.next_online;
	first->topology.next_online = cpu;
	return 0;
}

__noinline int add_traits(u32 cpu, u32 most_capacity)
{
	const struct cpu_traits *traits = lookup(&cpu_traits, cpu);
	const u32 *number = lookup(&cpu_domains, cpu);
	const struct domain *domain = number ? lookup(&domains, *number) : NULL;
	struct queue *q = queue_of(cpu);
	struct bpf_cpumask *big;

	if (!q || !traits || !domain)
		return 0;
	q->topology.domain_size = domain->size;
	q->topology.smt_sibling = traits->smt_sibling;
	q->topology.nohz_full = traits->nohz_full;
	q->topology.is_big = scx_bpf_cpuperf_cap(cpu) >= most_capacity - most_capacity / BOOST_PART;
	has_smt |= q->topology.smt_sibling != cpu;
	has_small_cpus |= !q->topology.is_big;
	bpf_rcu_read_lock();
	if (q->topology.is_big && (big = big_cpus))
		bpf_cpumask_set_cpu(cpu, big);
	bpf_rcu_read_unlock();
	return 0;
}

static __always_inline s32 read_topology(void)
{
	u32 most_capacity = opaque_zero;

	nr_online = nr_domains = 0;
	has_smt = has_small_cpus = false;
	clear_mask(&big_cpus);
	for_each_below(index, config.nr_cpu_ids) {
		struct domain *domain = lookup(&domains, index);

		if (domain)
			domain->size = 0;
	}
	for_each_below(cpu, config.nr_cpu_ids) {
		u32 online = nr_online, capacity;

		if (add_cpu(cpu))
			return -EINVAL;
		if (nr_online != online && (capacity = scx_bpf_cpuperf_cap(cpu)) > most_capacity)
			most_capacity = capacity;
	}
	for_each_below(cpu, config.nr_cpu_ids)
		add_traits(cpu, most_capacity);
	return 0;
}

#endif
