/* SPDX-License-Identifier: MIT */
/* The records of threads and processes, and who may touch them. */
#ifndef AGGSCHED_TABLES_RECORDS_H
#define AGGSCHED_TABLES_RECORDS_H

#include "intf.h"
#include "kernel/compat.h"
#include "tables/tree.h"
#include "tuning.h"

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
	bool has_deadline;
	/* Since it last slept. These four share a byte, and are written under the task's runqueue lock. */
	bool has_yielded : 1, is_spinner : 1;
	/* See reprieve.h. The count is 0 unless it last slept on a lock. */
	bool is_reprieved : 1;
	u8 reprieves_left : 4;
	bool is_member;
	/* SCHED_BATCH or SCHED_IDLE. */
	bool is_patient;
	u8 woken_by;
	/* See index.h. */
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
	/* See core/roster.h. */
	u32 stint_ns;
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

/* One mm, or a job of several. Process 0, with id 0, stands for all threads without siblings. */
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
	/* See core/roster.h and gang/. */
	u64 turn;
	union {
		u32 first_member;
		u32 first_process;
	};
	u32 members;
	bool has_met, is_confined, was_whole;
	/* How much longer it may run without a sign that its threads wait for each other. */
	u8 waiting_periods;
	u32 looked_period;
	u64 unseated_ns, confined_ns;
	s64 lent;
	/* See core/job.h and gang/ranks.h. */
	u32 job, members_in_job, previous_process, next_process;
	union {
		struct {
			u32 mappings, examined_period;
		};
		/* Of a job. */
		struct {
			u32 last_sleepless, sleepless_period;
		};
	};
	bool is_job, is_declared, has_spun;
	/* How many names the cgroup has that its rule matched. */
	u8 rule_depth;
} __attribute__((aligned(64)));
_Static_assert(sizeof(struct process) == 128, "a process is two cache lines");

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

#endif
