/* SPDX-License-Identifier: MIT */
/* What the benchmarks' small programs share. Each answers with a JSON object on one line. */
#ifndef AGGSCHED_PROBE_H
#define AGGSCHED_PROBE_H

#include <stdint.h>

#define NS_PER_US 1000ULL
#define NS_PER_MS 1000000ULL
#define NS_PER_S 1000000000ULL

/* Of the whole machine. */
struct counters {
	uint64_t time_ns;
	uint64_t idle_ns;
	uint64_t switches;
	uint64_t migrations;
	uint64_t interrupts;
};

uint64_t now_ns(void);
void sleep_until(uint64_t due_ns);
uint64_t number(const char *text);
int connect_to_loopback(uint16_t port);

/* So that the caller reads the counters on time. Its threads and children are ordinary. */
void become_timekeeper(void);
struct counters read_counters(void);
/* These print members of an object, without its braces. */
void print_counters(const struct counters *before, const struct counters *after);
/* Of what was noted since the last call. */
void print_latencies(void);
void note_latency(uint64_t ns);

#endif
