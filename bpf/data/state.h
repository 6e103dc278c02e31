/* SPDX-License-Identifier: MIT */
/* The scheduler's private state, and the maps that it shares with user space. */
#ifndef AGGSCHED_STATE_H
#define AGGSCHED_STATE_H

#include "glue/compat.h"
#include "glue/timer.h"
#include "data/tree.h"
#include "policy/tuning.h"

/*
 * Who may touch a thread. Only code under its task's runqueue lock takes it out
 * of AWAY or HELD; a QUEUED one belongs to whoever holds that queue's lock.
 */
enum phase {
	/* Not runnable. */
	PHASE_AWAY,
	/* Counted on a CPU but not waiting: picked, or running. */
	PHASE_HELD,
	PHASE_QUEUED,
	/* Between two queues. The CPU is the one that moves it. */
	PHASE_MOVING,
};

#define PLACE(cpu, phase) ((cpu) << 2 | (phase))
#define PLACE_CPU(place) ((place) >> 2)
#define PLACE_PHASE(place) ((place) & 3)

enum woken_by {
	/* A timer or a device, or anything else that is none of the others. */
	WOKEN_BY_EVENT,
	WOKEN_BY_SIBLING,
	WOKEN_BY_WRITE,
	/* By a writer that has already woken a reader in this slice, and so is not about to wait. */
	WOKEN_BY_STREAM,
};

struct thread {
	/* In its group's tree. The key is its vruntime, queued or not. */
	struct node node;
	struct node by_deadline;
	union {
		struct node by_wait;
		/* While it sleeps: how far it was behind the clock when it began to. */
		s64 unspent_credit;
	};
	/* Its neighbours in order of arrival. */
	u32 older, newer;
	u64 weight;
	/* The task's run time at the last charge. */
	u64 charged_ns;
	/* When it began to wait; 0 while it sleeps. */
	u64 since_ns;
	/* Its group while runnable; otherwise a spare one. */
	u32 group;
	u32 process;
	u32 place;
	u32 tid;
	u32 exec_id;
	u32 nice_weight;
	u32 picks, aggregated_picks;
	/* The cgroup that it is counted in, and the one that it belongs to. */
	u16 cgroup, next_cgroup;
	/* Whose clock its vruntime goes by. */
	u16 cpu;
	/* Counts the times that the kernel has handed it to us anew, as after a change of affinity. */
	u16 handovers;
	s8 nice;
	u8 cause;
	/* Its task has changed while running. */
	bool changed;
	/* See urgency.h and request.h. */
	bool has_deadline, has_yielded;
	bool is_member;
	/* SCHED_BATCH or SCHED_IDLE. */
	bool is_patient;
	u8 woken_by;
	/* See queue.h. */
	bool brought_wait;
	bool was_overdue, is_new;
	/* It is part of its cgroup's load. */
	bool is_counted;
	/* What it tends to run between sleeps, and has run since it woke, as of its last charge. */
	u32 usual_ns, burst_ns;
	/* The low bits of the mm whose system call last woke it. */
	u32 last_waker;
	/* What it asked for with sched_setattr, or 0. */
	u32 slice_ns;
	/* See gang.h and roster.h. */
	u32 job_ns;
	u32 previous_member, next_member;
	u32 gang_ticks, whole_ticks;
} __cacheline_aligned;
_Static_assert(sizeof(struct thread) == 192, "a thread is three cache lines");

/*
 * The runnable threads of one mm on one CPU. Every thread brings a spare group
 * and takes one when it leaves, so groups never run out.
 */
struct group {
	/* Keyed like its first thread. */
	struct node by_vruntime;
	struct node by_mm;
	struct tree threads;
	u32 waiting;
	/* There is one for each of its threads but the first, whether they wait or run. */
	u32 next_spare;
} __attribute__((aligned(64)));

/* Names an mm for threads that cannot inherit its process from their parent. */
struct origin {
	u64 words[2];
};

/* One mm. Process 0, with id 0, stands for all threads without siblings. */
struct process {
	/* The slot in the low bits, under a serial number, so that no id comes back. */
	u64 id;
	struct origin origin;
	/* The name and cgroup that the rules last saw. */
	u64 stamp;
	u32 users;
	u32 pid;
	/* Its own settings, and where they came from: see profile.h. */
	u32 assignment;
	/* The domain where most of its threads run. */
	u16 home, home_votes;
	/* See roster.h. */
	u64 turn;
	u32 first_member, members;
	bool has_met, is_confined, was_whole;
	u32 looked_period;
	u64 unseated_ns, confined_ns;
	/* See lending.h. */
	s64 lent;
} __attribute__((aligned(64)));

/*
 * One table, so that a link is an offset and a mask makes it safe. Map lookups
 * would not do: they are calls, and no call is allowed under a queue's lock.
 */
static struct tables {
	struct thread threads[MAX_THREADS];
	struct group groups[MAX_THREADS];
	struct process processes[MAX_THREADS];
} tables SEC(".bss.tables");

#define TABLE_BYTES offsetof(struct tables, processes)
#define GROUPS_OFFSET offsetof(struct tables, groups)
_Static_assert(!(TABLE_BYTES & (TABLE_BYTES - 1)), "a mask must bound a ref");

static __always_inline void *table_at(u32 ref, u32 alignment)
{
	/* Keeps the compiler from dropping a mask that only it can prove needless. */
	asm("" : "+r"(ref));
	return (char *)&tables + (ref & (TABLE_BYTES - alignment));
}

static __always_inline struct node *node_at(u32 ref)
{
	return table_at(ref, 8);
}

static __always_inline struct thread *thread_at(u32 ref)
{
	return table_at(ref, 64);
}

/* Divides by multiplying, which neither clang nor the JIT does for BPF. */
static __always_inline u32 slot_of(u32 ref)
{
	return ref * ((1ULL << 32) / sizeof(struct thread) + 1) >> 32;
}

static __always_inline struct group *group_at(u32 ref)
{
	return table_at(ref, sizeof(struct group));
}

/* Takes a slot or an id. */
static __always_inline struct process *process_at(u32 slot)
{
	barrier_var(slot);
	return &tables.processes[slot % MAX_THREADS];
}

static __always_inline u64 mm_of(const struct thread *thread)
{
	return group_at(thread->group)->by_mm.key;
}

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

struct queue {
	struct cpu_stats stats;
	struct bpf_spin_lock lock;
	u32 cpu;

	/* The index: see queue.h. */
	struct tree by_vruntime, by_mm, by_deadline, by_wait;
	u32 open_group;
	u32 oldest, newest, arrivals;
	u64 latest_since_ns;

	/* The virtual clock: see vruntime.h. */
	u64 clock;
	s64 surplus;
	u64 weight;
	u64 cgroup_sum, cgroup_square_sum;
	/* See load.h and reweigh.h. */
	bool has_load_changes, has_debtors;
	u32 next_reweighed;
	/* See allowance.h. */
	u64 allowance_used_until_ns;
	/* The time of the wake-up that is under way. */
	u64 woke_ns;

	/*
	 * The latest pick: see commit.h. On the stack, each way of filling it would
	 * make the verifier walk the trees once more.
	 */
	struct pick pick;
	u32 current, last_picked;
	/* Likely to wake here next: the thread that last chose this CPU, or slept on it. */
	u32 expected;
	/* The mm that ran last, and the one whose siblings are T: a sleeper does not end its run. */
	u64 last_mm, run_mm;
	u64 run_since_ns;
	/* Those that sleep count too: they may wake in time to go on with the run. */
	bool run_has_siblings;
	u64 streak_mm, streak_since_ns;
	/* How many CPUs the thread that last yielded may use. */
	u32 yielder_cpus;
	/* Yields since one last passed the CPU on. */
	u32 yields;
	bool yielded, interrupted;
	/* The running thread has woken a reader since it was picked. */
	bool has_written;
	/* The running thread has woken this one, as its process did last time: see urgency.h. */
	u32 callee;
	/* A waker has just chosen this CPU for being idle. */
	bool claimed;
	/* The current thread was picked as it woke, and ops.dispatch has yet to hand it over. */
	bool is_unsent;
	bool is_leader;
	u32 trace_seq;

	/* Gangs: see gang.h. */
	u64 call, seated, traced_call_mm;
	u64 first_yield_ns, last_yield_ns;

	/* This CPU's copy of the settings. */
	u32 generation;
	struct bonus bonus;
	u32 slice_ns;
	bool gangs;

	/* Two rings of online CPUs. */
	u32 domain, domain_size, next_in_domain, next_online;
	u32 smt_sibling;
	bool is_big, nohz_full;
	/* Its thread has an endless slice, so the kernel may stop the tick. */
	bool tickless;
	struct bpf_cpumask __kptr *scratch;

	/* Balancing: see balance.h. */
	u32 near_peer, far_peer, ticks;
	u32 scan, offered;
	u64 average_weight;
	u64 clock_offset;
	bool was_idle, is_listed;
	struct departure departure;

	/* See frequency.h. */
	u64 busy_ns, sampled_busy_ns, sampled_ns;
	u32 utilisation, io_wakeups, io_boost, perf_target;
	/* Housekeeping has asked this idle CPU to lower it. */
	bool is_target_due;

	bool overflow_running;
	u64 overflow_vruntime, overflow_served_ns;

	bool slice_timer_armed;
	struct timer slice_timer;
	/* Events that are made under the runqueue lock, kept off the stack. */
	struct trace_event charged, queued, called, picked;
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
