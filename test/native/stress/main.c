// SPDX-License-Identifier: MIT
/*
 * Loads for the guest tests, which report how each of their threads fares.
 *
 *	guest-stress KIND:THREADS:NICE:CPU[,POLICY,WORK_US,SLEEP_US,SERIAL_US][:CGROUP]...
 *
 * Each argument is a process; CPU -1 is any, and the four further numbers make it
 * a paced one. It prints a sample as JSON when the threads start, and another
 * after each delay, in milliseconds, that it reads; a delay of -1 asks for the
 * longest wait instead. It ends them all when the input ends. The launcher is
 * real-time, so its samples are prompt under any load.
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "stress.h"

enum {
	LAUNCHER_PRIORITY = 70,
	STACK_BYTES = 64 << 10
};

struct arena *arena;

static void add_group(const char *text)
{
	struct group *group = &arena->groups[arena->nr_groups];
	char name[16];
	int length = 0, pace_length = 0;

	if (++arena->nr_groups > MAX_GROUPS)
		errx(2, "more than %d processes", MAX_GROUPS);
	if (sscanf(text, "%15[^:]:%d:%d:%d%n", name, &group->nr_threads, &group->nice, &group->cpu,
		   &length) != 4)
		errx(2, "%s is not KIND:THREADS:NICE:CPU[:CGROUP]", text);
	group->is_paced = sscanf(text + length, ",%d,%d,%d,%d%n", &group->policy, &group->work_us,
				 &group->sleep_us, &group->serial_us, &pace_length) == 4;
	length += pace_length;
	if (group->is_paced && !arena->stride_laps)
		calibrate_stride();
	group->cgroup = text[length] ? text + length + 1 : NULL;
	for (group->kind = kinds; strcmp(group->kind->name, name);)
		if (!(++group->kind)->name)
			errx(2, "no kind is called %s", name);
	if (group->nr_threads < 1 || group->nr_threads > MAX_THREADS - arena->nr_threads)
		errx(2, "there must be 1 to %d threads", MAX_THREADS);
	group->threads = &arena->threads[arena->nr_threads];
	for (int i = 0; i < group->nr_threads; i++) {
		group->threads[i].group = group;
		group->threads[i].seed = ++arena->nr_threads;
	}
}

static void *run_steps(void *argument)
{
	struct thread *self = argument;
	const struct kind *kind = self->group->kind;
	void (*step)(struct thread *self) = self->group->is_paced ? take_paced_step : kind->step;

	self->tid = gettid();
	if (kind->prepare)
		kind->prepare(self);
	arena->nr_waiting++;
	while (!arena->gate)
		syscall(SYS_futex, &arena->gate, FUTEX_WAIT, 0, NULL);
	if (setpriority(PRIO_PROCESS, 0, self->group->nice))
		err(1, "nice %d", self->group->nice);
	if (self->group->policy &&
	    sched_setscheduler(0, self->group->policy, &(struct sched_param){}))
		err(1, "policy %d", self->group->policy);
	/* The wait for the first turn is a step of its own, so that no step spans two waits. */
	for (;; step(self)) {
		uint64_t now = now_ns();

		if (now - self->seen_ns > self->longest_step_ns)
			self->longest_step_ns = now - self->seen_ns;
		self->seen_ns = now;
	}
	return NULL;
}

static void run_group(struct group *group)
{
	pthread_attr_t attributes;
	pthread_t thread;

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	prctl(PR_SET_NAME, group->kind->name);
	if (group->cgroup && !write_number(group->cgroup, "cgroup.procs", getpid()))
		err(1, "%s", group->cgroup);
	if (group->cpu != ANY_CPU)
		pin_to(group->cpu);
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	/* Without guard pages the stacks merge into one mapping, which is far quicker to make. */
	pthread_attr_setguardsize(&attributes, 0);
	for (int i = 1; i < group->nr_threads; i++) {
		errno = pthread_create(&thread, &attributes, run_steps, &group->threads[i]);
		if (errno)
			err(1, "pthread_create");
	}
	run_steps(&group->threads[0]);
}

static void on_early_exit(int signal)
{
	errx(1, "a process ended before its time");
}

static void start_groups(void)
{
	struct sigaction only_exits = {.sa_handler = on_early_exit, .sa_flags = SA_NOCLDSTOP};
	uint64_t start_ns;

	sigaction(SIGCHLD, &only_exits, NULL);
	for (int i = 0; i < arena->nr_groups; i++) {
		pid_t pid = fork();

		if (pid < 0)
			err(1, "fork");
		if (!pid) {
			signal(SIGCHLD, SIG_DFL);
			run_group(&arena->groups[i]);
		}
		arena->groups[i].pid = pid;
	}
	while (arena->nr_waiting < arena->nr_threads)
		usleep(10000);
	start_ns = now_ns();
	for (int i = 0; i < arena->nr_threads; i++)
		arena->threads[i].seen_ns = start_ns;
	arena->gate = 1;
	syscall(SYS_futex, &arena->gate, FUTEX_WAKE, INT_MAX);
}

static uint64_t cpu_time_ns(pid_t pid)
{
	struct timespec time;
	clockid_t clock;

	if (clock_getcpuclockid(pid, &clock) || clock_gettime(clock, &time))
		errx(1, "cannot read the CPU time of %d", pid);
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

/* Summed over the CPUs. */
static uint64_t idle_time_ns(void)
{
	FILE *file = fopen("/proc/uptime", "r");
	double idle_s;

	if (!file || fscanf(file, "%*f %lf", &idle_s) != 1)
		errx(1, "cannot read /proc/uptime");
	fclose(file);
	return idle_s * NS_PER_S;
}

static void print_group(const struct group *group)
{
	uint64_t all_seen_ns = UINT64_MAX, longest_wait_ns = 0, nr_steps = 0;

	for (int i = 0; i < group->nr_threads; i++) {
		struct thread *thread = &group->threads[i];
		uint64_t wait_ns = group->is_paced ? take_longest_wait_ns(thread) : 0;

		if (wait_ns > longest_wait_ns)
			longest_wait_ns = wait_ns;
		nr_steps += thread->nr_steps;
		if (thread->seen_ns < all_seen_ns)
			all_seen_ns = thread->seen_ns;
	}
	printf("{\"pid\":%d,\"cpu_ns\":%" PRIu64 ",\"all_seen_ns\":%" PRIu64, group->pid,
	       cpu_time_ns(group->pid) + group->children_cpu_ns, all_seen_ns);
	if (group->is_paced)
		printf(",\"longest_wait_ns\":%" PRIu64 ",\"steps\":%" PRIu64, longest_wait_ns,
		       nr_steps);
	putchar('}');
}

static void print_sample(void)
{
	printf("{\"idle_ns\":%" PRIu64 ",\"groups\":[", idle_time_ns());
	for (int i = 0; i < arena->nr_groups; i++) {
		if (i)
			putchar(',');
		print_group(&arena->groups[i]);
	}
	arena->sampled_ns = now_ns();
	printf("],\"time_ns\":%" PRIu64 "}\n", arena->sampled_ns);
	fflush(stdout);
}

/*
 * A step may span several waits, since a host can stop a vCPU for all of a short
 * turn. So the kernel's record is used where there is one that can be trusted.
 */
static void print_longest_wait(void)
{
	uint64_t longest_ns = 0;
	bool meddled = false;

	for (int i = 0; i < arena->nr_groups; i++)
		meddled |= arena->groups[i].kind->is_meddler;
	for (int i = 0; i < arena->nr_threads; i++) {
		const struct thread *thread = &arena->threads[i];
		uint64_t wait_ns = thread->longest_step_ns;

		if (!thread->group->kind->stays_runnable || wait_ns <= longest_ns)
			continue;
		if (!meddled)
			read_longest_wait(thread->tid, &wait_ns);
		if (wait_ns > longest_ns)
			longest_ns = wait_ns;
	}
	printf("%" PRIu64 "\n", longest_ns);
	fflush(stdout);
}

static void end_groups(void)
{
	/* They reap themselves: a real-time reaper can spin on a thread that it has preempted. */
	signal(SIGCHLD, SIG_IGN);
	/* Targets go last, so that no meddler finds its own gone. */
	for (int i = 0; i < arena->nr_groups; i++)
		if (!arena->groups[i].kind->is_target)
			kill(arena->groups[i].pid, SIGKILL);
	for (int i = 0; i < arena->nr_groups; i++)
		kill(arena->groups[i].pid, SIGKILL);
	while (wait(NULL) > 0)
		;
}

int main(int argc, char **argv)
{
	int delay_ms;

	if (argc == 2 && !strcmp(argv[1], EXIT_AT_ONCE))
		return 0;
	arena = mmap(NULL, sizeof(*arena), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
		     0);
	if (arena == MAP_FAILED)
		err(1, "mmap");
	arena->nr_cpus = sysconf(_SC_NPROCESSORS_ONLN);
	for (int i = 1; i < argc; i++)
		add_group(argv[i]);
	set_realtime(SCHED_RESET_ON_FORK, LAUNCHER_PRIORITY);
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	start_groups();
	print_sample();
	while (scanf("%d", &delay_ms) == 1) {
		if (delay_ms < 0) {
			print_longest_wait();
			continue;
		}
		usleep(delay_ms * 1000);
		print_sample();
	}
	end_groups();
	return 0;
}
