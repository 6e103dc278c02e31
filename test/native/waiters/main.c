// SPDX-License-Identifier: MIT
/*
 * Jobs that wait in each way that the survey and the scheduler must tell apart: waiters KIND COUNT [FILE].
 * Each prints a line once it is under way, and runs until its standard input ends.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define STEP_LOOPS 20000

static struct barrier {
	_Atomic long arrivals;
} own_barrier, *barrier = &own_barrier;
static long count;
static sem_t turns[2];
static volatile sig_atomic_t is_working;

static void work_a_step(void)
{
	for (volatile int loop = 0; loop < STEP_LOOPS; loop++)
		;
}

static void relax(void)
{
#ifdef __aarch64__
	__asm__ volatile("isb");
#else
	__builtin_ia32_pause();
#endif
}

static void give_way(void)
{
	sched_yield();
}

static void do_nothing(void)
{
}

static inline void keep_in_step(void (*wait)(void))
{
	for (;;) {
		long goal = (barrier->arrivals++ / count + 1) * count;

		while (barrier->arrivals < goal)
			wait();
		work_a_step();
	}
}

static void spin(long index)
{
	keep_in_step(relax);
}

static void yield(long index)
{
	keep_in_step(give_way);
}

static void poll_as_rank(long index)
{
	keep_in_step(do_nothing);
}

static void work(long index)
{
	for (;;)
		work_a_step();
}

/* Each SIGUSR1 changes it from one to the other. */
static void spin_or_work(long index)
{
	for (;;)
		(is_working ? work_a_step : relax)();
}

static void change_phase(int number)
{
	is_working = !is_working;
}

/* A pool that has nothing to do, beside a thread that has. */
static void spin_idly(long index)
{
	for (;;)
		(index ? relax : work_a_step)();
}

static void hand_over(long index)
{
	for (;;) {
		sem_post(&turns[index % 2]);
		sem_wait(&turns[!(index % 2)]);
	}
}

static void doze(long index)
{
	for (;;)
		usleep(1000000 + index * 100);
}

static const struct kind {
	const char *name;
	void (*run)(long index);
	/* A rank is one of COUNT processes that are started apart, and meet in FILE. */
	enum {
		THREADS,
		FORKS,
		RANK,
		/* COUNT threads that meet by themselves, and map FILE besides. */
		TEAM
	} form;
} kinds[] =
	{
		{"spin", spin, THREADS},
		{"yield", yield, THREADS},
		{"work", work, THREADS},
		{"idle-pool", spin_idly, THREADS},
		{"hand-over", hand_over, THREADS},
		{"doze", doze, THREADS},
		{"rank", poll_as_rank, RANK},
		{"forked-ranks", spin, FORKS},
		{"forked-workers", work, FORKS},
		{"poll", poll_as_rank, THREADS},
		{"phases", spin_or_work, THREADS},
		{"working-rank", work, RANK},
		{"team", spin, TEAM},
		{},
},
  *kind = kinds;

static void *run_thread(void *index)
{
	kind->run((long)index);
	return NULL;
}

static void share_barrier(const char *path)
{
	int fd = path ? open(path, O_RDWR | O_CREAT, 0600) : -1;

	if (path && ftruncate(fd, sizeof(*barrier)))
		err(1, "%s", path);
	barrier = mmap(NULL, sizeof(*barrier), PROT_READ | PROT_WRITE,
		       MAP_SHARED | (path ? 0 : MAP_ANONYMOUS), fd, 0);
	if (barrier == MAP_FAILED)
		err(1, "mmap");
}

static void start(long index)
{
	pthread_attr_t attributes;
	pthread_t thread;

	if (kind->form == FORKS) {
		if (fork())
			return;
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		kind->run(index);
	}
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 128 << 10);
	if (pthread_create(&thread, &attributes, run_thread, (void *)index))
		errx(1, "cannot start thread %ld", index);
}

int main(int argc, char **argv)
{
	while (argc > 2 && kind->name && strcmp(kind->name, argv[1]))
		kind++;
	if (argc < 3 || !kind->name)
		errx(2, "usage: KIND COUNT [FILE]");
	count = atol(argv[2]);
	prctl(PR_SET_NAME, getenv("WAITERS_NAME") ?: kind->name);
	sem_init(&turns[0], 0, 0);
	sem_init(&turns[1], 0, 0);
	if (kind->form != THREADS)
		share_barrier(argv[3]);
	if (kind->form == TEAM)
		barrier = &own_barrier;
	signal(SIGUSR1, change_phase);
	for (long index = 0; index < (kind->form == RANK ? 1 : count); index++)
		start(index);
	puts("ready");
	fflush(stdout);
	while (getchar() != EOF)
		;
	_exit(0);
}
