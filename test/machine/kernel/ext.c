/* sched_ext: the callbacks in the kernel's order, dispatch queues, kicks, and their kfuncs. */
#include "machine.h"

#define DEFAULT_SLICE_NS (20 * NSEC_PER_MSEC)
#define MOST_DISPATCH_LOOPS 32

bool is_linux_7;
/* The program has one dispatch queue of its own. */
static struct thread *shared_queue;

void update_runtime(struct cpu *cpu)
{
	struct task_struct *p = &cpu->current->task;
	s64 ran_ns = cpu->rq.clock_task - p->se.exec_start;

	if (!is_ordinary(cpu->current) || ran_ns <= 0)
		return;
	p->se.exec_start += ran_ns;
	p->se.sum_exec_runtime += ran_ns;
	if (p->scx.slice != SCX_SLICE_INF)
		p->scx.slice -= min(p->scx.slice, (u64)ran_ns);
}

static void hand_to_program(struct cpu *cpu, struct thread *thread, u64 flags);

/* Gives back the local threads that are not about to run, or all of them. */
static u32 return_local_threads(struct cpu *cpu, bool all)
{
	bool is_open = !cpu->realtime && (is_idle(cpu) || cpu->must_reschedule);
	struct thread *returned = NULL;
	u32 count = 0;

	for (struct thread *thread = cpu->local, *next; thread; thread = next, is_open = false) {
		next = thread->next_listed;
		if (all || (thread->runs_now_or_returns && !is_open)) {
			remove_from_list(thread);
			add_to_list(&returned, thread, false);
		}
	}
	for (struct thread *thread; (thread = returned); count++) {
		remove_from_list(thread);
		hand_to_program(cpu, thread, 0);
	}
	return count;
}

static void do_return_work(struct event *event)
{
	lock_rq(this_cpu);
	return_local_threads(this_cpu, false);
	unlock_rq(this_cpu);
}

/* Something has come between a CPU and its local threads. */
void ext_make_way(struct cpu *cpu)
{
	if (is_linux_7 && cpu->local)
		set_event(&cpu->return_work, cpu, now_ns, do_return_work);
}

/* Called from ops.cpu_release. It happens once that has returned, as callbacks do not nest here. */
u32 scx_bpf_reenqueue_local(void)
{
	this_cpu->wants_local_threads = true;
	return 0;
}

static void insert_locally(struct cpu *cpu, struct thread *thread, u64 flags)
{
	bool preempts = flags & SCX_ENQ_PREEMPT;
	bool is_open =
		!cpu->local && !cpu->realtime && (is_idle(cpu) || cpu->is_dispatching || preempts);

	add_to_list(&cpu->local, thread, preempts);
	thread->runs_now_or_returns = flags & SCX_ENQ_IMMED;
	if (!is_open)
		ext_make_way(cpu);
	if (cpu->is_dispatching)
		return;
	if (preempts && is_ordinary(cpu->current) && thread != cpu->current) {
		cpu->current->task.scx.slice = 0;
		reschedule(cpu);
	} else if (is_idle(cpu)) {
		reschedule(cpu);
	}
}

/* With @to's runqueue locked, which it drops meanwhile. Returns whether the thread came. */
static bool fetch(struct cpu *to, struct thread *thread)
{
	struct cpu *from = cpu_of(thread);
	bool is_ours;

	thread->claimant = this_cpu;
	unlock_rq(to);
	lock_rq(from);
	is_ours = thread->claimant == this_cpu;
	if (is_ours) {
		if (!has_cpu(&thread->allowed, to->id))
			fail("thread %d was sent to CPU %u, where it may not run", thread->task.pid,
			     to->id);
		thread->is_migrating = true;
		thread->task.thread_info.cpu = to->id;
		from->rq.nr_running--;
	}
	unlock_rq(from);
	lock_rq(to);
	if (is_ours) {
		to->rq.nr_running++;
		thread->is_migrating = false;
		thread->claimant = NULL;
	}
	return is_ours;
}

static void insert(struct cpu *cpu, const struct insertion *insertion)
{
	struct thread *thread = insertion->thread;

	thread->custody = WITH_KERNEL;
	if (insertion->queue >> 63 && insertion->queue != SCX_DSQ_LOCAL &&
	    insertion->queue != (SCX_DSQ_LOCAL_ON | cpu->id))
		fail("the machine cannot yet insert into another CPU's local queue");
	if (cpu_of(thread) != cpu && insertion->queue >> 63 && !fetch(cpu, thread))
		return;
	thread->task.scx.slice = insertion->slice_ns ?: thread->task.scx.slice ?: 1;
	if (insertion->queue >> 63)
		insert_locally(cpu, thread, insertion->flags);
	else
		add_to_list(&shared_queue, thread, false);
}

static void hand_to_program(struct cpu *cpu, struct thread *thread, u64 flags)
{
	bool is_wakeup = flags & SCX_ENQ_WAKEUP || !thread->last_cpu;

	thread->custody = BEING_ENQUEUED;
	thread->runs_now_or_returns = false;
	thread->handovers++;
	CALL(is_wakeup		      ? WAKEUP
	     : thread == cpu->current ? PICK
				      : OTHER,
	     enqueue, &thread->task, flags);
	thread->custody = WITH_PROGRAM;
	if (!this_cpu->nr_insertions)
		return;
	if (this_cpu->nr_insertions > 1 || this_cpu->insertions->thread != thread)
		fail("ops.enqueue inserted another thread than its own, or that one twice");
	this_cpu->nr_insertions = 0;
	insert(cpu, this_cpu->insertions);
}

void ext_enqueue(struct cpu *cpu, struct thread *thread, u64 flags)
{
	thread->task.scx.flags |= SCX_TASK_QUEUED;
	/* A running thread comes back from a change unannounced. */
	if (thread != cpu->current)
		hand_to_program(cpu, thread, flags);
}

void ext_dequeue(struct cpu *cpu, struct thread *thread, u64 flags)
{
	thread->custody = WITH_KERNEL;
	if (thread == cpu->current) {
		update_runtime(cpu);
		CALL(OTHER, stopping, &thread->task, false);
	}
	if (!thread->is_migrating)
		CALL(OTHER, quiescent, &thread->task, flags);
	thread->task.scx.flags &= ~SCX_TASK_QUEUED;
	thread->claimant = NULL;
	remove_from_list(thread);
}

/* An insertion is dropped if the kernel has taken its thread back since. */
static void flush_insertions(struct cpu *cpu)
{
	u32 count = cpu->nr_insertions;

	cpu->nr_insertions = 0;
	for (const struct insertion *each = cpu->insertions; count--; each++) {
		struct thread *thread = each->thread;

		maybe_stall();
		for (u32 tries = 0; thread->custody == BEING_ENQUEUED;)
			wait_for(cpu_of(thread)->rq_holder, &tries);
		if (thread->custody == WITH_PROGRAM && thread->handovers == each->handovers)
			insert(cpu, each);
	}
}

static bool may_go_on(const struct thread *thread)
{
	return thread->task.scx.flags & SCX_TASK_QUEUED && thread->task.scx.slice;
}

struct thread *ext_pick(struct cpu *cpu)
{
	struct thread *previous = cpu->current;

	cpu->is_released = false;
	cpu->is_dispatching = true;
	update_runtime(cpu);
	for (u32 loops = 0; !may_go_on(previous) && !cpu->local; loops++) {
		bool has_inserted;

		if (loops == MOST_DISPATCH_LOOPS) {
			scx_bpf_kick_cpu(cpu->id, 0);
			break;
		}
		count_activity(PICK);
		CALL(PICK, dispatch, cpu->id, is_ordinary(previous) ? &previous->task : NULL);
		has_inserted = cpu->nr_insertions;
		flush_insertions(cpu);
		if (!has_inserted)
			break;
	}
	cpu->is_dispatching = false;
	if (may_go_on(previous)) {
		ext_make_way(cpu);
		return previous;
	}
	if (cpu->local && !cpu->local->task.scx.slice)
		cpu->local->task.scx.slice = DEFAULT_SLICE_NS;
	return cpu->local;
}

void ext_put_previous(struct cpu *cpu, struct thread *next)
{
	struct thread *previous = cpu->current;

	update_runtime(cpu);
	if (previous->task.scx.flags & SCX_TASK_QUEUED) {
		CALL(PICK, stopping, &previous->task, true);
		if (previous->task.scx.slice && !previous->runs_now_or_returns)
			add_to_list(&cpu->local, previous, true);
		else
			hand_to_program(cpu, previous, next == cpu->idle ? SCX_ENQ_LAST : 0);
	}
	if (is_linux_7 || !next->is_realtime || cpu->is_released)
		return;
	cpu->is_released = true;
	CALL(OTHER, cpu_release, cpu->id, NULL);
	if (cpu->wants_local_threads)
		return_local_threads(cpu, true);
	cpu->wants_local_threads = false;
}

bool scx_bpf_dsq_insert___v2___new(struct task_struct *p, u64 queue, u64 slice_ns, u64 flags)
{
	enter_helper();
	if (this_cpu->nr_insertions == sizeof(this_cpu->insertions) / sizeof(struct insertion))
		fail("the dispatch buffer is full");
	this_cpu->insertions[this_cpu->nr_insertions++] =
		(struct insertion){thread_of(p), thread_of(p)->handovers, queue, slice_ns, flags};
	return true;
}

void scx_bpf_dispatch_cancel(void)
{
	enter_helper();
	if (!this_cpu->nr_insertions--)
		fail("there is no insertion to cancel");
}

bool scx_bpf_dsq_move_to_local___v2___new(u64 queue, u64 flags)
{
	enter_helper();
	flush_insertions(this_cpu);
	for (struct thread *thread = shared_queue; thread;) {
		if (!has_cpu(&thread->allowed, this_cpu->id)) {
			thread = thread->next_listed;
			continue;
		}
		remove_from_list(thread);
		if (cpu_of(thread) == this_cpu || fetch(this_cpu, thread)) {
			insert_locally(this_cpu, thread, flags);
			return true;
		}
		thread = shared_queue;
	}
	return false;
}

s32 scx_bpf_dsq_nr_queued(u64 queue)
{
	s32 count = 0;

	enter_helper();
	for (const struct thread *thread = shared_queue; thread; thread = thread->next_listed)
		count++;
	return count;
}

struct task_struct *scx_bpf_dsq_peek(u64 queue)
{
	return (struct task_struct *)shared_queue;
}

s32 scx_bpf_create_dsq(u64 queue, s32 node)
{
	return 0;
}

static bool may_skip_idle_kick(const struct cpu *cpu)
{
	return !is_idle(cpu) && !cpu->is_dispatching;
}

static void do_kick_work(struct event *event)
{
	struct mask *kicks = &this_cpu->kicks;

	for (u32 id = 0; (id = next_cpu_in(kicks, kicks, id)) < scenario.nr_cpus; id++) {
		struct cpu *cpu = &cpus[id];

		lock_rq(cpu);
		if (has_cpu(&this_cpu->preemptions, id) && is_ordinary(cpu->current))
			cpu->current->task.scx.slice = 0;
		if (has_cpu(&this_cpu->firm_kicks, id) || !may_skip_idle_kick(cpu))
			reschedule(cpu);
		unlock_rq(cpu);
	}
	*kicks = this_cpu->firm_kicks = this_cpu->preemptions = (struct mask){};
}

/* Kicks are sent once the caller's interrupts are on again. */
void scx_bpf_kick_cpu(s32 id, u64 flags)
{
	enter_helper();
	if ((u32)id >= scenario.nr_cpus)
		fail("CPU %d was kicked", id);
	if (flags & SCX_KICK_IDLE && !cpus[id].rq_holder && may_skip_idle_kick(&cpus[id]))
		return;
	put_cpu(&this_cpu->kicks, id, true);
	if (!(flags & SCX_KICK_IDLE))
		put_cpu(&this_cpu->firm_kicks, id, true);
	if (flags & SCX_KICK_PREEMPT)
		put_cpu(&this_cpu->preemptions, id, true);
	set_event(&this_cpu->kick_work, this_cpu, now_ns, do_kick_work);
}

bool scx_bpf_task_set_slice(struct task_struct *p, u64 slice_ns)
{
	enter_helper();
	p->scx.slice = slice_ns;
	return true;
}

bool scx_bpf_task_running(const struct task_struct *p)
{
	enter_helper();
	return cpu_of(thread_of(p))->rq.curr == p;
}

/* A runqueue's clock stands still while it is locked. */
u64 scx_bpf_now(void)
{
	enter_helper();
	return this_cpu->locked == this_cpu ? this_cpu->rq.clock_task : now_ns;
}

struct rq *scx_bpf_locked_rq(void)
{
	enter_helper();
	if (!this_cpu->locked)
		fail("ops.%s asked for the locked runqueue, and has none", this_cpu->callback);
	return &this_cpu->locked->rq;
}

u32 scx_bpf_cpuperf_cap(s32 cpu)
{
	return cpus[cpu].capacity;
}

u32 scx_bpf_cpuperf_cur(s32 cpu)
{
	return FULL_SPEED;
}

void scx_bpf_cpuperf_set(s32 cpu, u32 target)
{
	enter_helper();
}

void scx_bpf_dump_bstr(char *format, u64 *values, u32 bytes)
{
	fprintf(stderr, format, values[0], values[1], values[2], values[3], values[4]);
}
