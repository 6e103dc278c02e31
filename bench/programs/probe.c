// SPDX-License-Identifier: MIT
#include <arpa/inet.h>
#include <err.h>
#include <inttypes.h>
#include <linux/perf_event.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "probe.h"

#define MAX_CPUS 64
#define MAX_LATENCIES (1 << 21)

static uint64_t latencies_ns[MAX_LATENCIES];
static _Atomic size_t nr_latencies;

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

void sleep_until(uint64_t due_ns)
{
	struct timespec due = {.tv_sec = due_ns / NS_PER_S, .tv_nsec = due_ns % NS_PER_S};

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL))
		;
}

uint64_t number(const char *text)
{
	char *end;
	uint64_t value = strtoull(text, &end, 10);

	if (end == text || *end)
		errx(2, "%s is not a whole number", text);
	return value;
}

/* Returns -1 if nothing listens. */
int connect_to_loopback(uint16_t port)
{
	struct sockaddr_in address = {.sin_family = AF_INET,
				      .sin_port = htons(port),
				      .sin_addr = {htonl(INADDR_LOOPBACK)}};
	int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	if (!connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

void become_timekeeper(void)
{
	struct sched_param lowest = {.sched_priority = 1};

	if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &lowest))
		err(1, "cannot become a real-time task");
}

static uint64_t read_migrations(int cpu)
{
	static int fds[MAX_CPUS];
	struct perf_event_attr event = {.type = PERF_TYPE_SOFTWARE,
					.size = sizeof(event),
					.config = PERF_COUNT_SW_CPU_MIGRATIONS};
	uint64_t count;

	if (cpu >= MAX_CPUS)
		errx(1, "at most %d CPUs", MAX_CPUS);
	if (!fds[cpu])
		fds[cpu] = syscall(SYS_perf_event_open, &event, -1, cpu, -1, PERF_FLAG_FD_CLOEXEC);
	if (read(fds[cpu], &count, sizeof(count)) != sizeof(count))
		err(1, "cannot count migrations");
	return count;
}

/* /proc/stat counts in steps of 10 ms, which is several percent of a short sample. */
static uint64_t read_exact_idle_ns(void)
{
	FILE *list = fopen("/proc/timer_list", "r");
	uint64_t total_ns = 0, ns;
	char line[256];

	if (!list)
		err(1, "cannot read /proc/timer_list");
	while (fgets(line, sizeof(line), list)) {
		if (sscanf(line, " .idle_sleeptime : %" SCNu64, &ns) == 1 ||
		    sscanf(line, " .iowait_sleeptime: %" SCNu64, &ns) == 1)
			total_ns += ns;
	}
	fclose(list);
	return total_ns;
}

struct counters read_counters(void)
{
	struct counters counters = {0};
	FILE *stat = fopen("/proc/stat", "r");
	uint64_t idle, waiting;
	char *line = NULL;
	size_t capacity;

	if (!stat)
		err(1, "cannot read /proc/stat");
	for (int cpu = 0, cpus = sysconf(_SC_NPROCESSORS_ONLN); cpu < cpus; cpu++)
		counters.migrations += read_migrations(cpu);
	counters.time_ns = now_ns();
	while (getline(&line, &capacity, stat) > 0) {
		if (sscanf(line, "cpu%*[ ]%*u %*u %*u %" SCNu64 " %" SCNu64, &idle, &waiting) == 2)
			counters.idle_ns = (idle + waiting) * (NS_PER_S / sysconf(_SC_CLK_TCK));
		sscanf(line, "intr %" SCNu64, &counters.interrupts);
		sscanf(line, "ctxt %" SCNu64, &counters.switches);
	}
	free(line);
	fclose(stat);
	/* Not every kernel lists it. */
	counters.idle_ns = read_exact_idle_ns() ?: counters.idle_ns;
	return counters;
}

void print_counters(const struct counters *before, const struct counters *after)
{
	printf("\"elapsed_ns\":%" PRIu64 ",\"idle_ns\":%" PRId64 ",\"switches\":%" PRIu64
	       ",\"migrations\":%" PRIu64 ",\"interrupts\":%" PRIu64,
	       after->time_ns - before->time_ns, after->idle_ns - before->idle_ns,
	       after->switches - before->switches, after->migrations - before->migrations,
	       after->interrupts - before->interrupts);
}

void note_latency(uint64_t ns)
{
	size_t index = nr_latencies++;

	if (index >= MAX_LATENCIES)
		errx(1, "more than %d latencies; measure for less time", MAX_LATENCIES);
	latencies_ns[index] = ns;
}

static int ascending(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

void print_latencies(void)
{
	size_t count = atomic_exchange(&nr_latencies, 0);
	uint64_t sum_ns = 0;

	if (!count)
		errx(1, "nothing was answered in the time");
	qsort(latencies_ns, count, sizeof(*latencies_ns), ascending);
	for (size_t i = 0; i < count; i++)
		sum_ns += latencies_ns[i];
	printf("\"count\":%zu,\"mean_ns\":%" PRIu64 ",\"p99_ns\":%" PRIu64 ",\"max_ns\":%" PRIu64,
	       count, sum_ns / count, latencies_ns[(count * 99 + 99) / 100 - 1],
	       latencies_ns[count - 1]);
}
