/* Runs the scenario on standard input, and prints what it measured as JSON. A broken invariant exits with 1. */
#include "machine.h"

#define MEAN_SAMPLE_NS NSEC_PER_MSEC

/* The machine frees little, and its coroutines' stacks cannot be moved to the heap. */
const char *__asan_default_options(void)
{
	return "detect_leaks=0:detect_stack_use_after_return=0";
}

static void run_stopper(struct thread *stopper)
{
	await_post(stopper, run_stopper);
	for (u32 left = nr_threads; (left = min(left, nr_threads));)
		move_if_misplaced(threads[--left]);
}

static void boot(void)
{
	for_each_cpu(cpu) {
		cpu->current = cpu->idle = new_kernel_thread(cpu);
		cpu->rq.curr = &cpu->idle->task;
		cpu->stopper = new_kernel_thread(cpu);
		cpu->stopper->is_realtime = cpu->stopper->is_blocked = true;
		await_post(cpu->stopper, run_stopper);
		start_cpu(cpu, run_cpu);
	}
	for_each_cpu(cpu)
		mark_idle(cpu, true);
}

/* Outside any CPU's coroutine, so nothing may stall. */
static void attach(void)
{
	u32 stall_interval = scenario.stall_interval;

	scenario.stall_interval = 0;
	program_prepare();
	if (program_ops->init())
		fail("ops.init failed");
	for (u32 index = 0; index < scenario.nr_groups; index++) {
		struct group *group = scenario.groups[index];

		CALL(OTHER, cgroup_init, &group->cgroup,
		     &(struct scx_cgroup_init_args){group->weight});
	}
	if (scenario.trace)
		program_start_trace();
	scenario.stall_interval = stall_interval;
}

/* Samples come at random, so that they are in step with nothing. */
static void run_to_next_sample(u64 end_ns)
{
	static u32 samples;

	run_until(min(now_ns + 1 + random_below(2 * MEAN_SAMPLE_NS), end_ns));
	if (!nr_stalled && ++samples % (1 + nr_threads / 64) == 0) {
		check_threads();
		free_buried();
	}
}

static bool have_jobs_finished(void)
{
	bool any = false;

	for_each_load(load) {
		if (load->rounds && load->unfinished)
			return false;
		any |= load->rounds;
	}
	return any;
}

static void run_for(u64 duration_ns)
{
	for (u64 end_ns = now_ns + duration_ns; now_ns < end_ns && !have_jobs_finished();) {
		run_to_next_sample(end_ns);
		sample_idleness();
	}
}

/* A thread that was lost never gets to exit, and the program's tables must end empty. */
static void shut_down(void)
{
	static struct event kill;
	u64 end_ns = now_ns + 10 * scenario.longest_wait_ns;

	set_event(&kill, cpus, now_ns, kill_loads);
	do {
		run_to_next_sample(NEVER);
		if (now_ns > end_ns)
			fail("%u threads outlive their SIGKILL", nr_threads);
	} while (nr_threads || nr_stalled);
	scenario.stall_interval = 0;
	run_until(now_ns + TICK_NS);
	check_threads();
	check_all_freed();
}

int main(void)
{
	read_scenario(stdin);
	boot();
	attach();
	start_loads();
	run_for(scenario.warmup_ns);
	reset_measures();
	run_for(scenario.duration_ns);
	print_measures();
	shut_down();
	return 0;
}
