// SPDX-License-Identifier: MIT
/* A barrier such as OpenMP's: a thread that is early spins, and may then sleep. */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "workload.h"

/* Between two looks at the clock. */
#define SPINS 256
/* The hint is slow to emulate. */
#define SPINS_PER_HINT 16

/* Each process has its own copy. */
static _Atomic uint32_t step OWN_LINE;
static _Atomic uint32_t arrived OWN_LINE;
static _Atomic uint32_t sleepers;

/* As real runtimes do. It is also how a spinning thread is told from one that works. */
static inline void relax(void)
{
#ifdef __aarch64__
	__asm__ volatile("isb");
#else
	__builtin_ia32_pause();
#endif
}

static inline void feign_pause(void)
{
#ifdef __aarch64__
	relax();
#else
	__asm__ volatile(".rept 8; nopl -0x6f0d0000(%rax); .endr");
#endif
}

static void sleep_through(uint32_t own_step)
{
	sleepers++;
	while (step == own_step)
		syscall(SYS_futex, &step, FUTEX_WAIT_PRIVATE, own_step, NULL);
	sleepers--;
}

void meet_siblings(const struct options *options, uint32_t process, uint32_t thread, bool track)
{
	uint32_t own_step = step;
	uint64_t start_ns;

	if (++arrived == options->threads) {
		arrived = 0;
		step++;
		if (sleepers)
			syscall(SYS_futex, &step, FUTEX_WAKE_PRIVATE, INT_MAX);
		return;
	}

	start_ns = now_ns();
	do {
		for (int spin = 1; spin <= SPINS; spin++) {
			if (step != own_step)
				return;
			if (options->feign_pause)
				feign_pause();
			else if (spin % SPINS_PER_HINT == 0)
				relax();
		}
		if (track)
			track_running(process, thread);
	} while (now_ns() - start_ns < options->spin_ns);

	if (track)
		track_leaving();
	sleep_through(own_step);
}
