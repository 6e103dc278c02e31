/*
 * What callbacks cost. A step is a basic block or a helper. A foreign line is a cache line that
 * must come from another CPU: one that it has written since we last used it, or that we write
 * while it has a copy. The compiler reports blocks, loads and stores in the builds that count.
 */
#include "machine.h"

/* As in the kernel. No loop of the program should come near it. */
#define LOOP_BUDGET (8 << 20)
#define LINE_SLOTS (1 << 19)

struct line {
	u64 number;
	bool is_written;
	u32 nr_sharers;
	struct mask sharers;
};

static struct cost {
	u64 count, steps, foreign_lines, most_steps;
} costs[NR_ACTIVITIES];

long loop_budget = LOOP_BUDGET;

void begin_callback(const char *name, enum activity activity)
{
	this_cpu->callback = name;
	this_cpu->activity = activity;
	this_cpu->steps = this_cpu->foreign_lines = 0;
	loop_budget = LOOP_BUDGET;
	set_context();
}

void end_callback(void)
{
	struct cost *cost = &costs[this_cpu->activity];

	if (loop_budget < 0)
		fail("%s has spent the kernel's budget for loops", this_cpu->callback);
	cost->steps += this_cpu->steps;
	cost->foreign_lines += this_cpu->foreign_lines;
	cost->most_steps = max(cost->most_steps, this_cpu->steps);
	this_cpu->callback = NULL;
}

void count_activity(enum activity activity)
{
	costs[activity].count++;
}

void enter_helper(void)
{
	this_cpu->steps++;
	if (scenario.stall_interval && this_cpu->callback)
		maybe_stall();
}

static struct line *line_at(const volatile void *address)
{
	static struct line *lines[LINE_SLOTS];
	static u32 used;
	u64 number = (u64)address / 64, slot = number * 0x9e3779b97f4a7c15 >> 32;

	while (lines[slot %= LINE_SLOTS] && lines[slot]->number != number)
		slot++;
	if (!lines[slot]) {
		if (++used > LINE_SLOTS / 2)
			fail("too many cache lines to count");
		lines[slot] = allocate(sizeof(struct line));
		lines[slot]->number = number;
	}
	return lines[slot];
}

static void touch(const volatile void *address, bool writes)
{
	struct line *line;
	bool has_copy;

	if (scenario.stall_interval && this_cpu->callback)
		maybe_stall();
	if (!scenario.counts_lines)
		return;
	line = line_at(address);
	has_copy = has_cpu(&line->sharers, this_cpu->id);
	if (has_copy && (!writes || (line->nr_sharers == 1 && line->is_written)))
		return;
	this_cpu->foreign_lines += writes ? line->nr_sharers > has_copy : line->is_written;
	if (writes)
		*line = (struct line){line->number, .is_written = true};
	put_cpu(&line->sharers, this_cpu->id, true);
	line->nr_sharers++;
}

void note_load(const volatile void *address)
{
	touch(address, false);
}

void note_store(const volatile void *address)
{
	touch(address, true);
}

void __sanitizer_cov_trace_pc(void)
{
	this_cpu->steps++;
}

#define REPORTED_ACCESSES(bytes)                                                                   \
	void __sanitizer_cov_load##bytes(const volatile void *)                                    \
		__attribute__((alias("note_load")));                                               \
	void __sanitizer_cov_store##bytes(const volatile void *)                                   \
		__attribute__((alias("note_store")))

REPORTED_ACCESSES(1);
REPORTED_ACCESSES(2);
REPORTED_ACCESSES(4);
REPORTED_ACCESSES(8);
REPORTED_ACCESSES(16);

void reset_counts(void)
{
	memset(costs, 0, sizeof(costs));
}

void print_counts(void)
{
	static const char *const names[] = {"wakeup", "pick", "tick", "timer", "other"};

	for (u32 index = 0; index < NR_ACTIVITIES; index++) {
		const struct cost *cost = &costs[index];

		printf("%s\"%s\":{\"count\":%llu,\"steps\":%llu,\"foreign_lines\":%llu,\"most_"
		       "steps\":%llu}",
		       index ? "," : "", names[index], cost->count, cost->steps,
		       cost->foreign_lines, cost->most_steps);
	}
}
