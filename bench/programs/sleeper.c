// SPDX-License-Identifier: MIT
/*
 * How late ordinary threads wake from a periodic timer, or how long their round trip to another
 * process takes. Start it as a real-time task: only the measured part then waits behind a crowd.
 */
#include <arpa/inet.h>
#include <err.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "probe.h"

#define MAX_THREADS 64
#define WARMUP_NS (50 * NS_PER_MS)

static uint64_t period_ns, nr_threads, start_ns, duration_ns;
static int peer = -1;

static void set_policy(int policy)
{
	struct sched_param priority = {.sched_priority = policy == SCHED_FIFO};

	if (sched_setscheduler(0, policy, &priority))
		err(1, "cannot change the policy");
}

static bool echo(int fd)
{
	char byte = 0;

	return write(fd, &byte, 1) == 1 && read(fd, &byte, 1) == 1;
}

static void start_peer(void)
{
	struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
	int listener = socket(AF_INET, SOCK_STREAM, 0);
	socklen_t size = sizeof(address);
	char byte;

	if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
	    getsockname(listener, (struct sockaddr *)&address, &size))
		err(1, "cannot listen");
	if (!fork()) {
		int fd = connect_to_loopback(ntohs(address.sin_port));

		set_policy(SCHED_OTHER);
		while (echo(fd))
			;
		set_policy(SCHED_FIFO);
		_exit(0);
	}
	peer = accept(listener, NULL, NULL);
	if (read(peer, &byte, 1) != 1)
		err(1, "the peer is silent");
}

static void *run_thread(void *index)
{
	uint64_t due_ns = start_ns + (uintptr_t)index * period_ns / nr_threads;
	uint64_t warm_ns = 0;

	set_policy(SCHED_OTHER);
	/* The default slack would add up to 50 us that are not the scheduler's. */
	prctl(PR_SET_TIMERSLACK, 1);
	do {
		uint64_t from_ns = due_ns, now;

		sleep_until(due_ns);
		if (peer >= 0) {
			from_ns = now_ns();
			if (!echo(peer))
				err(1, "the peer has gone");
		}
		now = now_ns();
		/* The first wait is a newcomer's. Any other that outlasts the warm-up counts. */
		if (!warm_ns)
			warm_ns = now + WARMUP_NS;
		if (now > warm_ns)
			note_latency(now - from_ns);
		/* As in cyclictest, periods that were missed are skipped. */
		due_ns += ((now - due_ns) / period_ns + 1) * period_ns;
	} while (due_ns < warm_ns + duration_ns);
	set_policy(SCHED_FIFO);
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[MAX_THREADS];

	if (argc != 5)
		errx(2, "usage: bench-sleeper timer|socket PERIOD_US THREADS DURATION_MS");
	period_ns = number(argv[2]) * NS_PER_US;
	nr_threads = number(argv[3]);
	if (!strcmp(argv[1], "socket"))
		start_peer();
	if (!period_ns || nr_threads > (peer < 0 ? MAX_THREADS : 1))
		errx(2, "give a period, and at most %d threads, or one with a socket", MAX_THREADS);

	start_ns = now_ns() + nr_threads * NS_PER_MS;
	duration_ns = number(argv[4]) * NS_PER_MS;
	for (uintptr_t i = 0; i < nr_threads; i++) {
		if (pthread_create(&threads[i], NULL, run_thread, (void *)i))
			errx(1, "cannot create a thread");
	}
	for (uint64_t i = 0; i < nr_threads; i++)
		pthread_join(threads[i], NULL);
	printf("{");
	print_latencies();
	printf("}\n");
	return 0;
}
