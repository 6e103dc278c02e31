// SPDX-License-Identifier: MIT
/*
 * Runs commands in a test guest for the host, over a virtio serial port.
 *
 * It is real-time and locked in memory, so it answers however badly the
 * scheduler under test behaves. test/harness/channel.ts is the other end.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <pty.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	MAX_JOBS = 256,
	MAX_PAYLOAD_BYTES = 1 << 17,
	AGENT_PRIORITY = 90,
	JOB_PRIORITY = 80
};

enum frame_kind {
	/* From the host. */
	FRAME_START,
	FRAME_INPUT,
	FRAME_SIGNAL,
	FRAME_RESIZE,
	/* To the host. */
	FRAME_READY,
	FRAME_STARTED,
	FRAME_STDOUT,
	FRAME_STDERR,
	FRAME_EXITED,
};

struct frame {
	uint32_t kind;
	uint32_t job;
	int32_t value;
	uint32_t payload_bytes;
};

/* The value of START and RESIZE: this flag, then columns and rows; no columns, no terminal. */
#define START_REALTIME (1 << 30)
#define SIZE_BITS 15

struct job {
	uint32_t id;
	/* 0 in a free slot. */
	_Atomic pid_t pid;
	/* By the job's own descriptor numbers; -1 once closed. */
	int fds[3];
};

static struct job jobs[MAX_JOBS];
static char buffer[MAX_PAYLOAD_BYTES + 1];
static int port;
static sem_t child_ended;

static void write_port(const void *data, size_t bytes)
{
	while (bytes) {
		ssize_t done = write(port, data, bytes);

		if (done < 0)
			err(1, "write to the host");
		data += done;
		bytes -= done;
	}
}

static void read_port(void *data, size_t bytes)
{
	while (bytes) {
		ssize_t done = read(port, data, bytes);

		if (done <= 0)
			err(1, "read from the host");
		data += done;
		bytes -= done;
	}
}

static void send_frame(enum frame_kind kind, uint32_t job, int32_t value, size_t payload_bytes)
{
	struct frame frame = {kind, job, value, payload_bytes};

	write_port(&frame, sizeof(frame));
	write_port(buffer, payload_bytes);
}

static void close_stream(struct job *job, int stream)
{
	if (job->fds[stream] >= 0)
		close(job->fds[stream]);
	job->fds[stream] = -1;
}

/* Returns whether there was any. */
static int forward_output(struct job *job, int stream)
{
	ssize_t bytes = read(job->fds[stream], buffer, MAX_PAYLOAD_BYTES);

	if (bytes > 0)
		send_frame(stream == STDOUT_FILENO ? FRAME_STDOUT : FRAME_STDERR, job->id, 0,
			   bytes);
	else if (bytes == 0 || errno != EAGAIN)
		close_stream(job, stream);
	return bytes > 0;
}

static void make_realtime(pid_t pid, int flags, int priority)
{
	struct sched_param param = {.sched_priority = priority};

	if (sched_setscheduler(pid, SCHED_FIFO | flags, &param))
		err(1, "sched_setscheduler");
}

static struct winsize terminal_size(int32_t value)
{
	int mask = (1 << SIZE_BITS) - 1;

	return (struct winsize){.ws_col = (value >> SIZE_BITS) & mask, .ws_row = value & mask};
}

static void open_streams(int ours[3], int theirs[3], struct winsize size)
{
	int ends[2];

	if (size.ws_col && openpty(&ends[0], &ends[1], NULL, NULL, &size))
		err(1, "openpty");
	for (int stream = 0; stream < 3; stream++) {
		if (size.ws_col) {
			ours[stream] = stream == STDERR_FILENO ? -1 : dup(ends[0]);
			theirs[stream] = dup(ends[1]);
			continue;
		}
		if (pipe(ends))
			err(1, "pipe");
		ours[stream] = ends[stream == STDIN_FILENO];
		theirs[stream] = ends[stream != STDIN_FILENO];
	}
	if (size.ws_col) {
		close(ends[0]);
		close(ends[1]);
	}
}

static void become_job(const int streams[3], int gate)
{
	sigset_t none;
	char unused;

	/* Wait for the agent to set our priority, so that our children inherit it. */
	if (read(gate, &unused, 1) != 1)
		_exit(127);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	setsid();
	for (int stream = 0; stream < 3; stream++)
		dup2(streams[stream], stream);
	if (isatty(STDIN_FILENO))
		ioctl(STDIN_FILENO, TIOCSCTTY, 0);
	closefrom(3);
	execl("/bin/bash", "bash", "-c", buffer, NULL);
	err(127, "/bin/bash");
}

static void start_job(const struct frame *frame)
{
	struct job *job = jobs;
	int theirs[3], gate[2];

	while (job->pid)
		if (++job == jobs + MAX_JOBS)
			errx(1, "more than %d commands at once", MAX_JOBS);
	open_streams(job->fds, theirs, terminal_size(frame->value));
	job->id = frame->job;
	if (pipe(gate) || (job->pid = fork()) < 0)
		err(1, "fork");
	if (!job->pid)
		become_job(theirs, gate[0]);
	if (frame->value & START_REALTIME)
		make_realtime(job->pid, 0, JOB_PRIORITY);
	if (write(gate[1], "", 1) != 1)
		err(1, "release the command");
	close(gate[0]);
	close(gate[1]);
	for (int stream = 0; stream < 3; stream++) {
		close(theirs[stream]);
		if (job->fds[stream] >= 0)
			fcntl(job->fds[stream], F_SETFL, O_NONBLOCK);
	}
	send_frame(FRAME_STARTED, job->id, job->pid, 0);
}

static void steer_job(struct job *job, const struct frame *frame)
{
	struct winsize size = terminal_size(frame->value);

	if (frame->kind == FRAME_RESIZE) {
		ioctl(job->fds[STDOUT_FILENO], TIOCSWINSZ, &size);
	} else if (frame->kind == FRAME_SIGNAL) {
		/* A negative signal is for the group, which a job that has not run yet lacks. */
		if (frame->value > 0 || kill(-job->pid, -frame->value))
			kill(job->pid, abs(frame->value));
	} else if (!frame->payload_bytes) {
		close_stream(job, STDIN_FILENO);
	} else if (write(job->fds[STDIN_FILENO], buffer, frame->payload_bytes) !=
		   frame->payload_bytes) {
		warnx("command %d did not take all its input", job->pid);
	}
}

static void serve_request(void)
{
	struct frame frame;

	read_port(&frame, sizeof(frame));
	if (frame.payload_bytes > MAX_PAYLOAD_BYTES)
		errx(1, "a request of %u bytes is too long", frame.payload_bytes);
	read_port(buffer, frame.payload_bytes);
	buffer[frame.payload_bytes] = '\0';
	if (frame.kind == FRAME_START) {
		start_job(&frame);
		return;
	}
	for (struct job *job = jobs; job < jobs + MAX_JOBS; job++)
		if (job->pid && job->id == frame.job)
			steer_job(job, &frame);
}

static void finish_job(struct job *job, const siginfo_t *end)
{
	for (int stream = STDOUT_FILENO; stream <= STDERR_FILENO; stream++)
		while (job->fds[stream] >= 0 && forward_output(job, stream))
			;
	for (int stream = 0; stream < 3; stream++)
		close_stream(job, stream);
	job->pid = 0;
	send_frame(FRAME_EXITED, job->id, end->si_status + (end->si_code == CLD_EXITED ? 0 : 128),
		   0);
}

/* Leaves the child unreaped. */
static bool find_ended(idtype_t which, pid_t pid, siginfo_t *end)
{
	return !waitid(which, pid, end, WEXITED | WNOHANG | WNOWAIT) && end->si_pid;
}

static void finish_ended_jobs(int signals)
{
	struct signalfd_siginfo info;
	siginfo_t end;

	if (read(signals, &info, sizeof(info)) < 0)
		err(1, "signalfd");
	for (struct job *job = jobs; job < jobs + MAX_JOBS; job++)
		if (job->pid && find_ended(P_PID, job->pid, &end))
			finish_job(job, &end);
	sem_post(&child_ended);
}

static bool is_job(pid_t pid)
{
	for (struct job *job = jobs; job < jobs + MAX_JOBS; job++)
		if (job->pid == pid)
			return true;
	return false;
}

/*
 * Reaps finished jobs and, as init, orphans. This thread is not real-time: reaping spins in the
 * kernel until the child's threads have left /proc, and would starve one that it had preempted.
 */
static void *reap_children(void *unused)
{
	siginfo_t end;

	for (;;) {
		sem_wait(&child_ended);
		while (find_ended(P_ALL, 0, &end) && !is_job(end.si_pid))
			waitpid(end.si_pid, NULL, 0);
	}
	return NULL;
}

static void serve_once(int signals)
{
	struct pollfd polled[2 + 2 * MAX_JOBS] = {{port, POLLIN, 0}, {signals, POLLIN, 0}};
	struct pollfd *outputs = polled + 2;

	for (int i = 0; i < 2 * MAX_JOBS; i++) {
		outputs[i].fd = jobs[i / 2].pid ? jobs[i / 2].fds[1 + i % 2] : -1;
		outputs[i].events = POLLIN;
	}
	if (poll(polled, 2 + 2 * MAX_JOBS, -1) < 0)
		return;
	for (int i = 0; i < 2 * MAX_JOBS; i++)
		if (outputs[i].revents)
			forward_output(&jobs[i / 2], 1 + i % 2);
	if (polled[1].revents)
		finish_ended_jobs(signals);
	if (polled[0].revents)
		serve_request();
}

int main(int argc, char **argv)
{
	sigset_t children;
	pthread_t reaper;
	int signals;

	if (argc != 2)
		errx(2, "usage: guest-agent PORT");
	port = open(argv[1], O_RDWR);
	if (port < 0)
		err(1, "%s", argv[1]);
	sigemptyset(&children);
	sigaddset(&children, SIGCHLD);
	sigprocmask(SIG_BLOCK, &children, NULL);
	signal(SIGPIPE, SIG_IGN);
	signals = signalfd(-1, &children, 0);
	if (signals < 0 || mlockall(MCL_CURRENT) || sem_init(&child_ended, 0, 0) ||
	    (errno = pthread_create(&reaper, NULL, reap_children, NULL)))
		err(1, "setting up");
	make_realtime(0, SCHED_RESET_ON_FORK, AGENT_PRIORITY);
	send_frame(FRAME_READY, 0, 0, 0);
	for (;;)
		serve_once(signals);
}
