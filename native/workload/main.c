// SPDX-License-Identifier: MIT
/*
 * The launcher. Once every thread exists and sleeps, it lines them up on one
 * futex in their order of arrival and wakes them with a single call. It runs as
 * a real-time task where it may, so that it never waits behind its own threads;
 * either way, finishing times are taken by the threads themselves.
 */
#include <err.h>
#include <inttypes.h>
#include <limits.h>
#include <linux/futex.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "workload.h"

#define NO_FD (-1)

static struct options options;
static struct arena *arena;
static pid_t sleeper;
static int signal_fd;
/* The signal that asked us to stop; every wait ends once it is set. */
static int stop_signal;

static void end_children(void)
{
	if (getpid() != arena->launcher)
		return;
	arena->phase = PHASE_OVER;
	/* They reap themselves: a real-time reaper can spin on a thread that it has preempted. */
	signal(SIGCHLD, SIG_IGN);
	for (uint32_t i = 0; i < options.processes && arena->processes[i].pid; i++)
		kill(arena->processes[i].pid, SIGKILL);
	if (sleeper)
		kill(sleeper, SIGKILL);
	while (wait(NULL) > 0)
		;
}

static void catch_signals(void)
{
	struct sigaction only_exits = {.sa_handler = SIG_DFL, .sa_flags = SA_NOCLDSTOP};
	const int caught[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGCHLD, SIGUSR1};
	sigset_t signals;

	sigaction(SIGCHLD, &only_exits, NULL);
	sigemptyset(&signals);
	for (size_t i = 0; i < sizeof(caught) / sizeof(*caught); i++)
		sigaddset(&signals, caught[i]);
	/* Children inherit the mask, so Ctrl-C is the launcher's alone to act on. */
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal_fd = signalfd(-1, &signals, 0);
	if (signal_fd < 0)
		err(1, "signalfd");
}

/* Waits for a signal, the timeout or input on fd; true for the last. */
static bool await_event(const struct timespec *timeout, int fd)
{
	struct pollfd fds[] = {{.fd = signal_fd, .events = POLLIN}, {.fd = fd, .events = POLLIN}};
	struct signalfd_siginfo info;

	if (ppoll(fds, 2, timeout, NULL) <= 0)
		return false;
	if (fds[0].revents && read(signal_fd, &info, sizeof(info)) == sizeof(info)) {
		if (info.ssi_signo == SIGCHLD)
			errx(1, "process %u ended before its time", info.ssi_pid);
		if (info.ssi_signo != SIGUSR1)
			stop_signal = info.ssi_signo;
	}
	return fds[1].revents;
}

static void await_count(_Atomic uint32_t *count, uint32_t goal)
{
	while (!stop_signal && *count < goal)
		await_event(NULL, NO_FD);
}

static void sleep_ns(uint64_t ns)
{
	for (uint64_t now = now_ns(), due = now + ns; !stop_signal && now < due; now = now_ns()) {
		struct timespec timeout = timespec_of(due - now);

		await_event(&timeout, NO_FD);
	}
}

static void die_with(pid_t parent, int signal)
{
	prctl(PR_SET_PDEATHSIG, signal);
	if (getppid() != parent)
		_exit(1);
}

static pid_t fork_child(void)
{
	pid_t pid = fork();

	if (pid < 0)
		err(1, "cannot fork; raise ulimit -u or use fewer processes");
	if (!pid)
		die_with(arena->launcher, SIGKILL);
	return pid;
}

static void start_children(void)
{
	for (uint32_t i = 0; i < options.processes; i++) {
		pid_t pid = fork_child();

		if (!pid)
			run_worker(&options, arena, i);
		arena->processes[i].pid = pid;
	}
	if (options.sleeper_period_ns && !(sleeper = fork_child()))
		run_sleeper(&options, arena);
	await_count(&arena->ready_processes, options.processes);
}

/* A futex wakes its waiters first come, first served. Processes that start together share a gate. */
static void line_up_threads(void)
{
	size_t count = (size_t)options.processes * options.threads;
	bool together = options.arrival != ARRIVAL_SERIAL && !options.stagger_ns;
	uint32_t *order = identity_order(count);

	if (options.arrival == ARRIVAL_SHUFFLED)
		shuffle(order, count, options.seed);
	for (size_t i = 0; i < count && !stop_signal; i++) {
		struct thread_slot *thread = &arena->threads[order[i]];
		uint32_t gate = together ? 0 : thread->process;

		/* Nothing moves until the thread has gone to sleep. */
		while (!stop_signal && syscall(SYS_futex, &thread->gate, FUTEX_CMP_REQUEUE, 0, 1L,
					       &arena->processes[gate].gate, 0) < 1)
			sleep_ns(NS_PER_MS);
	}
	free(order);
}

static void open_gate(uint32_t gate)
{
	syscall(SYS_futex, &arena->processes[gate].gate, FUTEX_WAKE, INT_MAX);
}

static void open_staggered_gates(void)
{
	for (uint32_t i = 1; options.stagger_ns && i < options.processes; i++) {
		sleep_ns(options.stagger_ns);
		open_gate(i);
	}
}

/* Gives each thread of these processes a task, one process after another, whenever all are idle. */
static void feed_pools(uint32_t first, uint32_t count)
{
	for (uint64_t batch = 0; batch < options.sweeps && !stop_signal; batch++) {
		if (batch)
			await_count(&arena->idle_processes, count);
		arena->idle_processes = 0;
		for (uint32_t thread = 0; thread < options.threads; thread++) {
			for (uint32_t i = first; i < first + count; i++)
				sem_post(&arena->threads[i * options.threads + thread].task);
		}
	}
}

static uint64_t read_context_switches(void)
{
	FILE *stat = fopen("/proc/stat", "r");
	uint64_t count = 0;
	char *line = NULL;
	size_t capacity;

	if (!stat)
		err(1, "cannot read /proc/stat");
	while (getline(&line, &capacity, stat) > 0 && sscanf(line, "ctxt %" SCNu64, &count) != 1)
		;
	free(line);
	fclose(stat);
	return count;
}

static void await_work(void)
{
	uint32_t at_once = options.arrival == ARRIVAL_SERIAL ? 1 : options.processes;

	if (!options.warmup_ns)
		open_staggered_gates();
	if (options.duration_ns) {
		sleep_ns(options.duration_ns);
		return;
	}
	for (uint32_t i = 0; i < options.processes; i += at_once) {
		if (options.pattern == PATTERN_POOL)
			feed_pools(i, at_once);
		else if (i)
			open_gate(i);
		await_count(&arena->finished_processes, i + at_once);
	}
}

static uint64_t end_of_work_ns(void)
{
	uint64_t last_ns = 0;

	if (arena->finished_processes < options.processes)
		return now_ns();
	for (uint32_t i = 0; i < options.processes; i++) {
		if (arena->processes[i].finish_ns > last_ns)
			last_ns = arena->processes[i].finish_ns;
	}
	return last_ns;
}

static struct outcome measure(void)
{
	struct sched_param lowest = {.sched_priority = 1};
	struct outcome outcome = {0};
	uint64_t switches_before;

	outcome.realtime_launcher = !sched_setscheduler(0, SCHED_FIFO, &lowest);
	open_gate(0);
	if (options.warmup_ns) {
		arena->phase = PHASE_WARMUP;
		open_staggered_gates();
		sleep_ns(options.warmup_ns);
	}

	switches_before = read_context_switches();
	outcome.start_ns = now_ns();
	arena->phase = PHASE_MEASURING;
	await_work();
	arena->phase = PHASE_OVER;
	outcome.end_ns = end_of_work_ns();
	outcome.context_switches = read_context_switches() - switches_before;

	if (sleeper)
		await_count(&arena->sleeper_done, 1);
	outcome.interrupted = stop_signal;
	return outcome;
}

static void map_arena(void)
{
	size_t threads = (size_t)options.processes * options.threads;

	arena = map_zeroed(sizeof(*arena), MAP_SHARED);
	arena->launcher = getpid();
	arena->processes = map_zeroed(options.processes * sizeof(*arena->processes), MAP_SHARED);
	arena->threads = map_zeroed(threads * sizeof(*arena->threads), MAP_SHARED);
	arena->latencies_ns = map_zeroed(MAX_LATENCY_SAMPLES * sizeof(uint64_t), MAP_SHARED);
}

int main(int argc, char **argv)
{
	struct outcome outcome;

	parse_options(argc, argv, &options);
	if (options.die_with_parent)
		die_with(getppid(), SIGTERM);
	map_arena();
	if (options.track)
		track_init();
	catch_signals();
	atexit(end_children);

	start_children();
	if (options.pattern == PATTERN_POOL)
		await_count(&arena->idle_processes, options.processes);
	else
		line_up_threads();
	if (options.announce && !stop_signal)
		print_pids(&options, arena);
	while (options.hold && !stop_signal && !await_event(NULL, STDIN_FILENO))
		;

	outcome = measure();
	print_report(&options, arena, &outcome);
	return stop_signal ? 128 + stop_signal : 0;
}
