/* SPDX-License-Identifier: MIT */
/*
 * The paper's workload: processes whose threads sweep a block and then yield,
 * or else meet at a barrier, or sleep until their next task.
 * A launcher forks them, and all meet in one shared mapping, struct arena.
 */
#ifndef AGGSCHED_WORKLOAD_H
#define AGGSCHED_WORKLOAD_H

#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define LINE_BYTES 64
/* Two lines, as prefetchers fetch them in pairs. */
#define OWN_LINE __attribute__((aligned(2 * LINE_BYTES)))
#define NS_PER_US 1000ULL
#define NS_PER_MS 1000000ULL
#define NS_PER_S 1000000000ULL
#define MAX_LATENCY_SAMPLES (1 << 20)
#define NOBODY UINT32_MAX

enum pattern {
	PATTERN_READ,
	PATTERN_WRITE,
	PATTERN_CHASE,
	PATTERN_PRIVATE,
	PATTERN_BARRIER,
	PATTERN_POOL,
	NR_PATTERNS
};
enum arrival {
	ARRIVAL_SHUFFLED,
	ARRIVAL_GROUPED,
	ARRIVAL_SERIAL,
	NR_ARRIVALS
};

enum phase {
	/* Threads that are awake already only yield, so that none gets a head start. */
	PHASE_ARRIVING,
	PHASE_WARMUP,
	PHASE_MEASURING,
	PHASE_OVER,
};

struct options {
	uint32_t processes;
	uint32_t threads;
	uint64_t block_bytes;
	enum pattern pattern;
	enum arrival arrival;
	/* Exactly one of these two is not 0. */
	uint64_t sweeps;
	uint64_t duration_ns;
	uint64_t warmup_ns;
	uint64_t sleeper_period_ns;
	uint64_t spin_ns;
	uint64_t stagger_ns;
	uint64_t seed;
	const char *name;
	bool track;
	bool feign_pause;
	bool announce;
	bool hold;
	bool die_with_parent;
};

struct thread_slot {
	/* A futex that stays 0; the launcher moves its waiter to a process's gate. */
	uint32_t gate;
	uint32_t process;
	_Atomic uint64_t sweeps;
	sem_t task;
} OWN_LINE;

struct process_slot {
	uint32_t gate;
	pid_t pid;
	_Atomic uint32_t finished_threads;
	/* In a pool: how often its threads have asked for a task. */
	_Atomic uint64_t requests;
	_Atomic uint64_t finish_ns;
} OWN_LINE;

struct arena {
	_Atomic enum phase phase OWN_LINE;
	_Atomic uint32_t ready_processes OWN_LINE;
	_Atomic uint32_t finished_processes;
	/* In a pool: the processes in which every thread waits for a task. */
	_Atomic uint32_t idle_processes;
	_Atomic uint32_t nr_latencies;
	_Atomic uint32_t sleeper_done;
	pid_t launcher;
	struct process_slot *processes;
	struct thread_slot *threads;
	uint64_t *latencies_ns;
};

struct outcome {
	uint64_t start_ns;
	uint64_t end_ns;
	uint64_t context_switches;
	bool realtime_launcher;
	bool interrupted;
};

struct aggregation {
	uint64_t kept_switches;
	uint64_t changed_switches;
	uint64_t together_samples;
	uint64_t apart_samples;
};

/* options.c */
void parse_options(int argc, char **argv, struct options *options);

/* worker.c */
_Noreturn void run_worker(const struct options *options, struct arena *arena, uint32_t process);
_Noreturn void run_sleeper(const struct options *options, struct arena *arena);

/* barrier.c */
void meet_siblings(const struct options *options, uint32_t process, uint32_t thread, bool track);

/* track.c */
void track_init(void);
void track_running(uint32_t process, uint32_t thread);
void track_leaving(void);
struct aggregation track_totals(void);

/* report.c */
void print_pids(const struct options *options, const struct arena *arena);
void print_report(const struct options *options, struct arena *arena,
		  const struct outcome *outcome);

/* util.c */
uint64_t now_ns(void);
struct timespec timespec_of(uint64_t ns);
void *map_zeroed(size_t bytes, int sharing);
uint32_t *identity_order(size_t count);
void shuffle(uint32_t *items, size_t count, uint64_t seed);

#endif
