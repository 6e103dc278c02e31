// SPDX-License-Identifier: MIT
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stress.h"

enum {
	HOG_PRIORITY = 1,
	MEDDLER_PRIORITY = 2,
	HOG_STAY_S = 2,
	DOZE_S = 4,
	BURST_MS = 50,
	NR_CGROUPS = 4
};

static int random_below(struct thread *self, int limit)
{
	return rand_r(&self->seed) % limit;
}

/* QEMU is several times slower at a loop that crosses a page, which would change every load. */
__attribute__((noinline, aligned(64))) static void spin(struct thread *self)
{
	for (volatile int i = 0; i < 5000; i++)
		;
}

/* For paced threads that only work and sleep. */
static void skip(struct thread *self)
{
}

static void yield(struct thread *self)
{
	sched_yield();
}

static void nap(struct thread *self)
{
	for (int i = random_below(self, 50); i >= 0; i--)
		spin(self);
	usleep(random_below(self, 5000));
}

static void blink(struct thread *self)
{
	usleep(200);
}

/* Like a server's worker: a brief request, and a wait for the next. */
static void serve(struct thread *self)
{
	spin(self);
	blink(self);
}

/* Like a garbage collector: busy for half of the time, some ticks at a stretch. */
static void burst(struct thread *self)
{
	uint64_t end_ns = now_ns() + BURST_MS * 1000000;

	while (now_ns() < end_ns)
		spin(self);
	usleep(BURST_MS * 1000);
}

/* A long sleep, then a second of greed. */
static void doze(struct thread *self)
{
	if (now_ns() / NS_PER_S % (DOZE_S + 1) == 0)
		spin(self);
	else
		usleep((DOZE_S + 1) * 1000000 - now_ns() / 1000 % ((DOZE_S + 1) * 1000000));
}

/* The guest has no disk, but the kernel counts a wait for io_uring as one for I/O. */
static void wait_for_io(struct thread *self)
{
	static __thread struct io_uring_sqe *request;
	static __thread int ring;
	static __thread char *rings;
	static __thread struct io_uring_params layout;
	struct __kernel_timespec pause = {.tv_nsec = 1000000};

	if (!request) {
		ring = syscall(SYS_io_uring_setup, 1, &layout);
		rings = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring, 0);
		request =
			mmap(NULL, sizeof(*request), PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
		if (ring < 0 || rings == MAP_FAILED || request == MAP_FAILED)
			err(1, "io_uring");
	}
	for (int i = random_below(self, 50); i >= 0; i--)
		spin(self);
	*request = (struct io_uring_sqe){
		.opcode = IORING_OP_TIMEOUT, .addr = (uintptr_t)&pause, .len = 1};
	++*(unsigned int *)(rings + layout.sq_off.tail);
	if (syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) < 0)
		err(1, "io_uring_enter");
	++*(unsigned int *)(rings + layout.cq_off.head);
}

static uint64_t timeval_ns(struct timeval time)
{
	return time.tv_sec * NS_PER_S + time.tv_usec * 1000;
}

static void reap(struct thread *self, pid_t pid)
{
	struct rusage usage;
	int status;

	if (pid < 0 || wait4(pid, &status, 0, &usage) < 0)
		err(1, "fork and wait");
	if (status)
		errx(1, "a child ended with status %#x", status);
	self->group->children_cpu_ns += timeval_ns(usage.ru_utime) + timeval_ns(usage.ru_stime);
}

static void *exec_self(void *unused)
{
	execl("/proc/thread-self/exe", "stress", EXIT_AT_ONCE, NULL);
	_exit(1);
}

static void *do_nothing(void *unused)
{
	return NULL;
}

static void run_thread(void *(*body)(void *))
{
	pthread_t thread;

	errno = pthread_create(&thread, NULL, body, NULL);
	if (errno)
		err(1, "pthread_create");
	pthread_join(thread, NULL);
}

static void fork_and_exit(struct thread *self)
{
	pid_t pid = fork();

	if (!pid)
		_exit(0);
	reap(self, pid);
}

/* The child is a sibling until it execs. */
static void vfork_and_exec(struct thread *self)
{
	pid_t pid = vfork();

	if (!pid)
		exec_self(NULL);
	reap(self, pid);
}

/* A thread that execs takes over its leader's tid. */
static void exec_from_thread(struct thread *self)
{
	pid_t pid = fork();

	if (!pid)
		run_thread(exec_self);
	reap(self, pid);
}

static void create_thread(struct thread *self)
{
	run_thread(do_nothing);
}

/* One thread has its process stopped, and sleeps through the signal. The others spin. */
static void sleep_through_stop(struct thread *self)
{
	static bool taken;

	if (!__atomic_test_and_set(&taken, __ATOMIC_RELAXED) && !vfork()) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		sleep(1);
		kill(self->tid, SIGSTOP);
		pause();
		_exit(0);
	}
	spin(self);
}

/* Seccomp filters run with migration disabled, so long ones get preempted in that state. */
static void install_slow_filters(struct thread *self)
{
	struct sock_filter code[1000];
	struct sock_fprog program = {sizeof(code) / sizeof(*code), code};

	for (int i = 0; i < program.len; i++)
		code[i] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
						       offsetof(struct seccomp_data, args));
	code[program.len - 1] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
	for (int i = 0; i < 4; i++)
		if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program))
			err(1, "seccomp");
}

static void make_system_call(struct thread *self)
{
	getppid();
}

/* Returns only when a kernel worker has run on every CPU. */
static void await_kernel_workers(struct thread *self)
{
	if (!write_number("/proc/sys/vm", "stat_refresh", 1))
		err(1, "stat_refresh");
	usleep(1000);
}

static void become_hog(struct thread *self)
{
	set_realtime(0, HOG_PRIORITY);
}

/* Unless it is pinned it moves on now and then: before 7.3 it starves what is bound to its CPU. */
static void hog(struct thread *self)
{
	int cpu = now_ns() / NS_PER_S / HOG_STAY_S % arena->nr_cpus;

	if (self->group->cpu == ANY_CPU && cpu != sched_getcpu())
		pin_to(cpu);
	spin(self);
}

static void become_meddler(struct thread *self)
{
	set_realtime(0, MEDDLER_PRIORITY);
}

/* Pauses first, or a real-time meddler would leave its targets no time. */
static struct thread *next_target(struct thread *self)
{
	struct thread *target;

	do {
		usleep(1000);
		target = &arena->threads[random_below(self, arena->nr_threads)];
	} while (!target->group->kind->is_target);
	return target;
}

static void change_affinity(struct thread *self)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (int i = random_below(self, arena->nr_cpus); i >= 0; i--)
		CPU_SET(random_below(self, arena->nr_cpus), &cpus);
	/* EINVAL: its cpuset has none of these. */
	if (sched_setaffinity(next_target(self)->tid, sizeof(cpus), &cpus) && errno != EINVAL)
		err(1, "sched_setaffinity");
}

static void change_priority(struct thread *self)
{
	static const int policies[] = {SCHED_OTHER, SCHED_BATCH, SCHED_IDLE};
	const struct sched_param realtime = {.sched_priority = HOG_PRIORITY}, normal = {};
	pid_t tid = next_target(self)->tid;

	/* Through the real-time class, so that it leaves the scheduler and comes back. */
	if (sched_setscheduler(tid, SCHED_FIFO, &realtime) ||
	    sched_setscheduler(tid, policies[random_below(self, 3)], &normal) ||
	    setpriority(PRIO_PROCESS, tid, random_below(self, 40) - 20))
		err(1, "change the priority of %d", tid);
}

static void change_cgroup(struct thread *self)
{
	pid_t pid = next_target(self)->group->pid;
	char cgroup[64];

	snprintf(cgroup, sizeof(cgroup), "/sys/fs/cgroup/churn-%d", random_below(self, NR_CGROUPS));
	/* It goes only if it is empty. */
	rmdir(cgroup);
	mkdir(cgroup, 0755);
	if (!write_number(cgroup, "cgroup.procs", pid) ||
	    !write_number(cgroup, "cpuset.cpus", random_below(self, arena->nr_cpus)) ||
	    !write_number(cgroup, "cpu.weight", 1 + random_below(self, 10000)))
		err(1, "%s", cgroup);
}

const struct kind kinds[] = {
	{"spin", spin, .is_target = true, .stays_runnable = true},
	{"yield", yield, .is_target = true, .stays_runnable = true},
	{"nap", nap, .is_target = true},
	{"unmovable", make_system_call, install_slow_filters, .is_target = true,
	 .stays_runnable = true},
	{"io", wait_for_io, .is_target = true},
	{"blink", blink},
	{"serve", serve},
	{"burst", burst},
	{"doze", doze},
	{"fork", fork_and_exit},
	{"exec", vfork_and_exec},
	{"thread-exec", exec_from_thread},
	{"unstoppable", sleep_through_stop},
	{"thread", create_thread},
	{"kworker", await_kernel_workers},
	{"compute", skip},
	{"sleep", skip},
	{"barrier", spin_at_barrier},
	{"phases", end_phase},
	{"messages", pass_message, open_inbox},
	{"create", create_and_unlink},
	{"append", append},
	{"hog", hog, become_hog},
	{"affinity", change_affinity, become_meddler, .is_meddler = true},
	{"priority", change_priority, become_meddler, .is_meddler = true},
	{"cgroup", change_cgroup, become_meddler, .is_meddler = true},
	{},
};
