/* Tasks from fork to free, and the helpers that concern a task or a cgroup. */
#include "machine.h"

#define EBUSY 16

struct storage {
	const void *map;
	struct storage *next;
	u64 value[];
};

/* Work that a thread does on its next return to user mode. */
struct task_work {
	struct task_work *next;
	struct map_callback callback;
	bool is_pending;
};

struct thread **threads;
u32 nr_threads;
static struct thread *buried;

void allow_cpus(struct thread *thread, u32 first, u32 last)
{
	for_each_cpu(cpu)
		put_cpu(&thread->allowed, cpu->id, cpu->id >= first && cpu->id <= last);
	thread->task.nr_cpus_allowed = last - first + 1;
}

static struct thread *new_thread(const struct cpu *cpu)
{
	struct thread *thread = allocate_kernel_object(sizeof(*thread));

	thread->task = (struct task_struct){
		.thread_info.cpu = cpu->id,
		.stack = thread->stack,
		.static_prio = NICE_0_PRIO,
		.cpus_ptr = (void *)&thread->allowed,
		.group_leader = &thread->task,
		.start_time = now_ns,
		.comm = "load",
	};
	return thread;
}

/* A CPU's idle thread or its stopper, which sched_ext never sees. */
struct thread *new_kernel_thread(struct cpu *cpu)
{
	struct thread *thread = new_thread(cpu);

	thread->task.flags = PF_KTHREAD;
	allow_cpus(thread, cpu->id, cpu->id);
	return thread;
}

/* A child of the current thread. One that does not share its memory still counts to @process. */
struct thread *fork_thread(struct process *process, bool shares_memory)
{
	static int last_tid;
	const struct load *load = process->load;
	struct thread *thread = new_thread(this_cpu), *parent = this_cpu->current;
	struct scx_init_task_args args = {.fork = true, .cgroup = &load->group->cgroup};
	struct task_struct *p = &thread->task;

	p->pid = ++last_tid;
	p->tgid = shares_memory ? parent->task.tgid : p->pid;
	p->mm = shares_memory ? parent->task.mm : allocate(sizeof(*p->mm));
	p->mm->map_count = 1;
	if (shares_memory)
		p->group_leader = parent->task.group_leader;
	p->signal = &process->signal;
	p->cgroups = &load->group->set;
	p->policy = load->policy;
	p->static_prio += load->nice;
	thread->process = process;
	thread->group = load->group;
	thread->is_realtime = load->policy == SCHED_FIFO;
	thread->is_waking = true;
	allow_cpus(thread, load->first_cpu, load->last_cpu);
	parent->overhead_ns += FORK_NS;

	threads = realloc(threads, (nr_threads + 1) * sizeof(*threads));
	thread->index = nr_threads++;
	threads[thread->index] = thread;
	CALL(OTHER, init_task, p, &args);
	return thread;
}

/* After its last switch. */
void bury(struct thread *thread)
{
	struct cpu *cpu = lock_rq_of(thread);

	if (is_ordinary(thread))
		CALL(OTHER, disable, &thread->task);
	CALL(OTHER, exit_task, &thread->task, NULL);
	unlock_rq(cpu);
	if (thread->references)
		fail("the program still holds thread %d, which has ended", thread->task.pid);
	for (struct task_work *work = thread->task_work; work; work = work->next)
		work->is_pending = false;
	cancel_event(&thread->alarm);
	threads[thread->index] = threads[--nr_threads];
	threads[thread->index]->index = thread->index;
	/* Only children go for good: siblings and partners keep pointers to the others. */
	if (thread->parent) {
		thread->next_listed = buried;
		buried = thread;
	}
}

/* Stands for the end of an RCU grace period, so no CPU may be inside the scheduler. */
void free_buried(void)
{
	for (struct thread *thread; (thread = buried); free(thread))
		buried = thread->next_listed;
}

/* The kernel keeps it as a nice weight, with ten bits of fraction. */
void set_weight(struct group *group, u32 weight)
{
	group->weight = weight;
	group->controls.shares = (group->controls.idle ? 3 : (weight * 1024 + 50) / 100) << 10;
}

/* Or has had one: a cgroup that was never limited has no period here. */
bool has_quota(const struct group *group)
{
	for (; group; group = group->parent)
		if (group->controls.cfs_bandwidth.period)
			return true;
	return false;
}

void *task_storage(const void *map, u32 bytes, struct task_struct *p, u64 flags)
{
	struct storage **link = &thread_of(p)->storage;

	enter_helper();
	while (*link && (*link)->map != map)
		link = &(*link)->next;
	if (!*link && flags & BPF_LOCAL_STORAGE_GET_F_CREATE) {
		*link = allocate(sizeof(**link) + bytes);
		(*link)->map = map;
	}
	return *link ? (*link)->value : NULL;
}

long bpf_task_storage_delete(const void *map, struct task_struct *p)
{
	for (struct storage *storage = thread_of(p)->storage; storage; storage = storage->next)
		if (storage->map == map)
			storage->map = NULL;
	return 0;
}

int bpf_task_work_schedule_resume(struct task_struct *p, struct task_work **kept, void *map,
				  void *callback)
{
	struct thread *thread = thread_of(p);
	struct task_work *work;

	enter_helper();
	work = *kept = *kept ?: allocate(sizeof(*work));
	if (work->is_pending)
		return -EBUSY;
	*work = (struct task_work){thread->task_work, {map, kept, callback}, true};
	thread->task_work = work;
	if (thread->task.on_cpu)
		rouse(cpu_of(thread), BUSY_LATENCY_NS);
	return 0;
}

void run_task_work(struct thread *thread)
{
	struct task_work *work = thread->task_work;

	thread->task_work = work->next;
	run_map_callback(&work->callback, "task_work", OTHER);
	work->is_pending = false;
}

struct task_struct *bpf_task_acquire(struct task_struct *p)
{
	enter_helper();
	thread_of(p)->references++;
	return p;
}

void bpf_task_release(struct task_struct *p)
{
	thread_of(p)->references--;
}

struct task_struct *bpf_task_from_pid(s32 tid)
{
	for (u32 index = 0; index < nr_threads; index++)
		if (threads[index]->task.pid == tid)
			return bpf_task_acquire(&threads[index]->task);
	return NULL;
}

struct task_struct *bpf_get_current_task_btf(void)
{
	enter_helper();
	return &this_cpu->current->task;
}

long bpf_task_pt_regs(struct task_struct *p)
{
	return (long)&thread_of(p)->regs;
}

/* The machine's cgroups last for the whole run. */
struct cgroup *bpf_cgroup_acquire(struct cgroup *cgroup)
{
	return cgroup;
}

void bpf_cgroup_release(struct cgroup *cgroup)
{
}
