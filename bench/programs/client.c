// SPDX-License-Identifier: MIT
/*
 * One client for every server on loopback, so that all are measured alike. It keeps its
 * connections, and runs once for each line of input: REQUESTS_A_SECOND DURATION_MS. At a rate of
 * 0 each answer brings the next request. At any other, requests are due at random times, and a
 * latency counts from then, so that a stall is not hidden by the requests that it held back.
 */
#include <err.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "probe.h"

#define THREADS 2
#define CONNECTIONS 8
#define WARMUP_NS (100 * NS_PER_MS)
#define CONNECT_TRIES 1200

struct bytes {
	char data[4096];
	size_t length;
};

struct worker {
	pthread_t thread;
	struct pollfd fds[CONNECTIONS];
	struct bytes answers[CONNECTIONS];
	/* 0 while a connection is free. */
	uint64_t due_ns[CONNECTIONS];
	unsigned short random[3];
};

static struct worker workers[THREADS];
static struct bytes greeting, request, proof, ending;
static uint64_t rate, start_ns, end_ns;

static void parse_hex(const char *text, struct bytes *bytes)
{
	for (; *text; text += 2) {
		if (bytes->length == sizeof(bytes->data) || !text[1] ||
		    sscanf(text, "%2hhx", (unsigned char *)&bytes->data[bytes->length++]) != 1)
			errx(2, "cannot read the hexadecimal at %s", text);
	}
}

static void send_bytes(int fd, const struct bytes *bytes)
{
	if (write(fd, bytes->data, bytes->length) != (ssize_t)bytes->length)
		err(1, "cannot send");
}

/* True once the answer is whole. */
static bool receive(int fd, struct bytes *answer)
{
	ssize_t count =
		read(fd, answer->data + answer->length, sizeof(answer->data) - answer->length);

	if (count <= 0)
		errx(1, "the answer broke off: %.*s", (int)answer->length, answer->data);
	answer->length += count;
	return answer->length >= ending.length &&
	       !memcmp(answer->data + answer->length - ending.length, ending.data, ending.length);
}

static int open_connection(uint16_t port)
{
	struct bytes answer = {0};
	int fd;

	for (int tries = 0; (fd = connect_to_loopback(port)) < 0; tries++) {
		if (tries == CONNECT_TRIES)
			errx(1, "nothing listens on port %u", port);
		sleep_until(now_ns() + 100 * NS_PER_MS);
	}
	if (greeting.length) {
		send_bytes(fd, &greeting);
		while (!receive(fd, &answer))
			;
	}
	return fd;
}

static void take_answer(struct worker *self, int index)
{
	struct bytes *answer = &self->answers[index];
	uint64_t now;

	if (!receive(self->fds[index].fd, answer))
		return;
	if (!memmem(answer->data, answer->length, proof.data, proof.length))
		errx(1, "a wrong answer: %.*s", (int)answer->length, answer->data);
	now = now_ns();
	if (now >= start_ns && now < end_ns)
		note_latency(now - self->due_ns[index]);
	answer->length = self->due_ns[index] = 0;
}

static void *run_worker(void *worker)
{
	struct worker *self = worker;
	uint64_t next_ns = now_ns();

	prctl(PR_SET_TIMERSLACK, 1);
	for (;;) {
		uint64_t now = now_ns(), wait_ns;
		struct timespec timeout;
		int busy = 0;

		for (int i = 0; i < CONNECTIONS; i++) {
			if (!self->due_ns[i] && next_ns <= now && now < end_ns) {
				self->due_ns[i] = rate ? next_ns : now;
				if (rate)
					next_ns += -log(1 - erand48(self->random)) * THREADS *
						   NS_PER_S / rate;
				send_bytes(self->fds[i].fd, &request);
			}
			busy += self->due_ns[i] != 0;
		}
		if (now >= end_ns && !busy)
			return NULL;

		now = now_ns();
		wait_ns = next_ns > now ? next_ns - now : 0;
		timeout = (struct timespec){wait_ns / NS_PER_S, wait_ns % NS_PER_S};
		ppoll(self->fds, CONNECTIONS,
		      busy == CONNECTIONS || (busy && now >= end_ns) ? NULL : &timeout, NULL);
		for (int i = 0; i < CONNECTIONS; i++) {
			if (self->fds[i].revents)
				take_answer(self, i);
		}
	}
}

static void measure(uint64_t duration_ns)
{
	struct counters before, after;

	start_ns = now_ns() + WARMUP_NS;
	end_ns = start_ns + duration_ns;
	for (int i = 0; i < THREADS; i++) {
		if (pthread_create(&workers[i].thread, NULL, run_worker, &workers[i]))
			errx(1, "cannot create a thread");
	}
	sleep_until(start_ns);
	before = read_counters();
	sleep_until(end_ns);
	after = read_counters();
	for (int i = 0; i < THREADS; i++)
		pthread_join(workers[i].thread, NULL);
	printf("{");
	print_counters(&before, &after);
	printf(",");
	print_latencies();
	printf("}\n");
	fflush(stdout);
}

int main(int argc, char **argv)
{
	uint64_t duration_ms;

	if (argc != 6)
		errx(2, "usage: bench-client PORT GREETING REQUEST PROOF ENDING, the last four in "
			"hexadecimal");
	parse_hex(argv[2], &greeting);
	parse_hex(argv[3], &request);
	parse_hex(argv[4], &proof);
	parse_hex(argv[5], &ending);
	become_timekeeper();
	for (int i = 0; i < THREADS; i++) {
		workers[i].random[2] = i + 1;
		for (int j = 0; j < CONNECTIONS; j++)
			workers[i].fds[j] = (struct pollfd){.fd = open_connection(number(argv[1])),
							    .events = POLLIN};
	}
	while (scanf("%" SCNu64 " %" SCNu64, &rate, &duration_ms) == 2)
		measure(duration_ms * NS_PER_MS);
	return 0;
}
