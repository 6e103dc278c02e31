// SPDX-License-Identifier: MIT
/*
 * The thread that stands in for BPF timers on PREEMPT_RT. It is real-time, so neither
 * JavaScript nor the threads that it schedules can hold it up.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>
#include "addon.h"

#define NSEC_PER_SEC 1000000000ULL
/* After a call that failed, as for want of memory. */
#define RETRY_NS (NSEC_PER_SEC / 100)
/* The lowest, like the kernel's own timer threads: every real-time application goes first. */
#define PRIORITY 1

struct timers {
	struct ring_buffer *ring;
	int program_fd, stop_fd;
	pthread_t thread;
};

static int drop_record(void *context, void *data, size_t size)
{
	return 0;
}

static void *serve(void *argument)
{
	struct timers *timers = argument;
	struct pollfd watched[] = {
		{timers->stop_fd, POLLIN, 0},
		{ring_buffer__epoll_fd(timers->ring), POLLIN, 0},
	};

	pthread_setname_np(pthread_self(), "aggsched-timers");
	while (!watched[0].revents) {
		uint64_t wait_ns = RETRY_NS;
		LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &wait_ns,
			    .ctx_size_in = sizeof(wait_ns));

		ring_buffer__consume(timers->ring);
		bpf_prog_test_run_opts(timers->program_fd, &run);
		ppoll(watched, 2,
		      &(struct timespec){wait_ns / NSEC_PER_SEC, wait_ns % NSEC_PER_SEC}, NULL);
	}
	return NULL;
}

static void free_timers(struct timers *timers)
{
	ring_buffer__free(timers->ring);
	if (timers->program_fd >= 0)
		close(timers->program_fd);
	if (timers->stop_fd >= 0)
		close(timers->stop_fd);
	free(timers);
}

static void release_timers(void *resource)
{
	struct timers *timers = resource;

	eventfd_write(timers->stop_fd, 1);
	pthread_join(timers->thread, NULL);
	free_timers(timers);
}

static const struct handle_type timers_type = {"timer thread", release_timers};

/* Signals are left to Node's threads. */
static int start_thread(struct timers *timers)
{
	pthread_attr_t attributes;
	sigset_t all, old;
	int error;

	pthread_attr_init(&attributes);
	pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
	pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
	pthread_attr_setschedparam(&attributes, &(struct sched_param){.sched_priority = PRIORITY});
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	error = pthread_create(&timers->thread, &attributes, serve, timers);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	pthread_attr_destroy(&attributes);
	return error;
}

static napi_value serve_timers(struct call *call)
{
	struct call ring_call = {call->env, {call->args[0], call->args[2]}};
	struct bpf_program *program = arg_program(call);
	struct bpf_map *map = program ? arg_map(&ring_call) : NULL;
	struct timers *timers;
	int error;

	if (!map)
		return NULL;
	timers = malloc(sizeof(*timers));
	if (!timers)
		return throw_errno(call->env, ENOMEM, "starting the timer thread");
	*timers = (struct timers){.program_fd = -1, .stop_fd = -1};
	/* A descriptor of its own, since the object may be closed first. */
	if ((timers->program_fd = fcntl(bpf_program__fd(program), F_DUPFD_CLOEXEC, 0)) < 0 ||
	    (timers->stop_fd = eventfd(0, EFD_CLOEXEC)) < 0 ||
	    !(timers->ring = ring_buffer__new(bpf_map__fd(map), drop_record, NULL, NULL)))
		error = errno;
	else
		error = start_thread(timers);
	if (!error)
		return new_handle(call->env, &timers_type, timers);
	free_timers(timers);
	return throw_errno(call->env, error, "starting the timer thread");
}

const struct function timer_functions[] = {
	{"serveTimers", serve_timers},
	{},
};
