/* SPDX-License-Identifier: MIT */
/* Each CPU's state, feature by feature, and the maps that are shared with user space. */
#ifndef AGGSCHED_TABLES_CPU_H
#define AGGSCHED_TABLES_CPU_H

#include "kernel/timer.h"
#include "tables/arrivals.h"

/* What a pick gathers before it takes the lock, and what it decides. */
struct pick {
	u64 now_ns;
	u64 published;
	/* The turn that this CPU is called to, if it is under way. */
	u64 call;
	/* Whose run this pick found. It is read only with a call. */
	u64 run_mm;
	/* That gang, or else what a follower read. */
	u64 global_mm;
	struct bonus bonus;
	u32 last_profile, global_profile;
	/* The thread that just ran, if it is still runnable. It is in no queue. */
	u32 prev;
	bool yielded, has_global;
	u32 chosen;
	enum pick_reason reason;
};

/* A running thread that is to step aside for another CPU to take it. */
struct departure {
	u32 ref, cpu;
};

/* The waiting threads: see core/index.h. */
struct index {
	struct tree by_vruntime, by_mm, by_deadline, by_wait;
	u32 open_group, nr_arrivals;
	struct arrivals arrivals;
	u64 latest_since_ns;
};

/* The mm whose siblings are T: a sleeper does not end its run. */
struct run {
	u64 mm, since_ns;
	/* Those that sleep count too: they may wake in time to go on with the run. */
	bool has_siblings;
};

/* The mm that has been passing F: see core/pick.h. */
struct streak {
	u64 mm, since_ns;
};

struct yield_state {
	/* The running thread passes the CPU on at the next pick. */
	bool is_pending;
	/* It ran too long before this yield to be only waiting. */
	bool has_worked;
	/* How many CPUs that thread may use, or 0 if it did not ask to yield; and the yields since one last did. */
	u32 allowed_cpus, refusals;
};

/* This CPU's copy. */
struct settings_copy {
	u32 generation;
	struct bonus bonus;
	u32 slice_ns;
	bool gangs;
};

struct cgroup_state {
	/* Over its runnable threads: see core/vruntime.h. */
	u64 slot_sum, slot_square_sum;
	/* See cgroup/load.h and core/reweigh.h. */
	bool has_load_changes, has_debtors;
	u32 next_reweighed;
	/* The last thread with a quota to run here found that quota used up. */
	bool lacks_grant;
};

/* See gang/. The turns that this CPU is called to, and has been promised to. */
struct gang_state {
	u64 call, seated, traced_call_mm;
	/* Which process of a job the call is for. */
	u32 called_process;
	u64 first_yield_ns, last_yield_ns;
};

struct cpu_topology {
	/* Two rings of online CPUs. */
	u32 domain_size, next_in_domain, next_online;
	u32 smt_sibling;
	bool is_big, nohz_full;
};

/* See placement/. */
struct balance_state {
	u32 near_peer, far_peer, ticks;
	u32 scan, offered;
	/* This CPU has just been chosen for being idle. */
	bool claimed;
	bool was_idle, is_out_of_step, is_listed;
	u64 average_weight, lasting_weight, clock_offset;
	/* See placement/room.h. */
	u32 confined_ticks;
	struct departure departure;
};

struct frequency_state {
	u64 busy_ns, sampled_busy_ns, sampled_ns;
	u32 utilisation, io_wakeups, io_boost, perf_target;
	/* Housekeeping has asked this idle CPU to lower it. */
	bool is_target_due;
};

struct overflow_state {
	u64 vruntime, served_ns;
	bool is_running;
};

struct trace_state {
	u32 seq;
	/* Events that are made under the runqueue lock, kept off the stack. */
	struct trace_event charged, queued, called, picked;
};

struct queue {
	struct cpu_stats stats;
	struct bpf_spin_lock lock;
	u32 cpu;
	struct index index;

	/* The virtual clock: see core/vruntime.h. */
	u64 clock;
	s64 surplus;
	u64 weight;
	/* See core/allowance.h. */
	u64 allowance_used_until_ns;
	/* The time of the wake-up that is under way, and of the last tick. */
	u64 woke_ns, ticked_ns;

	/*
	 * The latest pick: see core/commit.h. On the stack, each way of filling it would
	 * make the verifier walk the trees once more.
	 */
	struct pick pick;
	u32 current, last_picked;
	u64 last_mm;
	/* Likely to wake here next: the thread that last chose this CPU, or slept on it. */
	u32 expected;
	/* The running thread has woken this one, as its process did last time: see core/urgency.h. */
	u32 respondent;
	bool interrupted;
	/* The running thread has woken a reader since it was picked. */
	bool has_written;
	/* The current thread was picked as it woke, and ops.dispatch has yet to hand it over. */
	bool is_unsent;
	/* Its thread has an endless slice, so the kernel may stop the tick. */
	bool tickless;
	/* The last tick ended a kernel thread's slice: see placement/housekeeping.h. */
	bool ended_kernel_slice;
	bool slice_timer_armed, is_leader;
	u32 domain;

	struct run run;
	struct streak streak;
	struct yield_state yield;
	struct settings_copy settings;
	struct cgroup_state cgroups;
	struct gang_state gang;
	struct cpu_topology topology;
	struct balance_state balance;
	struct frequency_state frequency;
	struct overflow_state overflow;
	struct trace_state trace;

	struct bpf_cpumask __kptr *scratch;
	struct timer slice_timer;
} __cacheline_aligned;

struct domain {
	/* Its CPUs, and those of them where a thread may be waiting. */
	struct bpf_cpumask __kptr *cpus;
	struct bpf_cpumask __kptr *crowded;
	u32 leader, size;
	/* False only if no bit of crowded is set, or a tick will soon set it again. */
	bool any_crowded;
} __cacheline_aligned;

static u32 nr_online, nr_domains;
static bool attached, has_smt, has_small_cpus;
static struct bpf_cpumask __kptr *big_cpus SEC(".data.big_cpus");

/* Only a map that could be mapped has its values start on a cache line. */
#define ARRAY_MAP(name, value_type, entries)                                                       \
	struct {                                                                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY);                                                  \
		__uint(map_flags, BPF_F_MMAPABLE);                                                 \
		__uint(max_entries, entries);                                                      \
		__type(key, u32);                                                                  \
		__type(value, value_type);                                                         \
	} name SEC(".maps")

/* User space sizes these for the machine. */
ARRAY_MAP(queues, struct queue, 1);
ARRAY_MAP(cpu_domains, u32, 1);
ARRAY_MAP(cpu_traits, struct cpu_traits, 1);
ARRAY_MAP(domain_links, struct domain_links, 1);
ARRAY_MAP(domains, struct domain, 1);
ARRAY_MAP(global_mm, struct global_mm, 1);
ARRAY_MAP(timelines, struct timeline, 1);

ARRAY_MAP(settings, struct settings, 1);
ARRAY_MAP(profiles, struct bonus, MAX_PROFILES);
ARRAY_MAP(usage, struct usage, 1);

#define lookup(map, index) bpf_map_lookup_elem(map, &(u32){index})

static __always_inline struct queue *queue_of(u32 cpu)
{
	return lookup(&queues, cpu);
}

/* For counts made outside that CPU's own scheduling. */
static __always_inline void count_here(const enum counter counter)
{
	struct queue *q = queue_of(bpf_get_smp_processor_id());

	if (q)
		__sync_fetch_and_add(&q->stats.counters[counter], 1);
}

#endif
