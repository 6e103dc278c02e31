// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "workload.h"

#define EXIT_USAGE 2
#define DEFAULT_SWEEPS 20
#define MAX_TOTAL_THREADS 1000000
#define MAX_BLOCK_BYTES (1ULL << 30)
#define MAX_US 10000000
#define MAX_MS (7 * 24 * 3600 * 1000ULL)

static const char *const pattern_names[NR_PATTERNS] = {"read",	  "write",   "chase",
						       "private", "barrier", "pool"};
static const char *const arrival_names[NR_ARRIVALS] = {"shuffled", "grouped", "serial"};

static const char usage[] =
	"Usage: aggsched-workload [OPTION]...\n"
	"Run processes whose threads sweep a block and yield; print the result as JSON.\n"
	"\n"
	"  --processes N      default 10\n"
	"  --threads N        in each process; default 100\n"
	"  --block SIZE       bytes, or with K or M; 0 only yields; default 512K\n"
	"  --pattern NAME     read (default), write, chase (dependent loads in random order),\n"
	"                     private (each thread reads a block of its own),\n"
	"                     barrier (read, then spin until all siblings have) or\n"
	"                     pool (sleep on a semaphore, then chase 2 or 3 times as one sweep)\n"
	"  --spin-us N        at a barrier, sleep after spinning this long; default never\n"
	"  --feign-pause      spin in no-ops that look like PAUSE, for a guest whose clock\n"
	"                     counts instructions: there few interrupts meet a real one\n"
	"  --stagger-us N     start each process this long after the one before it\n"
	"  --sweeps N         for each thread; default 20\n"
	"  --duration-ms N    run for this long instead\n"
	"  --warmup-ms N      with a duration: first run unmeasured for this long\n"
	"  --arrival NAME     shuffled (default), grouped (process by process)\n"
	"                     or serial (a process starts when the one before it ends)\n"
	"  --seed N           for the arrivals and the chase; default 1\n"
	"  --sleeper-us N     add a process that sleeps this long, and report its latency\n"
	"  --name TEXT        processes are named TEXT-0, TEXT-1, ...; default sweep\n"
	"  --no-track         do not measure aggregation\n"
	"  --announce         print a line with the pids once every thread exists\n"
	"  --hold             announce, then wait for a line on standard input\n"
	"  --die-with-parent  end when the calling process does\n";

static const struct option long_options[] = {
	{"processes", required_argument, NULL, 'p'},
	{"threads", required_argument, NULL, 't'},
	{"block", required_argument, NULL, 'b'},
	{"pattern", required_argument, NULL, 'P'},
	{"spin-us", required_argument, NULL, 'i'},
	{"feign-pause", no_argument, NULL, 'f'},
	{"stagger-us", required_argument, NULL, 'g'},
	{"sweeps", required_argument, NULL, 's'},
	{"duration-ms", required_argument, NULL, 'd'},
	{"warmup-ms", required_argument, NULL, 'w'},
	{"arrival", required_argument, NULL, 'a'},
	{"seed", required_argument, NULL, 'S'},
	{"sleeper-us", required_argument, NULL, 'l'},
	{"name", required_argument, NULL, 'n'},
	{"no-track", no_argument, NULL, 'T'},
	{"announce", no_argument, NULL, 'A'},
	{"hold", no_argument, NULL, 'H'},
	{"die-with-parent", no_argument, NULL, 'D'},
	{"help", no_argument, NULL, 'h'},
	{0},
};

static uint64_t parse_number(const char *flag, uint64_t min, uint64_t max)
{
	char *end;
	uint64_t value = strtoull(optarg, &end, 10);

	if (!isdigit((unsigned char)*optarg) || *end || value < min || value > max)
		errx(EXIT_USAGE, "--%s takes a whole number from %" PRIu64 " to %" PRIu64, flag,
		     min, max);
	return value;
}

static uint64_t parse_block(void)
{
	char *unit;
	double bytes = strtod(optarg, &unit);

	if (toupper((unsigned char)*unit) == 'K') {
		bytes *= 1 << 10;
		unit++;
	} else if (toupper((unsigned char)*unit) == 'M') {
		bytes *= 1 << 20;
		unit++;
	}
	if (!isdigit((unsigned char)*optarg) || *unit || bytes > MAX_BLOCK_BYTES ||
	    (bytes > 0 && bytes < LINE_BYTES))
		errx(EXIT_USAGE, "--block takes 0, or a size from 64 to 1024M such as 32K or 1.5M");
	return (uint64_t)bytes / LINE_BYTES * LINE_BYTES;
}

static int parse_choice(const char *flag, const char *const *names, int count)
{
	for (int i = 0; i < count; i++) {
		if (!strcmp(optarg, names[i]))
			return i;
	}
	errx(EXIT_USAGE, "unknown --%s; --help lists the choices", flag);
}

static void apply_option(struct options *options, int key, const char *flag)
{
	switch (key) {
	case 'p':
		options->processes = parse_number(flag, 1, MAX_TOTAL_THREADS);
		break;
	case 't':
		options->threads = parse_number(flag, 1, MAX_TOTAL_THREADS);
		break;
	case 'b':
		options->block_bytes = parse_block();
		break;
	case 'P':
		options->pattern = parse_choice(flag, pattern_names, NR_PATTERNS);
		break;
	case 'i':
		options->spin_ns = parse_number(flag, 0, MAX_US) * NS_PER_US;
		break;
	case 'g':
		options->stagger_ns = parse_number(flag, 0, MAX_US) * NS_PER_US;
		break;
	case 's':
		options->sweeps = parse_number(flag, 1, UINT32_MAX);
		break;
	case 'd':
		options->duration_ns = parse_number(flag, 1, MAX_MS) * NS_PER_MS;
		break;
	case 'w':
		options->warmup_ns = parse_number(flag, 0, MAX_MS) * NS_PER_MS;
		break;
	case 'a':
		options->arrival = parse_choice(flag, arrival_names, NR_ARRIVALS);
		break;
	case 'S':
		options->seed = parse_number(flag, 0, UINT32_MAX);
		break;
	case 'l':
		options->sleeper_period_ns = parse_number(flag, 1, MAX_US) * NS_PER_US;
		break;
	case 'n':
		options->name = optarg;
		break;
	case 'f':
		options->feign_pause = true;
		break;
	case 'T':
		options->track = false;
		break;
	case 'H':
		options->hold = true;
		options->announce = true;
		break;
	case 'A':
		options->announce = true;
		break;
	case 'D':
		options->die_with_parent = true;
		break;
	case 'h':
		fputs(usage, stdout);
		exit(0);
	default:
		errx(EXIT_USAGE, "--help lists the options");
	}
}

void parse_options(int argc, char **argv, struct options *options)
{
	int key, index = 0;

	*options = (struct options){
		.processes = 10,
		.threads = 100,
		.block_bytes = 512 << 10,
		.spin_ns = UINT64_MAX,
		.seed = 1,
		.name = "sweep",
		.track = true,
	};
	while ((key = getopt_long(argc, argv, "", long_options, &index)) != -1)
		apply_option(options, key, long_options[index].name);

	if (optind < argc)
		errx(EXIT_USAGE, "it takes only options; --help lists them");
	if ((uint64_t)options->processes * options->threads > MAX_TOTAL_THREADS)
		errx(EXIT_USAGE, "at most %d threads in all", MAX_TOTAL_THREADS);
	if (options->duration_ns && options->sweeps)
		errx(EXIT_USAGE, "give --sweeps or --duration-ms, not both");
	if (options->duration_ns && options->arrival == ARRIVAL_SERIAL)
		errx(EXIT_USAGE, "--arrival serial needs --sweeps, not --duration-ms");
	if (options->pattern == PATTERN_POOL && (options->duration_ns || options->stagger_ns))
		errx(EXIT_USAGE, "--pattern pool takes neither --duration-ms nor --stagger-us");
	if (options->stagger_ns && options->arrival == ARRIVAL_SERIAL)
		errx(EXIT_USAGE, "give --stagger-us or --arrival serial, not both");
	if (options->spin_ns != UINT64_MAX && options->pattern != PATTERN_BARRIER)
		errx(EXIT_USAGE, "--spin-us needs --pattern barrier");
	if (options->warmup_ns && !options->duration_ns)
		errx(EXIT_USAGE, "--warmup-ms needs --duration-ms");
	if (!options->duration_ns && !options->sweeps)
		options->sweeps = DEFAULT_SWEEPS;
}
