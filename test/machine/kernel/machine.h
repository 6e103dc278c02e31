/* The simulated machine's state, and what its parts ask of each other. */
#ifndef MACHINE_H
#define MACHINE_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "costs.h"
#include "program.h"

#define MOST_CPUS 1024
#define NEVER (~0ULL)
/* Not 0, which the program takes for "never". */
#define BOOT_NS (1000 * NSEC_PER_MSEC)
#define SCHED_FIFO 1
#define WAIT_CLASSES 256
#define container_of(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))

struct thread;

struct mask {
	u64 words[MOST_CPUS / 64];
};

/* Something that is due at a time: an interrupt, or a CPU's next move. */
struct event {
	u64 due_ns;
	/* In the heap, counted from 1; 0 if it is not there. */
	u32 position;
	struct cpu *cpu;
	/* Runs on that CPU, as an interrupt. NULL for the CPU's own next move. */
	void (*handler)(struct event *event);
	struct event *next_raised;
	bool is_raised;
};

struct group {
	struct kernfs_node node;
	struct css_set set;
	struct task_group controls;
	struct group *parent;
	u32 weight;
	/* Last, as its ancestors follow it. */
	struct cgroup cgroup __attribute__((aligned(KERNEL_OBJECT_ALIGNMENT)));
};

/* The rows of the scenario, and what was measured of each. */
struct load {
	void (*after_work)(struct thread *thread);
	u32 threads, nr_processes, first_cpu, last_cpu, policy;
	s32 nice;
	/* So many of a process's threads share an mm; they all share a mapping. 0 for all. */
	u32 rank_threads;
	struct group *group;
	u64 work_ns, sleep_ns, serial_ns, held_ns, start_ns;
	/* Each thread exits after so many; 0 for no end. */
	u64 rounds;
	struct process *processes;
	u32 unfinished;
	u64 finished_ns;
	struct {
		u64 rounds, longest_wait_ns, wakeups[WAIT_CLASSES];
		u64 moves, domain_moves, node_moves;
	} measured;
};

struct process {
	struct load *load;
	struct signal_struct signal;
	struct thread **threads;
	struct event launch;
	struct inode shared_memory;
	u32 arrived, running, waiting;
	/* The second is the part of the first in which none of its threads waited for a CPU. */
	u64 cpu_ns, whole_ns, counted_ns;
};

/* Who has a thread that is runnable but not running. */
enum custody {
	WITH_KERNEL,
	BEING_ENQUEUED,
	WITH_PROGRAM,
};

struct thread {
	struct task_struct task;
	/* Its kernel stack lies between these two. */
	u64 stack[2];
	struct pt_regs___x86 regs;
	/* The program takes these for the rest of its registers. */
	u64 registers[16];
	struct mask allowed;
	struct storage *storage;
	u32 references, index;

	/* The scheduler's core. */
	struct cpu *wake_lock;
	bool is_realtime, is_blocked, is_waking, is_runnable, is_migrating, is_dead;
	/* Its affinity has changed, and the kernel has yet to move it. */
	bool is_being_moved;
	struct event queued_wakeup;
	/* Its list: a dispatch queue, or the real-time threads of a CPU. */
	struct thread **list, *next_listed;

	/* sched_ext. */
	enum custody custody;
	u64 handovers;
	struct cpu *claimant;
	bool runs_now_or_returns;

	/* What it does: see loads.c. */
	struct process *process;
	struct group *group;
	struct thread *parent, *next_locker;
	void (*next)(struct thread *thread);
	u64 work_ns, overhead_ns, rounds;
	u32 seat, posts;
	bool is_spinning, awaits_post;
	struct mutex *mutex;
	u64 locking_since_ns;
	struct event alarm;
	struct task_work *task_work;

	struct cpu *last_cpu;
	u64 waiting_since_ns;
	bool has_woken;
};

enum activity {
	WAKEUP,
	PICK,
	TICK,
	TIMER,
	OTHER,
	NR_ACTIVITIES
};

/* The callback of a timer, or of task work, that is a member of an array's entry. */
struct map_callback {
	void *map, *member;
	int (*run)(void *map, void *key, void *value);
};

struct insertion {
	struct thread *thread;
	u64 handovers, queue, slice_ns, flags;
};

struct cpu {
	u32 id, domain, node, capacity;
	struct cpu *sibling;

	/* Its coroutine: see clock.c. */
	void *stack_pointer;
	struct event move, *raised;
	bool is_interruptible;

	struct rq rq;
	struct cpu *rq_holder, *locked;
	struct thread *current, *idle, *stopper, *realtime, *local;
	bool must_reschedule, in_interrupt, is_dispatching, is_released, wants_local_threads;
	u64 next_tick_ns, idle_since_ns;

	struct insertion insertions[32];
	u32 nr_insertions, distribute_cursor;
	struct mask kicks, firm_kicks, preemptions;
	struct event kick_work, return_work;

	/* The callback that is under way. */
	enum activity activity;
	const char *callback;
	u64 steps, foreign_lines;
};

struct scenario {
	u32 nr_cpus, cpus_per_node;
	u64 seed, warmup_ns, duration_ns, longest_wait_ns;
	/* The mean number of chances between two stalls of a CPU; 0 for none. */
	u32 stall_interval;
	bool counts_lines;
	struct load *loads;
	struct group **groups;
	u32 nr_loads, nr_groups;
	FILE *trace;
};

extern struct scenario scenario;
extern struct cpu cpus[MOST_CPUS], *this_cpu;
extern u64 now_ns;

#define for_each_cpu(cpu) for (struct cpu *cpu = cpus; cpu < cpus + scenario.nr_cpus; cpu++)
#define for_each_load(load)                                                                        \
	for (struct load *load = scenario.loads; load < scenario.loads + scenario.nr_loads; load++)

static inline struct thread *thread_of(const struct task_struct *p)
{
	return (struct thread *)p;
}

static inline struct cpu *cpu_of(const struct thread *thread)
{
	return &cpus[thread->task.thread_info.cpu];
}

static inline bool is_idle(const struct cpu *cpu)
{
	return cpu->current == cpu->idle;
}

/* Whether sched_ext schedules it. */
static inline bool is_ordinary(const struct thread *thread)
{
	return thread->process && !thread->is_realtime;
}

static inline bool in_kernel(const struct thread *thread)
{
	return (long)thread->regs.orig_ax >= 0;
}

/* scenario.c */
void read_scenario(FILE *input);
void *allocate(size_t bytes);
void *allocate_kernel_object(size_t bytes);

/* clock.c */
extern u32 nr_stalled;
u64 random_below(u64 limit);
void set_event(struct event *event, struct cpu *cpu, u64 due_ns, void (*handler)(struct event *));
void cancel_event(struct event *event);
struct event *take_interrupt(void);
void start_cpu(struct cpu *cpu, void (*run)(void));
void run_until(u64 end_ns);
void wait_until(u64 due_ns);
void rouse(struct cpu *cpu, u64 delay_ns);
void wait_for(const struct cpu *holder, u32 *tries);
void maybe_stall(void);
void take_lock(struct cpu **holder);
void set_context(void);

/* masks.c */
extern struct mask idle_cpus;
bool has_cpu(const struct mask *mask, u32 cpu);
void put_cpu(struct mask *mask, u32 cpu, bool present);
u32 next_cpu_in(const struct mask *a, const struct mask *b, u32 first);
bool mark_idle(const struct cpu *cpu, bool idle);

/* core.c */
void lock_rq(struct cpu *cpu);
void unlock_rq(struct cpu *cpu);
struct cpu *lock_rq_of(struct thread *thread);
void add_to_list(struct thread **list, struct thread *thread, bool first);
void remove_from_list(struct thread *thread);
void reschedule(struct cpu *cpu);
void wake_up(struct thread *thread, u64 flags);
void wake_up_new(struct thread *thread);
void schedule(void);
void yield(void);
void change_thread(struct thread *thread, void (*change)(struct thread *));
void move_if_misplaced(struct thread *thread);

/* cpu.c */
void run_cpu(void);

/* ext.c */
void update_runtime(struct cpu *cpu);
void ext_enqueue(struct cpu *cpu, struct thread *thread, u64 flags);
void ext_dequeue(struct cpu *cpu, struct thread *thread, u64 flags);
struct thread *ext_pick(struct cpu *cpu);
void ext_put_previous(struct cpu *cpu, struct thread *next);
void ext_make_way(struct cpu *cpu);

/* maps.c */
void run_map_callback(const struct map_callback *callback, const char *name,
		      enum activity activity);

/* tasks.c */
extern struct thread **threads;
extern u32 nr_threads;
struct thread *new_kernel_thread(struct cpu *cpu);
struct thread *fork_thread(struct process *process, bool shares_memory);
void allow_cpus(struct thread *thread, u32 first, u32 last);
void bury(struct thread *thread);
void free_buried(void);
void set_weight(struct group *group, u32 weight);
bool has_quota(const struct group *group);
void run_task_work(struct thread *thread);

/* user.c */
void save_registers(struct thread *thread);

/* loads.c */
void (*kind_named(const char *name))(struct thread *);
void start_loads(void);
void kill_loads(struct event *event);
void post(struct thread *thread, u64 wake_flags);
void await_post(struct thread *thread, void (*next)(struct thread *));
void enter_kernel(struct thread *thread);
void sleep_and_go_on(struct thread *thread);

/* meddler.c */
void meddle(struct thread *thread);

/* counts.c */
void begin_callback(const char *name, enum activity activity);
void end_callback(void);
void enter_helper(void);
void note_load(const volatile void *address);
void count_activity(enum activity activity);
void reset_counts(void);
void print_counts(void);

#define CALL(activity, op, ...)                                                                    \
	(begin_callback(#op, activity), program_ops->op(__VA_ARGS__), end_callback())

/* measure.c */
void note_lock_wait(const struct thread *thread);
void note_waiting(struct thread *thread, bool woken);
void note_switch(struct cpu *cpu, struct thread *previous, struct thread *next);
void sample_idleness(void);
void reset_measures(void);
void print_measures(void);

/* checks.c */
void fail(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));
void check_switch(const struct cpu *cpu, const struct thread *next);
void check_threads(void);
void check_all_freed(void);

#endif
