/* SPDX-License-Identifier: MIT */
/*
 * The contract between the BPF program and user space: every type here is the
 * key, value, argument or output of the map or program that its comment names.
 * All of them reach the object's BTF, the enums included.
 */
#ifndef AGGSCHED_INTF_H
#define AGGSCHED_INTF_H

#include "types.h"

enum limits {
	/* Slot 0 of each table means "none", so one fewer than this fits. */
	THREAD_SLOT_BITS = 17,
	MAX_THREADS = 1 << THREAD_SLOT_BITS,
	MAX_CGROUPS = 1 << 13,
	/* Walks up the tree run with interrupts off, and any delegate can nest cgroups. */
	MAX_CGROUP_DEPTH = 32,
	MAX_PROFILES = 1 << 12,
	MAX_RULES = 1 << 10,
	MAX_PATTERN_STATES = 1 << 14,
	MAX_CGROUP_NAMES = 32,
	NAME_BYTES = 16,
	CGROUP_PATH_BYTES = 256,

	/* A charge is ran_ns * NICE_0_WEIGHT / weight, rounded down. */
	NICE_0_WEIGHT = 1 << 20,
	/* Stands in for the nice value of a SCHED_IDLE thread. */
	NICE_IDLE_POLICY = 20,

	/* Bucket i holds waits below 2^(WAIT_FIRST_SHIFT + i) ns; the last, all others. */
	WAIT_FIRST_SHIFT = 12,
	WAIT_BUCKETS = 23,

	/* A timeline sample stands for 2^TIMELINE_SHIFT ns of CLOCK_MONOTONIC. */
	TIMELINE_SHIFT = 24,
	TIMELINE_SAMPLES = 256,

	RUN_AGE_UNIT_NS = 2048,
	GLOBAL_MM_BITS = 48,
	NO_DOMAIN = 0xffff,
	MAX_NEIGHBOURS = 32,
};

/* Section .rodata.config, set before loading. */
struct config {
	/* Also the size of each map that has an entry for every CPU or domain. */
	u32 nr_cpu_ids;
	/* At most MAX_THREADS. Tests lower it to fill the table. */
	u32 thread_limit;
	u64 initial_vruntime_ns;
	/* The kernel forbids BPF timers, so the daemon calls run_timers. */
	u32 daemon_timers;
};

/*
 * Program run_timers serves the timers that are due. Its argument is one u64, which it
 * sets to the nanoseconds until the next call. A record in the ring timer_ring asks
 * for an earlier one.
 */

/*
 * Map cpu_domains: u32 cpu to u32 domain, written before each attach. Domains
 * count from 0, and an offline CPU has NO_DOMAIN. Then program make_masks runs
 * until it returns 0; any other number counts the masks that it has yet to make.
 */

/* Map cpu_traits, one entry per CPU, written with cpu_domains. */
struct cpu_traits {
	/* The next CPU of its core, which may be itself. */
	u32 smt_sibling;
	u32 nohz_full;
};

/* Map domain_links, one entry per domain, written with cpu_domains. */
struct domain_links {
	u32 node;
	/* The other domains, nearest first, and then NO_DOMAIN. */
	u16 neighbours[MAX_NEIGHBOURS];
};

/* Map profiles. Entries are written once, before any use; 0 means the settings' bonus. */
struct bonus {
	u32 time_ns;
	u32 global_time_ns;
	u32 global_ns;
};

/* Map settings, one entry. Read and write it with BPF_F_LOCK. */
struct settings {
	struct bpf_spin_lock lock;
	/* Never 0, and different after every write. */
	u32 generation;
	struct bonus bonus;
	u32 slice_ns;
	/* 0 or 1. A process's own choice beats it. */
	u32 gangs;
	u32 nr_rules;
	/* Added to a state's number, it gives its key in pattern_states; 0 if there are none. */
	u32 pattern_base;
};

/*
 * Map name_rules: a zero-padded name to a rule. Map cgroup_rules: a path
 * with a slash at both ends to a rule. A name beats a cgroup, and a
 * deeper cgroup beats its parent. Read the iterator apply_rules after a change.
 */
struct name_key {
	char name[NAME_BYTES];
};

struct cgroup_key {
	u32 prefix_bits;
	char path[CGROUP_PATH_BYTES];
};

enum profile_source {
	SOURCE_DEFAULT,
	SOURCE_CGROUP,
	SOURCE_NAME,
	SOURCE_PID,
};

enum gang_choice {
	GANGS_INHERIT,
	GANGS_ON,
	GANGS_OFF,
	/* On, and the cgroup that the rule matches is one job. */
	GANGS_ONE_JOB,
};

/* What a process has in place of the settings. A field that is 0 says nothing. */
struct own_settings {
	u32 profile;
	/* A gang_choice. */
	u32 gangs;
};

struct rule {
	struct own_settings own;
	/* How many names a cgroup's path has. */
	u32 depth;
};

/*
 * Map pattern_states: an automaton for the cgroup rules with patterns. It starts
 * in state 1 and takes each name of a path, with a slash after it. State 0 ends
 * the search. A rule in cgroup_rules beats a pattern that is no deeper.
 */
struct pattern_state {
	/* Says nothing unless the path so far matches. */
	struct own_settings own;
	u16 next[256];
};

/*
 * Argument of the program name_cgroup: a process, or 0 for the root of the
 * caller's cgroup namespace. It returns the cgroup's depth, and leaves its name
 * and its ancestors' in the one entry of the map cgroup_names.
 */
struct cgroup_query {
	u32 pid;
};

struct cgroup_names {
	char names[MAX_CGROUP_NAMES][CGROUP_PATH_BYTES];
};

/*
 * Argument of the program set_pid_profile. Each field of own that says something
 * beats the rules from then on. With neither, it clears the process's, and
 * apply_rules then gives it the rules' again. It returns 0, ESRCH, or EINVAL for
 * a process without an mm.
 */
struct pid_profile {
	u32 pid;
	struct own_settings own;
};

/* Map global_mm, one entry per domain, alone on its cache line. */
struct global_mm {
	/* The mm's id in the low GLOBAL_MM_BITS, and above them a count of changes. */
	u64 published;
	u64 padding[15];
};

enum pick_reason {
	REASON_FAIR,
	REASON_TIME,
	REASON_GLOBAL,
	REASON_WAKEUP,
	REASON_RESUME,
	REASON_GUARD,
	REASON_OVERDUE,
	REASON_STEAL,
	REASON_OVERFLOW,
	REASON_GANG,
	NR_REASONS,
};

enum counter {
	/* Time and global picks that passed the fair candidate. */
	COUNTER_OVERTAKES,
	/* Picks of another thread than the last, and those of them that kept the mm. */
	COUNTER_SWITCHES,
	COUNTER_SAME_MM_SWITCHES,
	/* Picks of a thread whose mm the leader had published; 0 on a leader. */
	COUNTER_BESIDE_LEADER,
	/* Threads that arrived from another CPU, for any cause. */
	COUNTER_MIGRATIONS,
	/* Of those: moved to even out weight, to place siblings, or off a real-time CPU. */
	COUNTER_BALANCE_MOVES,
	COUNTER_SIBLING_MOVES,
	COUNTER_RESCUE_MOVES,
	/* Slices cut short for a woken thread, or because the queue is very deep. */
	COUNTER_WAKEUP_PREEMPTIONS,
	COUNTER_CROWD_PREEMPTIONS,
	/* Fallbacks: no room for a thread, an mm or a cgroup. */
	COUNTER_THREAD_TABLE_FULL,
	COUNTER_PROCESS_TABLE_FULL,
	COUNTER_CGROUP_TABLE_FULL,
	/* Fallback: the picked thread changed affinity or class first; the CPU picked again. */
	COUNTER_PICK_RACES,
	/* Events that found the trace ring full. */
	COUNTER_TRACE_LOST,
	/* Turns that a gang began here, and CPUs that were interrupted to join one. */
	COUNTER_GANG_TURNS,
	COUNTER_GANG_CALLS,
	/* Ticks that found a gang's thread running, and those with none of its siblings waiting. */
	COUNTER_GANG_TICKS,
	COUNTER_WHOLE_GANG_TICKS,
	/* Quotas used up here, threads parked for a quota, and releases in spite of one. */
	COUNTER_THROTTLINGS,
	COUNTER_QUOTA_PARKS,
	COUNTER_QUOTA_OVERRUNS,
	/* Slices that ended because the thread spun while a partner waited for its CPU. */
	COUNTER_RELAYS,
	NR_COUNTERS,
};

/* The first bytes of each entry of the map queues. Counts survive a reattach. */
struct cpu_stats {
	u64 picks[NR_REASONS];
	u64 counters[NR_COUNTERS];
	/* From entering a queue to being picked. */
	u64 wait_buckets[WAIT_BUCKETS];
	u64 wait_sum_ns;
	/* Threads waiting; the running one is not among them. */
	u32 depth;
	/* 0 while the CPU idles or runs another scheduling class. */
	u32 running_tid;
};

/* Map timelines. Period n is at n % TIMELINE_SAMPLES; another period there means idle. */
struct timeline {
	struct timeline_sample {
		u32 period;
		u32 pid;
	} samples[TIMELINE_SAMPLES];
};

/* Map usage, one entry: table slots in use, and threads that found none. */
struct usage {
	u64 threads;
	u64 processes;
	u64 cgroups;
	u64 overflow_threads;
};

/* cpu.max and cpu.max.burst. */
struct cpu_limit {
	u64 quota_ns;
	u64 period_ns;
	u64 burst_ns;
};

struct quota_stats {
	u64 periods;
	u64 throttled_periods;
	u64 throttled_ns;
	u64 overruns;
};

/*
 * Argument of the program next_quota, which fills it for the first cgroup after
 * slot that has a limit. It returns 0, or ENOENT if there is none.
 */
struct quota_report {
	u32 slot;
	u32 path_bytes;
	struct cpu_limit limit;
	struct quota_stats stats;
	/* As in a cgroup_key. */
	char path[CGROUP_PATH_BYTES];
};

/* Why a thread is in no gang, or that it is. Of a process's threads, the highest speaks for it. */
enum gang_standing {
	STANDING_SLEEPS,
	STANDING_ALONE,
	STANDING_OFF,
	STANDING_WORKS,
	STANDING_WIDE,
	STANDING_GANG,
};

/*
 * Output of the iterator census, one per thread in the reader's pid namespace.
 * Map census_namespace, one entry: a pid namespace's inode, or 0 for the host's.
 */
struct thread_report {
	/* 0 for a thread without siblings, such as a kernel thread. */
	u64 mm;
	/* The id of the job that its process has with others, or 0. */
	u64 job;
	u64 runtime_ns;
	u32 pid;
	u32 tid;
	/* The same two in census_namespace, or 0 for a thread outside it. */
	u32 seen_pid;
	u32 seen_tid;
	/* Differs for a later process with the same pid, and after exec. */
	u32 incarnation;
	/* These two wrap. The second counts time and global picks. */
	u32 picks;
	u32 aggregated_picks;
	/* These wrap too: ticks that found it running in a gang, and those with no sibling waiting. */
	u32 gang_ticks;
	u32 whole_ticks;
	/* A gang_standing. */
	u32 standing;
	u32 profile;
	u32 gang_choice;
	/* The strongest source of those two. */
	u32 profile_source;
	/* The process's name, not the thread's. */
	char name[NAME_BYTES];
};

/*
 * Map exit_record, one entry; kind is 0 until the scheduler exits. Each exit
 * also puts one u32 into the ring buffer exit_ring, to wake user space.
 */
struct exit_record {
	u32 kind;
	u32 padding;
	s64 code;
	char reason[128];
	char message[1024];
	char dump[32768];
};

/*
 * Argument of the program trace_control. Turning it on, even when it is on
 * already, emits SETTINGS and STATE for each CPU; reading the iterator
 * trace_threads then emits PROCESS and PRESENT for what exists.
 */
struct trace_request {
	u32 on;
};

/* Fields that a kind does not name are 0. All but PROCESS kinds have cpu, seq and depth. */
enum event_kind {
	/* thread, tid, mm, vruntime, flags, queued; detail is an enqueue_cause. */
	EVENT_ENQUEUE = 1,
	/* As ENQUEUE, for a thread that is queued already. */
	EVENT_PRESENT,
	/* thread, tid, mm, flags: it left the queue without being picked. */
	EVENT_REMOVE,
	/* thread, tid, mm, nice, flags, charge; vruntime is the one after it. */
	EVENT_CHARGE,
	/* thread, tid, mm, vruntime, flags, pick; detail is a pick_reason. */
	EVENT_PICK,
	/* thread, tid, mm, vruntime: a running thread, not queued, was given this place. */
	EVENT_ADOPT,
	/* stop: the CPU no longer runs a thread that was picked. */
	EVENT_STOP,
	/* settings: this CPU uses them from here on. */
	EVENT_SETTINGS,
	/* state, flags; mm is the process whose run of siblings goes on. */
	EVENT_STATE,
	/* mm, process; tid is the pid, detail a profile_source. Repeated on any change. */
	EVENT_PROCESS,
	/* mm: its last thread is gone. */
	EVENT_PROCESS_END,
	/* mm: picks from here on answer this gang's call; 0 for none. */
	EVENT_CALL,
};

enum enqueue_cause {
	/* It ran here until now, and keeps the vruntime of its last charge. */
	CAUSE_REQUEUE,
	CAUSE_WAKEUP,
	CAUSE_NEW,
	/* The kernel took it out and put it back, as for a new nice value or affinity. */
	CAUSE_CHANGE,
	CAUSE_STEAL,
	CAUSE_BALANCE,
	CAUSE_SIBLINGS,
	CAUSE_RESCUE,
	/* It was parked from this queue for its cgroup's quota, and its wait goes on. */
	CAUSE_RELEASE,
	/* As REQUEUE, but it yielded. */
	CAUSE_YIELD,
};

enum event_flag {
	/* ENQUEUE, PRESENT: it has a deadline, and so may be picked for REASON_WAKEUP. */
	FLAG_WOKEN = 1 << 0,
	/* PICK: prev yielded. */
	FLAG_YIELDED = 1 << 1,
	/* CHARGE: cgroups scale the weight, so nice alone does not give it. */
	FLAG_CGROUP_WEIGHT = 1 << 2,
	/* REMOVE: it is parked, because its cgroup has used up its quota. */
	FLAG_THROTTLED = 1 << 3,
	/* ENQUEUE, PICK: it woke and runs at once, without waiting in the queue. */
	FLAG_DIRECT = 1 << 4,
	/* CHARGE, and a direct ENQUEUE: it is SCHED_IDLE, or in an idle cgroup. */
	FLAG_IDLE_CLASS = 1 << 5,
	/* STATE: the last pick was for REASON_WAKEUP. */
	FLAG_INTERRUPTED = 1 << 6,
	/* A direct ENQUEUE: the running thread has woken it, and both are brief. */
	FLAG_RESPONDENT = 1 << 7,
	/* ENQUEUE for CAUSE_YIELD: it steps back for a waiting thread, if there is cause. */
	FLAG_GIVES_WAY = 1 << 8,
};

/* Ring buffer trace_ring. It never wakes its reader, who polls. */
struct trace_event {
	u8 kind;
	u8 detail;
	u16 cpu;
	/*
	 * Counts this CPU's events and wraps. Events are written after the queue's
	 * lock is dropped, so the ring may hold them slightly out of order; a number
	 * that never comes was lost.
	 */
	u32 seq;
	u64 time_ns;
	/* A table slot: unlike the tid, it does not change at exec. */
	u32 thread;
	u32 tid;
	u64 mm;
	u64 vruntime;
	/* Threads queued on this CPU after the event. */
	u32 depth;
	u16 flags;
	union {
		/* CHARGE. */
		s16 nice;
		/* PICK: how long the run of siblings had lasted, in RUN_AGE_UNIT_NS. */
		u16 run_age;
	};
	union {
		struct {
			/* When the wait began; a move between queues keeps it. */
			u64 since_ns;
			/* Breaks ties, and wraps. */
			u32 arrival;
			/* Differs from cpu after a migration. */
			u32 from_cpu;
			/* In vruntime, and the deadline as a lead over the vruntime. */
			u32 request;
			u32 deadline_lead;
		} queued;
		struct {
			u64 ran_ns;
			u64 weight;
			u32 request;
		} charge;
		struct {
			/* The queue's virtual clock. */
			u64 clock;
			/* global_mm.published: as a follower read it, or as the leader left it. */
			u64 published;
			/* The thread that just ran, if it is still runnable. */
			u32 prev;
			/* The profiles of the last mm and of global_mm, as read. */
			u16 last_profile;
			u16 global_profile;
		} pick;
		struct {
			/* global_mm.published, afterwards. */
			u64 published;
		} stop;
		struct {
			struct bonus bonus;
			u32 slice_ns;
			u32 gangs;
		} settings;
		struct {
			u64 streak_mm;
			u64 streak_since_ns;
			u64 published;
		} state;
		struct {
			char name[NAME_BYTES];
			u32 profile;
		} process;
	};
};

#endif
