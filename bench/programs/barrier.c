// SPDX-License-Identifier: MIT
/* A fixed amount of work, in steps that end at a barrier where threads only ever spin. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __x86_64__
#define SPIN_HINT "pause"
#else
#define SPIN_HINT "isb"
#endif

static long threads, steps, laps;
static _Atomic long arrivals;

static void *run(void *unused)
{
	unsigned long state = 1;

	for (long step = 1; step <= steps; step++) {
		for (long lap = 0; lap < laps / threads; lap++) {
			state = state * 6364136223846793005UL + 1;
			asm volatile("" : "+r"(state));
		}
		for (arrivals++; arrivals < step * threads;)
			asm volatile(SPIN_HINT);
	}
	return unused;
}

int main(int argc, char **argv)
{
	pthread_t thread;

	if (argc != 4 || (threads = atol(argv[1])) < 1) {
		fprintf(stderr, "usage: %s THREADS STEPS LAPS_IN_A_STEP\n", argv[0]);
		return 2;
	}
	steps = atol(argv[2]);
	laps = atol(argv[3]);
	for (long started = 1; started < threads; started++)
		if (pthread_create(&thread, NULL, run, NULL))
			return 1;
	run(NULL);
	return 0;
}
