// SPDX-License-Identifier: MIT
/* Pairs that wake each other in turn: processes through pipes, or threads through futexes. */
#include <err.h>
#include <inttypes.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "probe.h"

#define MAX_PAIRS 64

struct pair {
	_Atomic uint64_t round_trips;
	_Atomic uint32_t turn;
	int pipes[2][2];
} __attribute__((aligned(128)));

static struct pair *pairs;

static _Noreturn void play_pipes(struct pair *pair, int side)
{
	char ball = 0;

	if (side && write(pair->pipes[0][1], &ball, 1) != 1)
		err(1, "cannot serve");
	while (read(pair->pipes[side][0], &ball, 1) == 1 &&
	       write(pair->pipes[!side][1], &ball, 1) == 1)
		pair->round_trips += side;
	err(1, "the pipe broke");
}

static _Noreturn void play_futex(struct pair *pair, uint32_t side)
{
	for (;;) {
		while (pair->turn != side)
			syscall(SYS_futex, &pair->turn, FUTEX_WAIT_PRIVATE, !side, NULL);
		pair->round_trips += side;
		pair->turn = !side;
		syscall(SYS_futex, &pair->turn, FUTEX_WAKE_PRIVATE, 1);
	}
}

static void *play_second_futex(void *pair)
{
	play_futex(pair, 1);
}

static pid_t fork_player(void)
{
	pid_t pid = fork();

	if (pid < 0)
		err(1, "cannot fork");
	return pid;
}

static uint64_t count_round_trips(void)
{
	uint64_t total = 0;

	for (int i = 0; i < MAX_PAIRS; i++)
		total += pairs[i].round_trips;
	return total;
}

int main(int argc, char **argv)
{
	pid_t players[2 * MAX_PAIRS];
	struct counters before, after;
	uint64_t count, duration_ns;
	int nr_players = 0;

	if (argc != 4 || number(argv[2]) > MAX_PAIRS)
		errx(2, "usage: bench-pingpong pipe|futex PAIRS DURATION_MS; up to %d pairs",
		     MAX_PAIRS);
	duration_ns = number(argv[3]) * NS_PER_MS;
	pairs = mmap(NULL, MAX_PAIRS * sizeof(*pairs), PROT_READ | PROT_WRITE,
		     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (pairs == MAP_FAILED)
		err(1, "cannot map the pairs");
	become_timekeeper();

	for (struct pair *pair = pairs; pair < pairs + number(argv[2]); pair++) {
		pthread_t thread;

		if (strcmp(argv[1], "futex")) {
			if (pipe(pair->pipes[0]) || pipe(pair->pipes[1]))
				err(1, "cannot make a pipe");
			for (int side = 0; side < 2; side++) {
				if (!(players[nr_players++] = fork_player()))
					play_pipes(pair, side);
			}
		} else if (!(players[nr_players++] = fork_player())) {
			if (pthread_create(&thread, NULL, play_second_futex, pair))
				errx(1, "cannot create a thread");
			play_futex(pair, 0);
		}
	}

	sleep_until(now_ns() + duration_ns / 4);
	before = read_counters();
	count = count_round_trips();
	sleep_until(now_ns() + duration_ns);
	after = read_counters();
	count = count_round_trips() - count;

	while (nr_players)
		kill(players[--nr_players], SIGKILL);
	while (wait(NULL) > 0)
		;
	printf("{\"count\":%" PRIu64 ",", count);
	print_counters(&before, &after);
	printf("}\n");
	return 0;
}
