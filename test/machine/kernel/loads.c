/*
 * What threads do: the kinds of test/mixes/mix.ts. Each function is one stage of a thread. It sets
 * the work or the wait that follows, and the stage after that.
 */
#include "machine.h"

/*
 * A sleeping kernel lock, like an inode's. A release wakes only the first waiter, and anyone may
 * take the lock before that runs, until it has waited for a tick and demands it.
 */
struct mutex {
	struct thread *owner, *first, *last;
	bool is_demanded;
};

static bool are_killed;

void enter_kernel(struct thread *thread)
{
	thread->regs.orig_ax = 0;
	thread->overhead_ns += SYSTEM_CALL_NS;
}

/* Every wait is for a post, and none is lost if it comes first. */
void post(struct thread *thread, u64 wake_flags)
{
	thread->posts++;
	wake_up(thread, wake_flags);
}

void await_post(struct thread *thread, void (*next)(struct thread *))
{
	thread->awaits_post = true;
	thread->next = next;
}

static void exit_thread(struct thread *thread)
{
	struct load *load = thread->process->load;

	enter_kernel(thread);
	thread->task.flags |= PF_EXITING;
	thread->task.mm = NULL;
	if (thread->parent)
		post(thread->parent, SCX_WAKE_SYNC);
	else if (!--load->unfinished)
		load->finished_ns = now_ns;
	take_lock(&thread->wake_lock);
	thread->task.__state = TASK_DEAD;
	thread->is_dead = thread->is_blocked = true;
	thread->wake_lock = NULL;
	schedule();
}

static void work_in_user_mode(struct thread *thread, u64 work_ns, void (*next)(struct thread *))
{
	thread->regs.orig_ax = -1;
	thread->work_ns = are_killed ? 0 : work_ns;
	thread->next = are_killed ? exit_thread : next;
}

static void spin_at_barrier(struct thread *thread);

static void begin_round(struct thread *thread)
{
	const struct load *load = thread->process->load;
	bool leads = load->after_work == spin_at_barrier && !thread->seat;

	work_in_user_mode(thread, load->work_ns + (leads ? load->serial_ns : 0), load->after_work);
}

static void end_round(struct thread *thread)
{
	struct load *load = thread->process->load;

	load->measured.rounds++;
	if (++thread->rounds == load->rounds)
		exit_thread(thread);
	else
		begin_round(thread);
}

static void ring_alarm(struct event *event)
{
	post(container_of(event, struct thread, alarm), 0);
}

void sleep_and_go_on(struct thread *thread)
{
	u64 sleep_ns = thread->process->load->sleep_ns;

	thread->next = end_round;
	if (!sleep_ns || are_killed)
		return;
	enter_kernel(thread);
	set_event(&thread->alarm, this_cpu, now_ns + sleep_ns + random_below(TIMER_SLACK_NS),
		  ring_alarm);
	await_post(thread, end_round);
}

static void yield_and_go_on(struct thread *thread)
{
	enter_kernel(thread);
	thread->next = end_round;
	yield();
}

static bool arrives_last(struct process *process)
{
	process->arrived = (process->arrived + 1) % process->load->threads;
	return !process->arrived;
}

static void stop_spinning(struct thread *thread)
{
	thread->is_spinning = false;
	if (thread->task.on_cpu)
		rouse(cpu_of(thread), 0);
}

static void spin_at_barrier(struct thread *thread)
{
	struct process *process = thread->process;

	thread->next = end_round;
	thread->is_spinning = true;
	if (arrives_last(process))
		for (u32 seat = 0; seat < process->load->threads; seat++)
			stop_spinning(process->threads[seat]);
}

static void wake_the_team(struct thread *thread)
{
	enter_kernel(thread);
	thread->next = end_round;
	for (u32 seat = 1; seat < thread->process->load->threads; seat++)
		post(thread->process->threads[seat], 0);
}

static void work_alone(struct thread *thread)
{
	work_in_user_mode(thread, thread->process->load->serial_ns, wake_the_team);
}

static void sleep_at_barrier(struct thread *thread)
{
	enter_kernel(thread);
	await_post(thread, thread->seat ? end_round : work_alone);
	if (arrives_last(thread->process))
		post(thread->process->threads[0], 0);
}

static void send_message(struct thread *thread)
{
	enter_kernel(thread);
	await_post(thread, end_round);
	post(thread->process->threads[thread->seat ^ 1], SCX_WAKE_SYNC);
}

static void fork_and_wait(struct thread *thread)
{
	struct thread *child;

	enter_kernel(thread);
	await_post(thread, end_round);
	child = fork_thread(thread->process, false);
	child->parent = thread;
	child->overhead_ns = FORK_NS;
	child->next = exit_thread;
	wake_up_new(child);
}

static void unlock_mutex(struct thread *thread)
{
	struct mutex *mutex = thread->mutex;

	thread->mutex = NULL;
	mutex->owner = NULL;
	note_lock_wait(thread);
	if (mutex->first && mutex->first->awaits_post && !mutex->first->posts)
		post(mutex->first, 0);
	sleep_and_go_on(thread);
}

static void try_mutex(struct thread *thread)
{
	struct mutex *mutex = thread->mutex;
	bool is_first = mutex->first == thread, may_take = is_first || !mutex->is_demanded;

	thread->task.__state = 0;
	if (may_take && !mutex->owner) {
		if (is_first) {
			mutex->first = thread->next_locker;
			mutex->is_demanded = false;
		}
		mutex->owner = thread;
		thread->work_ns = thread->process->load->held_ns;
		thread->next = unlock_mutex;
		return;
	}
	mutex->is_demanded |= is_first && now_ns - thread->locking_since_ns > TICK_NS;
	if (may_take && mutex->owner->task.on_cpu) {
		thread->work_ns = LOCK_SPIN_NS;
		thread->next = try_mutex;
		return;
	}
	if (!is_first) {
		thread->next_locker = NULL;
		*(mutex->first ? &mutex->last->next_locker : &mutex->first) = thread;
		mutex->last = thread;
	}
	thread->task.__state = TASK_UNINTERRUPTIBLE;
	await_post(thread, try_mutex);
}

static void lock_mutex(struct thread *thread, struct mutex *mutex)
{
	enter_kernel(thread);
	thread->mutex = mutex;
	thread->locking_since_ns = now_ns;
	thread->next = try_mutex;
}

static void create_file(struct thread *thread)
{
	static struct mutex folder;

	lock_mutex(thread, &folder);
}

static void append_to_file(struct thread *thread)
{
	static struct mutex file;

	lock_mutex(thread, &file);
}

void (*kind_named(const char *name))(struct thread *)
{
	static const struct {
		const char *name;
		void (*after_work)(struct thread *);
	} kinds[] = {
		{"compute", end_round},	      {"sleep", sleep_and_go_on},
		{"yield", yield_and_go_on},   {"barrier", spin_at_barrier},
		{"phases", sleep_at_barrier}, {"messages", send_message},
		{"fork", fork_and_wait},      {"create", create_file},
		{"append", append_to_file},   {"meddle", meddle},
	};

	for (size_t index = 0; index < sizeof(kinds) / sizeof(*kinds); index++)
		if (!strcmp(kinds[index].name, name))
			return kinds[index].after_work;
	fail("no load is of the kind %s", name);
}

static void start_thread(struct thread *thread)
{
	if (thread->process->load->after_work == send_message && thread->seat % 2 && !are_killed)
		await_post(thread, begin_round);
	else
		begin_round(thread);
}

/* The first thread of each rank starts that rank's others. */
static void start_siblings(struct thread *first)
{
	struct process *process = first->process;
	u32 count = process->load->threads, each = process->load->rank_threads ?: count;
	u32 end = min(first->seat + each, count);

	for (u32 index = first->seat + 1; index < end; index++) {
		process->threads[index] = fork_thread(process, true);
		process->threads[index]->seat = index;
		process->threads[index]->next = start_thread;
	}
	if (end < count) {
		process->threads[end] = fork_thread(process, false);
		process->threads[end]->seat = end;
		process->threads[end++]->next = start_siblings;
	}
	for (u32 index = first->seat + 1; index < end; index++)
		wake_up_new(process->threads[index]);
	start_thread(first);
}

static void launch(struct event *event)
{
	struct process *process = container_of(event, struct process, launch);
	struct thread *first;

	if (are_killed)
		return;
	first = process->threads[0] = fork_thread(process, false);
	first->next = start_siblings;
	wake_up_new(first);
}

/* Over a few ticks, so that no result rests on processes that happen to be in step. */
void start_loads(void)
{
	for_each_load(load) {
		load->processes = allocate(load->nr_processes * sizeof(*load->processes));
		load->unfinished = load->nr_processes * load->threads;
		for (u32 index = 0; index < load->nr_processes; index++) {
			struct process *process = &load->processes[index];
			u32 cpu = load->first_cpu +
				  random_below(load->last_cpu - load->first_cpu + 1);

			process->load = load;
			process->threads = allocate(load->threads * sizeof(*process->threads));
			set_event(&process->launch, &cpus[cpu],
				  now_ns + load->start_ns + random_below(LAUNCH_SPREAD_NS), launch);
		}
	}
}

/* SIGKILL. A thread that holds a kernel lock, or waits for one, sees it afterwards. */
static void kill_thread(struct thread *thread)
{
	thread->task.pending.signal.sig[0] = SIGNAL_BIT(SIGKILL);
	thread->task.signal->flags = SIGNAL_GROUP_EXIT;
	if (thread->mutex || thread->is_dead || thread->parent || !thread->last_cpu)
		return;
	thread->next = exit_thread;
	stop_spinning(thread);
	post(thread, 0);
}

void kill_loads(struct event *event)
{
	are_killed = true;
	/* From the end, since the last thread takes the place of one that exits meanwhile. */
	for (u32 left = nr_threads; (left = min(left, nr_threads));)
		kill_thread(threads[--left]);
	set_event(event, this_cpu, now_ns + 10 * TICK_NS, kill_loads);
}
