/* SPDX-License-Identifier: MIT */
/* Turns user space's cpu_domains into leaders, masks and rings of CPUs, at each attach. */
#ifndef AGGSCHED_TOPOLOGY_H
#define AGGSCHED_TOPOLOGY_H

#include "data/state.h"

/* User space sizes it for the machine. */
ARRAY_MAP(domain_links, struct domain_links, 1);

static u32 first_online;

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
	q->cpu = q->next_in_domain = q->next_online = q->near_peer = q->far_peer = cpu;
	q->domain = 0;
	q->is_leader = q->claimed = q->overflow_running = false;
	q->was_idle = true;
	if (*number == NO_DOMAIN)
		return 0;
	if (!(domain = lookup(&domains, *number)))
		return -EINVAL;
	q->domain = *number;
	nr_domains = max(nr_domains, q->domain + 1);

	if (!domain->size++) {
		if (!(cpus = bpf_cpumask_create()))
			return -ENOMEM;
		if ((cpus = bpf_kptr_xchg(&domain->cpus, cpus)))
			bpf_cpumask_release(cpus);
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
	q->next_in_domain = leader->next_in_domain;
	leader->next_in_domain = cpu;
	q->next_online = first->next_online;
	first->next_online = cpu;
	return 0;
}

static __always_inline s32 read_topology(void)
{
	nr_online = nr_domains = 0;
	for_each_below(index, config.nr_cpu_ids) {
		struct domain *domain = lookup(&domains, index);

		if (domain)
			domain->size = 0;
	}
	for_each_below(cpu, config.nr_cpu_ids)
		if (add_cpu(cpu))
			return -EINVAL;
	return 0;
}

#endif
