// SPDX-License-Identifier: MIT
/* Runs a command, and then prints the machine's counters for that time. */
#include <err.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "probe.h"

int main(int argc, char **argv)
{
	struct counters before = read_counters(), after;
	int status;
	pid_t pid;

	if (argc < 2)
		errx(2, "usage: bench-count COMMAND...");
	if (posix_spawnp(&pid, argv[1], NULL, NULL, argv + 1, environ) || wait(&status) < 0 ||
	    status)
		errx(1, "%s failed", argv[1]);
	after = read_counters();
	printf("\n{");
	print_counters(&before, &after);
	printf("}\n");
	return 0;
}
