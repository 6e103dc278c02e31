/* The scheduler's core: runqueue locks, wake-ups, switches and changes, in the kernel's order. */
#include "machine.h"

void lock_rq(struct cpu *cpu)
{
	take_lock(&cpu->rq_holder);
	this_cpu->locked = cpu;
	cpu->rq.clock_task = now_ns;
}

void unlock_rq(struct cpu *cpu)
{
	cpu->rq_holder = this_cpu->locked = NULL;
}

struct cpu *lock_rq_of(struct thread *thread)
{
	for (u32 tries = 0;;) {
		struct cpu *cpu = cpu_of(thread);

		lock_rq(cpu);
		if (cpu == cpu_of(thread) && !thread->is_migrating)
			return cpu;
		unlock_rq(cpu);
		if (thread->is_migrating)
			wait_for(thread->claimant, &tries);
	}
}

void add_to_list(struct thread **list, struct thread *thread, bool first)
{
	if (thread->list)
		fail("thread %d is in two places", thread->task.pid);
	thread->list = list;
	while (!first && *list)
		list = &(*list)->next_listed;
	thread->next_listed = *list;
	*list = thread;
}

void remove_from_list(struct thread *thread)
{
	struct thread **link = thread->list;

	if (!link)
		return;
	while (*link != thread)
		link = &(*link)->next_listed;
	*link = thread->next_listed;
	thread->list = NULL;
}

void reschedule(struct cpu *cpu)
{
	cpu->must_reschedule = true;
	rouse(cpu, is_idle(cpu) ? IDLE_LATENCY_NS : BUSY_LATENCY_NS);
}

static void enqueue(struct cpu *cpu, struct thread *thread, u64 flags)
{
	thread->is_runnable = true;
	cpu->rq.nr_running++;
	if (thread->is_realtime) {
		add_to_list(&cpu->realtime, thread, thread == cpu->stopper);
		cpu->rq.rt.rt_queued += thread != cpu->stopper;
		ext_make_way(cpu);
	} else {
		ext_enqueue(cpu, thread, flags);
	}
	if (is_idle(cpu) || cpu->realtime == thread)
		reschedule(cpu);
}

static void dequeue(struct cpu *cpu, struct thread *thread, u64 flags)
{
	if (thread->is_realtime) {
		remove_from_list(thread);
		cpu->rq.rt.rt_queued -= thread != cpu->stopper;
	} else {
		ext_dequeue(cpu, thread, flags);
	}
	cpu->rq.nr_running--;
}

static u32 any_allowed_cpu(const struct thread *thread)
{
	u32 cpu = next_cpu_in(&thread->allowed, &thread->allowed, random_below(scenario.nr_cpus));

	return cpu < scenario.nr_cpus ? cpu : next_cpu_in(&thread->allowed, &thread->allowed, 0);
}

static struct cpu *select_cpu(struct thread *thread, u64 flags)
{
	u32 cpu = cpu_of(thread)->id;

	if (is_ordinary(thread))
		count_activity(WAKEUP);
	if (is_ordinary(thread) && thread->task.nr_cpus_allowed > 1) {
		begin_callback("select_cpu", WAKEUP);
		cpu = program_ops->select_cpu(&thread->task, cpu, flags);
		end_callback();
		if (cpu >= scenario.nr_cpus)
			fail("ops.select_cpu chose CPU %d", cpu);
	}
	thread->task.thread_info.cpu =
		has_cpu(&thread->allowed, cpu) ? cpu : any_allowed_cpu(thread);
	return cpu_of(thread);
}

static void activate(struct thread *thread, u64 flags)
{
	struct cpu *cpu = cpu_of(thread);

	lock_rq(cpu);
	enqueue(cpu, thread, flags);
	unlock_rq(cpu);
	thread->is_waking = false;
}

static void finish_queued_wakeup(struct event *event)
{
	activate(container_of(event, struct thread, queued_wakeup), SCX_ENQ_WAKEUP);
}

/* Returns whether the thread had not yet left its runqueue. */
static bool cancel_sleep(struct thread *thread)
{
	struct cpu *cpu;
	bool in_time;

	if (!thread->is_runnable && !thread->task.on_cpu)
		return false;
	cpu = lock_rq_of(thread);
	in_time = thread->is_runnable;
	if (in_time)
		thread->is_blocked = false;
	unlock_rq(cpu);
	return in_time;
}

void wake_up(struct thread *thread, u64 flags)
{
	take_lock(&thread->wake_lock);
	if (thread->is_blocked && !thread->is_dead && !cancel_sleep(thread)) {
		struct cpu *cpu;

		for (u32 tries = 0; thread->task.on_cpu;)
			wait_for(cpu_of(thread), &tries);
		thread->is_blocked = false;
		thread->is_waking = true;
		note_waiting(thread, true);
		cpu = select_cpu(thread, flags);
		/* A CPU that has nothing to do, or that has another cache, enqueues the thread itself. */
		if (cpu != this_cpu && (cpu->domain != this_cpu->domain || !cpu->rq.nr_running))
			set_event(&thread->queued_wakeup, cpu,
				  now_ns + (is_idle(cpu) ? IDLE_LATENCY_NS : BUSY_LATENCY_NS),
				  finish_queued_wakeup);
		else
			activate(thread, SCX_ENQ_WAKEUP);
	}
	thread->wake_lock = NULL;
}

void wake_up_new(struct thread *thread)
{
	take_lock(&thread->wake_lock);
	note_waiting(thread, false);
	select_cpu(thread, SCX_WAKE_FORK);
	activate(thread, 0);
	thread->wake_lock = NULL;
}

static struct thread *pick_next(struct cpu *cpu)
{
	struct thread *next = NULL;

	/* Until 6.19, sched_ext was asked even though a higher class was to run. */
	if (!cpu->realtime || (!is_linux_7 && !cpu->current->is_realtime))
		next = ext_pick(cpu);
	return cpu->realtime ?: next ?: cpu->idle;
}

static void switch_to(struct cpu *cpu, struct thread *next)
{
	struct thread *previous = cpu->current;

	if (is_ordinary(next)) {
		remove_from_list(next);
		next->task.se.exec_start = cpu->rq.clock_task;
	}
	check_switch(cpu, next);
	if (is_ordinary(previous))
		ext_put_previous(cpu, next);
	if (previous == cpu->idle || next == cpu->idle) {
		mark_idle(cpu, next == cpu->idle);
		cpu->idle_since_ns = now_ns;
		/* Its speed changes. */
		rouse(cpu->sibling, 0);
	}
	note_switch(cpu, previous, next);
	cpu->current = next;
	cpu->rq.curr = &next->task;
	next->task.on_cpu = true;
	maybe_stall();
	previous->task.on_cpu = false;
}

void schedule(void)
{
	struct cpu *cpu = this_cpu;
	struct thread *previous = cpu->current, *next;

	lock_rq(cpu);
	if (previous->is_blocked) {
		dequeue(cpu, previous, SCX_DEQ_SLEEP);
		previous->is_runnable = false;
	}
	next = pick_next(cpu);
	cpu->must_reschedule = false;
	if (next != previous)
		switch_to(cpu, next);
	else if (next == cpu->idle)
		mark_idle(cpu, true);
	else if (is_ordinary(next))
		remove_from_list(next);
	/* ops.enqueue has given work to a CPU that was about to idle. */
	if (is_idle(cpu) && cpu->local)
		cpu->must_reschedule = true;
	unlock_rq(cpu);
	if (previous->is_dead)
		bury(previous);
}

void yield(void)
{
	lock_rq(this_cpu);
	if (is_ordinary(this_cpu->current))
		CALL(OTHER, yield, &this_cpu->current->task, NULL);
	unlock_rq(this_cpu);
	schedule();
}

/* The kernel takes a thread back for as long as it changes its nice value, affinity or cgroup. */
void change_thread(struct thread *thread, void (*change)(struct thread *))
{
	struct cpu *cpu;

	take_lock(&thread->wake_lock);
	cpu = lock_rq_of(thread);
	if (!thread->is_dead && !thread->is_waking) {
		if (thread->is_runnable)
			dequeue(cpu, thread, 0);
		change(thread);
		if (thread->is_runnable)
			enqueue(cpu, thread, 0);
	}
	unlock_rq(cpu);
	thread->wake_lock = NULL;
}

static bool is_misplaced(const struct thread *thread)
{
	return thread->is_runnable && !has_cpu(&thread->allowed, cpu_of(thread)->id);
}

/* After a change of affinity. A thread that runs must first lose its CPU to the stopper. */
void move_if_misplaced(struct thread *thread)
{
	struct thread *stopper = NULL;
	struct cpu *cpu;

	if (!thread->is_being_moved)
		return;
	take_lock(&thread->wake_lock);
	cpu = lock_rq_of(thread);
	if (is_misplaced(thread) && thread == cpu->current) {
		stopper = cpu->stopper;
	} else if (is_misplaced(thread)) {
		thread->is_migrating = true;
		dequeue(cpu, thread, 0);
		thread->claimant = this_cpu;
		thread->task.thread_info.cpu = any_allowed_cpu(thread);
		unlock_rq(cpu);
		lock_rq(cpu = cpu_of(thread));
		thread->claimant = NULL;
		enqueue(cpu, thread, 0);
		thread->is_migrating = false;
	}
	thread->is_being_moved = stopper;
	unlock_rq(cpu);
	thread->wake_lock = NULL;
	if (stopper)
		post(stopper, 0);
}
