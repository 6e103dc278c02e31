// SPDX-License-Identifier: MIT
/*
 * Aggregation as the workload sees it, with no help from the scheduler. Each
 * running thread signs its CPU's slot, which shows the switches. Once a tick it
 * also looks at the other slots of its cache domain, which samples time evenly
 * and keeps both system calls and shared cache lines off the common path.
 */
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>

#include "workload.h"

#define MAX_CPUS 8192

#define LOAD(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define STORE(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)
/* A thread preempted in here loses a count, which is cheaper than a locked add. */
#define BUMP(field) STORE(field, LOAD(field) + 1)

struct cpu_slot {
	/* NOBODY once the last thread seen here has finished. */
	_Atomic uint32_t running_process;
	_Atomic uint32_t last_process;
	_Atomic uint32_t last_thread;
	_Atomic long sampled_tick;
	_Atomic uint64_t kept_switches;
	_Atomic uint64_t changed_switches;
	_Atomic uint64_t together_samples;
	_Atomic uint64_t apart_samples;
} OWN_LINE;

static struct cpu_slot *slots;
/* Links the CPUs that we may use in each domain into a ring. */
static int next_peer[MAX_CPUS];
static int nr_cpus;

static bool read_first_cpu(int cpu, const char *list, int *first)
{
	char path[128];
	FILE *file;
	bool found;

	snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%d/%s", cpu, list);
	file = fopen(path, "r");
	if (!file)
		return false;
	found = fscanf(file, "%d", first) == 1;
	fclose(file);
	return found;
}

/* The lowest CPU that shares the last cache listed, or failing that the package. */
static int domain_of(int cpu)
{
	char list[64];
	int first = 0, index = 0;

	read_first_cpu(cpu, "topology/package_cpus_list", &first);
	do {
		snprintf(list, sizeof(list), "cache/index%d/shared_cpu_list", index++);
	} while (read_first_cpu(cpu, list, &first));
	return first;
}

void track_init(void)
{
	static cpu_set_t allowed[MAX_CPUS / CPU_SETSIZE];
	static int domains[MAX_CPUS];

	sched_getaffinity(0, sizeof(allowed), allowed);
	for (int cpu = 0; cpu < MAX_CPUS; cpu++) {
		next_peer[cpu] = cpu;
		domains[cpu] = -1;
		if (!CPU_ISSET_S(cpu, sizeof(allowed), allowed))
			continue;
		nr_cpus = cpu + 1;
		domains[cpu] = domain_of(cpu);
		for (int peer = 0; peer < cpu; peer++) {
			if (domains[peer] == domains[cpu]) {
				next_peer[cpu] = next_peer[peer];
				next_peer[peer] = cpu;
				break;
			}
		}
	}

	slots = map_zeroed(nr_cpus * sizeof(*slots), MAP_SHARED);
	for (int cpu = 0; cpu < nr_cpus; cpu++) {
		slots[cpu].running_process = NOBODY;
		slots[cpu].last_thread = NOBODY;
	}
}

static void sample_peers(int cpu, uint32_t process)
{
	for (int peer = next_peer[cpu]; peer != cpu; peer = next_peer[peer]) {
		if (LOAD(slots[peer].running_process) == process)
			BUMP(slots[cpu].together_samples);
		else
			BUMP(slots[cpu].apart_samples);
	}
}

void track_running(uint32_t process, uint32_t thread)
{
	int cpu = sched_getcpu();
	struct cpu_slot *slot;
	struct timespec tick;
	uint32_t last_thread;

	if (cpu < 0 || cpu >= nr_cpus)
		return;
	slot = &slots[cpu];

	last_thread = LOAD(slot->last_thread);
	if (last_thread != thread) {
		if (last_thread != NOBODY && LOAD(slot->last_process) == process)
			BUMP(slot->kept_switches);
		else if (last_thread != NOBODY)
			BUMP(slot->changed_switches);
		STORE(slot->last_thread, thread);
		STORE(slot->last_process, process);
	}
	STORE(slot->running_process, process);

	clock_gettime(CLOCK_MONOTONIC_COARSE, &tick);
	if (LOAD(slot->sampled_tick) != tick.tv_nsec) {
		STORE(slot->sampled_tick, tick.tv_nsec);
		sample_peers(cpu, process);
	}
}

void track_leaving(void)
{
	int cpu = sched_getcpu();

	if (cpu >= 0 && cpu < nr_cpus)
		STORE(slots[cpu].running_process, NOBODY);
}

struct aggregation track_totals(void)
{
	struct aggregation totals = {0};

	for (int cpu = 0; cpu < nr_cpus; cpu++) {
		totals.kept_switches += slots[cpu].kept_switches;
		totals.changed_switches += slots[cpu].changed_switches;
		totals.together_samples += slots[cpu].together_samples;
		totals.apart_samples += slots[cpu].apart_samples;
	}
	return totals;
}
