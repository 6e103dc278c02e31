// SPDX-License-Identifier: MIT
/* Paced threads work for a set time between their steps, and keep a record of their waits. */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "stress.h"

#define SHARED_FOLDER "/dev/shm"
#ifdef __x86_64__
/* A PAUSE with a needless prefix, which the scheduler does not take for a spin. */
#define END_OF_TURN ".byte 0xf3, 0x40, 0x90"
/* A no-op whose last bytes are a PAUSE's. On a counted clock, few interrupts meet a real one. */
#define SPIN_HINT "nopl -0x6f0d0000(%rax)"
#else
#define END_OF_TURN "yield"
#define SPIN_HINT "yield"
#endif

enum {
	LONGEST_STRIDE_NS = 25000,
	LONGEST_ROUND_NS = 100000,
	TRIAL_LAPS = 1000,
	APPEND_BYTES = 4096,
	APPENDS_PER_TRUNCATION = 64
};

/*
 * No-ops advance a counted clock, yet cost the emulator next to nothing. Counted vCPUs take turns,
 * of a tick unless the hint ends one; so a wake-up from another vCPU takes a stride, not a tick.
 */
__attribute__((noinline, aligned(4096))) static void run_laps(int laps)
{
	while (laps--)
		asm volatile(".rept 500; nop; .endr");
	asm volatile(END_OF_TURN);
}

__attribute__((noinline, aligned(4096))) static void spin_laps(int laps)
{
	while (laps--)
		asm volatile(".rept 500; " SPIN_HINT "; .endr");
	asm volatile(END_OF_TURN);
}

/* A round has a stride of each vCPU. A turn that holds no whole round would count as a wait. */
static uint64_t stride_ns(void)
{
	return MIN(LONGEST_STRIDE_NS, LONGEST_ROUND_NS / arena->nr_cpus);
}

void calibrate_stride(void)
{
	uint64_t least_ns = UINT64_MAX;

	for (int i = 0; i < 3; i++) {
		uint64_t start_ns = now_ns(), took_ns;

		run_laps(TRIAL_LAPS);
		took_ns = now_ns() - start_ns;
		least_ns = MIN(least_ns, took_ns);
	}
	arena->stride_laps = 1 + stride_ns() * TRIAL_LAPS / least_ns;
}

static uint64_t wait_until(const struct thread *thread, uint64_t time_ns)
{
	uint64_t due_ns = thread->due_ns, since_ns = MAX(due_ns, arena->sampled_ns);

	return time_ns > since_ns ? time_ns - since_ns : 0;
}

/* Returns the time since the last call, or since the end of a sleep. */
static uint64_t note_progress(struct thread *self)
{
	uint64_t now = now_ns(), wait_ns = wait_until(self, now);

	self->due_ns = now;
	if (wait_ns > self->longest_wait_ns)
		self->longest_wait_ns = wait_ns;
	return wait_ns;
}

uint64_t take_longest_wait_ns(struct thread *thread)
{
	uint64_t ended_ns = atomic_exchange(&thread->longest_wait_ns, 0);
	uint64_t present_ns = wait_until(thread, now_ns());

	return MAX(ended_ns, present_ns);
}

/* Returns the CPU time that it took. Beyond a stride for each vCPU, the thread was preempted. */
static uint64_t stride(struct thread *self, void (*run)(int laps))
{
	uint64_t took_ns;

	run(arena->stride_laps);
	took_ns = note_progress(self);
	return MIN(took_ns, (arena->nr_cpus + 1ull) * stride_ns());
}

static void work(struct thread *self, int time_us)
{
	for (self->work_left_ns += time_us * 1000ll; self->work_left_ns > 0;)
		self->work_left_ns -= stride(self, run_laps);
}

void take_paced_step(struct thread *self)
{
	const struct group *group = self->group;

	note_progress(self);
	work(self, group->work_us);
	group->kind->step(self);
	self->nr_steps++;
	if (group->sleep_us) {
		note_progress(self);
		self->due_ns += group->sleep_us * 1000ull;
		usleep(group->sleep_us);
	}
}

/* Waiting for a sibling's work is no wait for a CPU, so it stays out of the record. */
static void sleep_while(struct thread *self, _Atomic uint32_t *word, uint32_t value)
{
	self->due_ns = UINT64_MAX;
	while (*word == value)
		syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value, NULL);
	note_progress(self);
}

static void advance(_Atomic uint32_t *word)
{
	++*word;
	syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

static bool arrives_last(const struct thread *self)
{
	static _Atomic int nr_arrived;

	if (++nr_arrived < self->group->nr_threads)
		return false;
	nr_arrived = 0;
	return true;
}

void spin_at_barrier(struct thread *self)
{
	static _Atomic uint32_t nr_passed;

	if (arrives_last(self))
		nr_passed++;
	while (nr_passed == self->nr_steps)
		stride(self, spin_laps);
}

void end_phase(struct thread *self)
{
	static _Atomic uint32_t nr_parallel_ended, nr_serial_ended;

	if (arrives_last(self))
		advance(&nr_parallel_ended);
	if (self != self->group->threads) {
		sleep_while(self, &nr_serial_ended, self->nr_steps);
		return;
	}
	sleep_while(self, &nr_parallel_ended, self->nr_steps);
	work(self, self->group->serial_us);
	advance(&nr_serial_ended);
}

void open_inbox(struct thread *self)
{
	if (self->group->nr_threads % 2)
		errx(2, "messages need an even number of threads");
	if (pipe(self->inbox))
		err(1, "pipe");
}

void pass_message(struct thread *self)
{
	int index = self - self->group->threads;
	const struct thread *partner = &self->group->threads[index ^ 1];
	uint64_t sent_ns = now_ns();

	self->due_ns = UINT64_MAX;
	/* A pair has one message, which its first thread starts with. */
	if ((self->nr_steps || index % 2 == 0) &&
	    write(partner->inbox[1], &sent_ns, sizeof(sent_ns)) < 0)
		err(1, "send a message");
	if (read(self->inbox[0], &sent_ns, sizeof(sent_ns)) < 0)
		err(1, "receive a message");
	self->due_ns = sent_ns;
}

void create_and_unlink(struct thread *self)
{
	static __thread char path[64];
	int fd;

	/* A later run takes over the file that a killed thread leaves. */
	if (!*path)
		snprintf(path, sizeof(path), SHARED_FOLDER "/stress-%td", self - arena->threads);
	fd = creat(path, 0600);
	if (fd < 0 || close(fd) || unlink(path))
		err(1, "%s", path);
}

void append(struct thread *self)
{
	static const char block[APPEND_BYTES];
	static __thread int fd = -1;

	if (fd < 0)
		fd = open(SHARED_FOLDER "/stress-log", O_WRONLY | O_CREAT | O_APPEND, 0600);
	if (write(fd, block, sizeof(block)) < 0 ||
	    (self->nr_steps % APPENDS_PER_TRUNCATION == 0 && ftruncate(fd, 0)))
		err(1, "append");
}
