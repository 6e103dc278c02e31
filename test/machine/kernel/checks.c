/* What must hold on any machine, under any interleaving. */
#include <stdarg.h>
#include "machine.h"

void fail(const char *format, ...)
{
	va_list values;

	fprintf(stderr, "At %.6f s: ", (now_ns - BOOT_NS) / 1e9);
	va_start(values, format);
	vfprintf(stderr, format, values);
	fputc('\n', stderr);
	exit(1);
}

void check_switch(const struct cpu *cpu, const struct thread *next)
{
	if (next->task.on_cpu || cpu_of(next) != cpu)
		fail("thread %d is in two places", next->task.pid);
	if (!has_cpu(&next->allowed, cpu->id) && !next->is_being_moved)
		fail("thread %d runs on CPU %u, where it may not", next->task.pid, cpu->id);
}

static void fail_for_wait(const struct thread *thread)
{
	scenario.stall_interval = 0;
	this_cpu = cpus;
	for_each_cpu(cpu)
		CALL(OTHER, dump_cpu, NULL, cpu->id, is_idle(cpu));
	fail("thread %d of load %td has waited for %.1f s, last on CPU %u", thread->task.pid,
	     thread->process->load - scenario.loads, (now_ns - thread->waiting_since_ns) / 1e9,
	     cpu_of(thread)->id);
}

/* Only while no CPU is inside the scheduler. */
void check_threads(void)
{
	u32 handed_over = 0, limited = 0, queued = 0, picked = 0;

	for (u32 index = 0; index < nr_threads; index++) {
		const struct thread *thread = threads[index];

		if (thread->waiting_since_ns &&
		    now_ns - thread->waiting_since_ns > scenario.longest_wait_ns)
			fail_for_wait(thread);
		handed_over += thread->custody == WITH_PROGRAM;
		limited += thread->custody == WITH_PROGRAM && has_quota(thread->group);
	}
	for_each_cpu(cpu) {
		queued += program_cpu_stats(cpu->id)->depth;
		/* One that has woken on an idle CPU is in no queue while that CPU comes to. */
		picked += cpu->must_reschedule;
	}
	if (queued > handed_over)
		fail("a thread is in two places: %u are queued, and %u wait", queued, handed_over);
	if (queued + picked + limited < handed_over)
		fail("a thread is lost: %u are queued, and %u wait", queued, handed_over);
}

/* Once every thread has ended. */
void check_all_freed(void)
{
	const struct usage *usage = program_usage();

	if (usage->threads || usage->processes || usage->overflow_threads)
		fail("the program still has %llu threads and %llu processes",
		     usage->threads + usage->overflow_threads, usage->processes);
	for_each_cpu(cpu)
		if (!has_cpu(&idle_cpus, cpu->id))
			fail("CPU %u was claimed and left idle, so no search finds it", cpu->id);
}
