/* SPDX-License-Identifier: MIT */
#ifndef AGGSCHED_STRESS_H
#define AGGSCHED_STRESS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define NS_PER_MS 1000000ull
#define NS_PER_S 1000000000ull
#define ANY_CPU (-1)
/* The only argument of the program that the exec storms run: this one, doing nothing. */
#define EXIT_AT_ONCE "--exit"

enum {
	MAX_GROUPS = 256,
	MAX_THREADS = 1 << 15
};

struct thread {
	_Alignas(64) _Atomic pid_t tid;
	/* When it last ended a step, and the longest that one took. */
	_Atomic uint64_t seen_ns;
	_Atomic uint64_t longest_step_ns;
	struct group *group;
	unsigned int seed;
	/* The rest is for paced threads. Since when it could have got on; later while it sleeps. */
	_Atomic uint64_t due_ns;
	/* Since the last sample. */
	_Atomic uint64_t longest_wait_ns;
	_Atomic uint32_t nr_steps;
	/* Below zero after it worked too long, which the next step makes up for. */
	int64_t work_left_ns;
	int inbox[2];
};

/* What a thread does, over and over. */
struct kind {
	const char *name;
	void (*step)(struct thread *self);
	/* Once per thread, if given. */
	void (*prepare)(struct thread *self);
	/* Other threads may change its affinity, priority and cgroup. */
	bool is_target;
	/* Its step does not sleep, so a long one was spent waiting for a CPU. */
	bool stays_runnable;
	/* It changes the targets, and with each change the kernel times their wait anew. */
	bool is_meddler;
};

/* One process. */
struct group {
	const struct kind *kind;
	const char *cgroup;
	int nr_threads;
	int nice;
	int cpu;
	int policy;
	/* If paced, a thread works before each step and sleeps after it. */
	bool is_paced;
	int work_us;
	int sleep_us;
	int serial_us;
	_Atomic uint64_t children_cpu_ns;
	pid_t pid;
	struct thread *threads;
};

/* Shared by all the processes. */
struct arena {
	_Atomic uint32_t gate;
	_Atomic int nr_waiting;
	_Atomic uint64_t sampled_ns;
	int stride_laps;
	int nr_cpus;
	int nr_groups;
	int nr_threads;
	struct group groups[MAX_GROUPS];
	struct thread threads[MAX_THREADS];
};

extern struct arena *arena;
/* Ends with an entry that has no name. */
extern const struct kind kinds[];

uint64_t now_ns(void);
void pin_to(int cpu);
void set_realtime(int flags, int priority);
bool write_number(const char *folder, const char *file, int value);
/* Leaves @wait_ns as it is if the kernel does not keep the figure. */
void read_longest_wait(pid_t tid, uint64_t *wait_ns);

void calibrate_stride(void);
void take_paced_step(struct thread *self);
/* The longest that a paced thread was kept from a CPU or a lock since the last sample. */
uint64_t take_longest_wait_ns(struct thread *thread);
void spin_at_barrier(struct thread *self);
void end_phase(struct thread *self);
void open_inbox(struct thread *self);
void pass_message(struct thread *self);
void create_and_unlink(struct thread *self);
void append(struct thread *self);

#endif
