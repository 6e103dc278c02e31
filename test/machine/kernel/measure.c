/* What the kernel sees of the loads, whatever the program's own counters say. */
#include "machine.h"

static u64 start_ns, samples, idle_samples, wasted_samples, far_wasted_samples;
static struct cpu_stats stats_before;

static void count_running(struct process *process)
{
	u64 ran_ns = (now_ns - process->counted_ns) * process->running;

	process->cpu_ns += ran_ns;
	process->whole_ns += process->waiting ? 0 : ran_ns;
	process->counted_ns = now_ns;
}

void note_waiting(struct thread *thread, bool woken)
{
	if (!thread->process)
		return;
	count_running(thread->process);
	thread->process->waiting++;
	thread->waiting_since_ns = now_ns;
	thread->has_woken = woken;
}

/* Four classes to each doubling. */
static u32 class_of_wait(u64 wait_ns)
{
	u32 shift = 61 - __builtin_clzll(wait_ns | 4);

	return 4 * shift + ((wait_ns | (wait_ns < 4) << 2) >> shift) % 4;
}

static u64 limit_of_class(u32 class)
{
	return (5ULL + class % 4) << class / 4;
}

static void note_wait(const struct thread *thread, u64 since_ns)
{
	u64 *longest_ns = &thread->process->load->measured.longest_wait_ns;

	*longest_ns = max(*longest_ns, now_ns - max(since_ns, start_ns));
}

void note_lock_wait(const struct thread *thread)
{
	note_wait(thread, thread->locking_since_ns);
}

static void note_move(struct thread *thread, const struct cpu *from, const struct cpu *to)
{
	struct load *load = thread->process->load;

	load->measured.moves++;
	load->measured.domain_moves += from->domain != to->domain;
	load->measured.node_moves += from->node != to->node;
	if (from->sibling != to)
		thread->overhead_ns += from->node != to->node	    ? MOVE_ACROSS_NODES_NS
				       : from->domain != to->domain ? MOVE_IN_NODE_NS
								    : MOVE_IN_DOMAIN_NS;
}

void note_switch(struct cpu *cpu, struct thread *previous, struct thread *next)
{
	if (previous->process) {
		count_running(previous->process);
		previous->process->running--;
		if (previous->is_runnable)
			note_waiting(previous, false);
	}
	if (!next->process)
		return;
	count_running(next->process);
	next->process->running++;
	next->process->waiting--;
	note_wait(next, next->waiting_since_ns);
	if (next->has_woken)
		next->process->load->measured
			.wakeups[class_of_wait(now_ns - next->waiting_since_ns)]++;
	if (next->last_cpu && next->last_cpu != cpu)
		note_move(next, next->last_cpu, cpu);
	next->overhead_ns += SWITCH_NS;
	next->last_cpu = cpu;
	next->waiting_since_ns = 0;
}

/* Gives idle CPUs to waiting threads, one each. Threads with a quota may be waiting for that. */
static u32 match_idle_cpus(struct mask idle, bool within_node)
{
	u32 matched = 0;

	for (u32 index = 0; index < nr_threads; index++) {
		const struct thread *thread = threads[index];
		u32 node = cpu_of(thread)->node, cpu;

		if (!thread->waiting_since_ns || thread->is_realtime || has_quota(thread->group))
			continue;
		cpu = next_cpu_in(&idle, &thread->allowed,
				  within_node ? node * scenario.cpus_per_node : 0);
		if (cpu < scenario.nr_cpus && (!within_node || cpus[cpu].node == node)) {
			put_cpu(&idle, cpu, false);
			matched++;
		}
	}
	return matched;
}

void sample_idleness(void)
{
	struct mask idle = {};
	u32 count = 0;

	for_each_cpu(cpu) {
		put_cpu(&idle, cpu->id, is_idle(cpu));
		count += is_idle(cpu);
	}
	samples += scenario.nr_cpus;
	idle_samples += count;
	if (count) {
		wasted_samples += match_idle_cpus(idle, true);
		far_wasted_samples += match_idle_cpus(idle, false);
	}
}

static struct cpu_stats sum_stats(void)
{
	struct cpu_stats sum = {};

	for_each_cpu(cpu) {
		const struct cpu_stats *stats = program_cpu_stats(cpu->id);

		for (u32 reason = 0; reason < NR_REASONS; reason++)
			sum.picks[reason] += stats->picks[reason];
		for (u32 counter = 0; counter < NR_COUNTERS; counter++)
			sum.counters[counter] += stats->counters[counter];
	}
	return sum;
}

void reset_measures(void)
{
	start_ns = now_ns;
	samples = idle_samples = wasted_samples = far_wasted_samples = 0;
	stats_before = sum_stats();
	reset_counts();
	for_each_load(load) {
		memset(&load->measured, 0, sizeof(load->measured));
		for (u32 index = 0; index < load->nr_processes; index++) {
			count_running(&load->processes[index]);
			load->processes[index].cpu_ns = load->processes[index].whole_ns = 0;
		}
	}
}

static void print_wakeups(const u64 *classes)
{
	u64 count = 0, seen = 0;
	u32 class = 0;

	for (u32 each = 0; each < WAIT_CLASSES; each++)
		count += classes[each];
	while ((seen += classes[class]) * 100 < count * 99)
		class ++;
	printf("\"wakeups\":%llu,\"wakeup_p99_us\":", count);
	if (count)
		printf("%g", limit_of_class(class) / 1e3);
	else
		printf("null");
}

static void print_load(struct load *load)
{
	printf("{\"rounds\":%llu,\"longest_wait_ms\":%g,\"moves\":%llu,\"domain_moves\":%llu,"
	       "\"node_moves\":%llu,",
	       load->measured.rounds, load->measured.longest_wait_ns / 1e6, load->measured.moves,
	       load->measured.domain_moves, load->measured.node_moves);
	print_wakeups(load->measured.wakeups);
	if (load->unfinished)
		printf(",\"finished_ms\":null");
	else
		printf(",\"finished_ms\":%g", (s64)(load->finished_ns - start_ns) / 1e6);
	printf(",\"processes\":[");
	for (u32 index = 0; index < load->nr_processes; index++) {
		struct process *process = &load->processes[index];

		count_running(process);
		printf("%s{\"cpu_ms\":%g,\"whole_ms\":%g}", index ? "," : "", process->cpu_ns / 1e6,
		       process->whole_ns / 1e6);
	}
	printf("]}");
}

static void print_increases(const char *name, const u64 *after, const u64 *before, u32 count)
{
	printf("\"%s\":[", name);
	for (u32 index = 0; index < count; index++)
		printf("%s%llu", index ? "," : "", after[index] - before[index]);
	printf("],");
}

void print_measures(void)
{
	struct cpu_stats stats = sum_stats();

	for (u32 index = 0; index < nr_threads; index++) {
		if (threads[index]->mutex)
			note_lock_wait(threads[index]);
		else if (threads[index]->waiting_since_ns)
			note_wait(threads[index], threads[index]->waiting_since_ns);
	}
	printf("{\"elapsed_ms\":%g,\"idle\":%g,\"idle_beside_waiter\":%g,\"idle_beside_any_"
	       "waiter\":%g,",
	       (now_ns - start_ns) / 1e6, (double)idle_samples / samples,
	       (double)wasted_samples / samples, (double)far_wasted_samples / samples);
	print_increases("picks", stats.picks, stats_before.picks, NR_REASONS);
	print_increases("counters", stats.counters, stats_before.counters, NR_COUNTERS);
	printf("\"costs\":{");
	print_counts();
	printf("},\"loads\":[");
	for_each_load(load) {
		printf(load == scenario.loads ? "" : ",");
		print_load(load);
	}
	printf("]}\n");
}
