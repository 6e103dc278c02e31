// SPDX-License-Identifier: MIT
/* The output: one JSON object to a line. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "workload.h"

#define FORMAT_VERSION 1

static const char *json_bool(bool value)
{
	return value ? "true" : "false";
}

void print_pids(const struct options *options, const struct arena *arena)
{
	printf("{\"pids\":[");
	for (uint32_t i = 0; i < options->processes; i++)
		printf("%s%d", i ? "," : "", arena->processes[i].pid);
	printf("]}\n");
	fflush(stdout);
}

static void print_processes(const struct options *options, const struct arena *arena,
			    const struct outcome *outcome)
{
	uint64_t total_sweeps = 0;

	printf(",\"processes\":[");
	for (uint32_t i = 0; i < options->processes; i++) {
		const struct process_slot *process = &arena->processes[i];
		uint64_t finish_ns = process->finish_ns ? process->finish_ns : outcome->end_ns;
		uint64_t sweeps = 0;

		for (uint32_t thread = 0; thread < options->threads; thread++)
			sweeps += arena->threads[i * options->threads + thread].sweeps;
		total_sweeps += sweeps;
		printf("%s{\"pid\":%d,\"finish_ns\":%" PRIu64 ",\"sweeps\":%" PRIu64 "}",
		       i ? "," : "", process->pid, finish_ns - outcome->start_ns, sweeps);
	}
	printf("],\"sweeps\":%" PRIu64, total_sweeps);
}

static void print_share(const char *name, uint64_t part, uint64_t rest)
{
	if (part + rest)
		printf(",\"%s\":%.4f", name, (double)part / (part + rest));
	else
		printf(",\"%s\":null", name);
}

static void print_aggregation(void)
{
	struct aggregation totals = track_totals();

	printf("{\"switches\":%" PRIu64, totals.kept_switches + totals.changed_switches);
	print_share("same_process_switch_share", totals.kept_switches, totals.changed_switches);
	print_share("same_process_time_share", totals.together_samples, totals.apart_samples);
	printf("}");
}

static int compare_u64(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

static uint64_t percentile(const uint64_t *sorted, uint32_t count, uint32_t percent)
{
	return sorted[(count * percent + 99) / 100 - 1];
}

static void print_latencies(uint64_t *latencies_ns, uint32_t count)
{
	qsort(latencies_ns, count, sizeof(*latencies_ns), compare_u64);
	printf("{\"wakeups\":%u,\"p50_ns\":%" PRIu64 ",\"p90_ns\":%" PRIu64 ",\"p99_ns\":%" PRIu64
	       ",\"max_ns\":%" PRIu64 "}",
	       count, percentile(latencies_ns, count, 50), percentile(latencies_ns, count, 90),
	       percentile(latencies_ns, count, 99), latencies_ns[count - 1]);
}

void print_report(const struct options *options, struct arena *arena, const struct outcome *outcome)
{
	uint32_t nr_latencies = arena->nr_latencies;

	printf("{\"format\":\"aggsched-workload\",\"version\":%d", FORMAT_VERSION);
	printf(",\"interrupted\":%s,\"realtime_launcher\":%s", json_bool(outcome->interrupted),
	       json_bool(outcome->realtime_launcher));
	printf(",\"elapsed_ns\":%" PRIu64 ",\"context_switches\":%" PRIu64,
	       outcome->end_ns - outcome->start_ns, outcome->context_switches);
	print_processes(options, arena, outcome);

	printf(",\"aggregation\":");
	if (options->track)
		print_aggregation();
	else
		printf("null");

	printf(",\"sleeper\":");
	if (nr_latencies)
		print_latencies(arena->latencies_ns, nr_latencies);
	else
		printf("null");
	printf("}\n");
	fflush(stdout);
}
