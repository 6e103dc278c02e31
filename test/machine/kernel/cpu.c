/* One CPU's life: it takes interrupts, switches threads, and lets the current one work. */
#include "machine.h"

static u32 speed_of(const struct cpu *cpu)
{
	bool shared = cpu->sibling != cpu && !is_idle(cpu->sibling);

	return shared ? cpu->capacity * SHARED_CORE_SPEED / FULL_SPEED : cpu->capacity;
}

static void plan_tick(struct cpu *cpu)
{
	cpu->next_tick_ns = (now_ns / TICK_NS + 1) * TICK_NS + random_below(TICK_SKEW_NS);
}

static void tick(struct event *unused)
{
	struct cpu *cpu = this_cpu;
	struct task_struct *p = &cpu->current->task;

	plan_tick(cpu);
	if (!is_ordinary(cpu->current))
		return;
	lock_rq(cpu);
	update_runtime(cpu);
	count_activity(TICK);
	CALL(TICK, tick, p);
	if (!p->scx.slice)
		reschedule(cpu);
	unlock_rq(cpu);
}

static void interrupt(void (*handler)(struct event *), struct event *event)
{
	this_cpu->current->overhead_ns += INTERRUPT_NS;
	this_cpu->in_interrupt = true;
	save_registers(this_cpu->current);
	handler(event);
	this_cpu->in_interrupt = false;
}

/* Until its work is done, or something happens. Overheads come first. */
static void work(struct thread *thread)
{
	u64 start_ns = now_ns, speed = speed_of(this_cpu), paid_ns;
	u64 needed_ns = thread->overhead_ns + (thread->work_ns * FULL_SPEED + speed - 1) / speed;

	wait_until(min(thread->is_spinning ? NEVER : now_ns + needed_ns, this_cpu->next_tick_ns));
	paid_ns = min(now_ns - start_ns, thread->overhead_ns);
	thread->overhead_ns -= paid_ns;
	thread->work_ns -= min((now_ns - start_ns - paid_ns) * speed / FULL_SPEED, thread->work_ns);
}

static void run_thread(struct thread *thread)
{
	if (thread->awaits_post && !thread->posts) {
		thread->is_blocked = true;
		schedule();
	} else if (thread->awaits_post) {
		thread->posts--;
		thread->awaits_post = false;
	} else if (thread->task_work && !in_kernel(thread)) {
		run_task_work(thread);
	} else if (thread->work_ns || thread->overhead_ns || thread->is_spinning) {
		work(thread);
	} else {
		thread->next(thread);
	}
}

void run_cpu(void)
{
	for (struct cpu *cpu = this_cpu;;) {
		struct event *event = take_interrupt();

		if (event) {
			interrupt(event->handler, event);
		} else if (!is_idle(cpu) && now_ns >= cpu->next_tick_ns) {
			interrupt(tick, NULL);
		} else if (cpu->must_reschedule) {
			/* An idle CPU has no tick. */
			if (is_idle(cpu))
				plan_tick(cpu);
			schedule();
		} else if (is_idle(cpu)) {
			wait_until(NEVER);
		} else {
			run_thread(cpu->current);
		}
	}
}
