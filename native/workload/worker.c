// SPDX-License-Identifier: MIT
/* The launcher's children: the processes that sweep, and the sleeper. */
#include <err.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "workload.h"

#define STACK_BYTES (128 << 10)
/* A long sweep signs in this often, so that a preemption in the middle is seen. */
#define CHUNK_LINES 1024

/* A sweep touches each line once: it is the misses that matter, not the loads. */
struct line {
	struct line *volatile next;
	volatile uint64_t value;
} __attribute__((aligned(LINE_BYTES)));

static const struct options *options;
static struct arena *arena;
static struct line *blocks;
static size_t lines_per_block;

static enum phase current_phase(void)
{
	return atomic_load_explicit(&arena->phase, memory_order_relaxed);
}

static void make_blocks(void)
{
	size_t count = options->pattern == PATTERN_PRIVATE ? options->threads : 1;
	uint32_t *order;

	lines_per_block = options->block_bytes / LINE_BYTES;
	if (!lines_per_block)
		return;

	/* Written first, or every read would be of the kernel's one zero page. */
	blocks = map_zeroed(count * options->block_bytes, MAP_PRIVATE);
	for (size_t i = 0; i < count * lines_per_block; i++)
		blocks[i].value = i;
	if (options->pattern != PATTERN_CHASE && options->pattern != PATTERN_POOL)
		return;

	order = identity_order(lines_per_block);
	shuffle(order, lines_per_block, options->seed);
	for (size_t i = 0; i < lines_per_block; i++)
		blocks[order[i]].next = &blocks[order[(i + 1) % lines_per_block]];
	free(order);
}

/* Returns where the next chunk begins. */
static struct line *sweep_chunk(struct line *line, size_t count)
{
	switch (options->pattern) {
	case PATTERN_WRITE:
		while (count--)
			line++->value = count;
		break;
	case PATTERN_CHASE:
	case PATTERN_POOL:
		while (count--)
			line = line->next;
		break;
	default:
		while (count--)
			(void)line++->value;
	}
	return line;
}

static void sweep(struct line *line, struct thread_slot *self, bool track)
{
	size_t left = lines_per_block;

	do {
		size_t count = left < CHUNK_LINES ? left : CHUNK_LINES;

		if (track)
			track_running(self->process, self - arena->threads);
		line = sweep_chunk(line, count);
		left -= count;
	} while (left);
}

static void finish_thread(struct process_slot *process)
{
	if (options->track)
		track_leaving();
	if (++process->finished_threads < options->threads)
		return;
	process->finish_ns = now_ns();
	if (++arena->finished_processes == options->processes || options->arrival == ARRIVAL_SERIAL)
		kill(arena->launcher, SIGUSR1);
}

static void serve_tasks(struct thread_slot *self)
{
	struct process_slot *process = &arena->processes[self->process];

	while (self->sweeps < options->sweeps) {
		if (options->track)
			track_leaving();
		if (++process->requests % options->threads == 0) {
			arena->idle_processes++;
			kill(arena->launcher, SIGUSR1);
		}
		while (sem_wait(&self->task))
			;
		for (int left = 2 + (self - arena->threads + self->sweeps) % 2; left; left--)
			sweep(blocks, self, options->track);
		self->sweeps++;
	}
	finish_thread(process);
}

static void sweep_repeatedly(struct thread_slot *self)
{
	struct line *block = blocks;
	uint64_t sweeps = 0;
	enum phase phase;

	if (options->pattern == PATTERN_PRIVATE)
		block += (self - arena->threads) % options->threads * lines_per_block;

	while (syscall(SYS_futex, &self->gate, FUTEX_WAIT, 0, NULL) && errno == EINTR)
		;
	while (current_phase() == PHASE_ARRIVING)
		sched_yield();

	while ((phase = current_phase()) != PHASE_OVER) {
		bool track = options->track && phase == PHASE_MEASURING;

		sweep(block, self, track);
		if (phase == PHASE_MEASURING) {
			atomic_store_explicit(&self->sweeps, ++sweeps, memory_order_relaxed);
			if (sweeps == options->sweeps) {
				finish_thread(&arena->processes[self->process]);
				break;
			}
		}
		if (options->pattern == PATTERN_BARRIER)
			meet_siblings(options, self->process, self - arena->threads, track);
		else
			sched_yield();
	}
}

static _Noreturn void *run_thread(void *self)
{
	if (options->pattern == PATTERN_POOL)
		serve_tasks(self);
	else
		sweep_repeatedly(self);

	/* Exiting here would charge the teardown to the processes that still run. */
	for (;;)
		pause();
}

void run_worker(const struct options *run_options, struct arena *run_arena, uint32_t process)
{
	struct thread_slot *threads = &run_arena->threads[process * run_options->threads];
	pthread_attr_t attributes;
	char name[32];

	options = run_options;
	arena = run_arena;
	snprintf(name, sizeof(name), "%.15s-%u", options->name, process);
	prctl(PR_SET_NAME, name);
	make_blocks();

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	/* Guard pages would double the mappings, of which a process may have 65,530. */
	pthread_attr_setguardsize(&attributes, 0);
	for (uint32_t i = 0; i < options->threads; i++) {
		threads[i].process = process;
		sem_init(&threads[i].task, true, 0);
	}
	for (uint32_t i = 1; i < options->threads; i++) {
		pthread_t thread;

		errno = pthread_create(&thread, &attributes, run_thread, &threads[i]);
		if (errno)
			err(1, "cannot create thread %u; raise ulimit -u or use fewer", i);
	}

	if (++arena->ready_processes == options->processes)
		kill(arena->launcher, SIGUSR1);
	run_thread(&threads[0]);
}

void run_sleeper(const struct options *run_options, struct arena *run_arena)
{
	arena = run_arena;
	prctl(PR_SET_NAME, "sleeper");
	/* The default slack would add up to 50 us that are not the scheduler's. */
	prctl(PR_SET_TIMERSLACK, 1);

	while (current_phase() != PHASE_OVER && arena->nr_latencies < MAX_LATENCY_SAMPLES) {
		uint64_t due_ns = now_ns() + run_options->sleeper_period_ns;
		struct timespec due = timespec_of(due_ns);
		bool measured = current_phase() == PHASE_MEASURING;

		if (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL))
			continue;
		/* A wait that outlasts the warm-up or the run counts too. */
		if (measured || current_phase() == PHASE_MEASURING) {
			arena->latencies_ns[arena->nr_latencies] = now_ns() - due_ns;
			arena->nr_latencies++;
		}
	}
	arena->sleeper_done = true;
	kill(arena->launcher, SIGUSR1);
	for (;;)
		pause();
}
