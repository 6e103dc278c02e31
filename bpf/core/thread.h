/* SPDX-License-Identifier: MIT */
/* A thread's slot, from fork to exit, and the ways between a slot and its task. */
#ifndef AGGSCHED_CORE_THREAD_H
#define AGGSCHED_CORE_THREAD_H

#include "core/bequest.h"
#include "core/profile.h"
#include "core/roster.h"
#include "core/vruntime.h"

struct task_note {
	/* 0 for a task that found the table full. */
	u32 ref;
	/* At its last sample: see gang/waiting.h. */
	u32 register_sum;
};

struct {
	__uint(type, BPF_MAP_TYPE_TASK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct task_note);
} task_notes SEC(".maps");

struct task_handle {
	struct task_struct __kptr *task;
};

ARRAY_MAP(task_handles, struct task_handle, MAX_THREADS);

static __always_inline struct task_handle *handle_of(u32 ref)
{
	return lookup(&task_handles, slot_of(ref));
}

static __always_inline struct task_struct *task_of(u32 ref)
{
	struct task_handle *handle = handle_of(ref);

	return handle ? handle->task : NULL;
}

static __always_inline struct task_note *note_of(struct task_struct *p)
{
	return bpf_task_storage_get(&task_notes, p, NULL, 0);
}

static __always_inline u32 thread_of(struct task_struct *p)
{
	const struct task_note *note = note_of(p);

	return note ? note->ref : 0;
}

/* A CPU nearly always knows the answer, and checking it is cheaper than task storage. */
static __always_inline u32 thread_of_likely(struct task_struct *p, u32 guess)
{
	return likely(task_of(guess) == p) ? guess : thread_of(p);
}

static __always_inline void hold_task(u32 ref, struct task_struct *p)
{
	struct task_handle *handle = handle_of(ref);
	struct task_struct *held;

	if (!handle || handle->task || !(held = bpf_task_acquire(p)))
		return;
	held = bpf_kptr_xchg(&handle->task, held);
	if (held)
		bpf_task_release(held);
}

/* Must come before the task's end: on 6.12, ops.exit_task waits for the last reference. */
static __always_inline void release_task(u32 ref)
{
	struct task_handle *handle = handle_of(ref);
	struct task_struct *held = handle ? bpf_kptr_xchg(&handle->task, NULL) : NULL;

	if (held)
		bpf_task_release(held);
}

static __always_inline u32 first_process(struct task_struct *p, bool fork)
{
	struct task_struct *parent = bpf_get_current_task_btf();
	const struct thread *sibling;
	struct origin origin;

	if (!exec_id_of(p))
		return 0;
	if (!fork) {
		origin = attach_origin(p);
		return process_of_origin(&origin, p->tgid);
	}
	if (p->mm != parent->mm)
		return new_process(p->tgid);
	sibling = thread_at(thread_of(parent));
	if (READ_ONCE(sibling->exec_id) == exec_id_of(parent) && sibling->process &&
	    get_process(process_at(sibling->process)->id))
		return sibling->process;
	origin = exec_origin(parent);
	return process_of_origin(&origin, parent->tgid);
}

/* After an exec or an exit. The thread must be in no queue. */
__noinline int renew_process(struct task_struct *p __trusted, u32 ref)
{
	struct thread *thread = thread_at(ref);
	struct origin origin = exec_origin(p);
	u32 slot = exec_id_of(p) ? process_of_origin(&origin, p->tgid) : 0;

	set_member(ref, false);
	put_process(thread->process);
	thread->process = slot;
	thread->exec_id = exec_id_of(p);
	return 0;
}

/* Set for good by the first such thread, so that picks do not read what each fork writes. */
static bool has_overflow;

static __always_inline void count_overflow(s64 change)
{
	struct usage *used = lookup(&usage, 0);

	if (used)
		__sync_fetch_and_add(&used->overflow_threads, change);
}

/* Never fails: an error here would fail the fork. */
static __always_inline void add_thread(struct task_struct *p, bool fork, u32 cgroup)
{
	struct task_note *note =
		bpf_task_storage_get(&task_notes, p, NULL, BPF_LOCAL_STORAGE_GET_F_CREATE);
	u32 slot = note ? take_slot(THREAD_POOL, min(config.thread_limit, MAX_THREADS)) : 0;
	struct thread *thread = thread_at(slot * sizeof(*thread));
	u32 creator = fork ? thread_of(bpf_get_current_task_btf()) : 0;
	/* Groups change hands, so a slot keeps whichever its last thread left with. */
	u32 spare = thread->group ?: GROUPS_OFFSET + slot * sizeof(struct group);

	if (!note || !slot) {
		count_here(COUNTER_THREAD_TABLE_FULL);
		count_overflow(1);
		has_overflow = true;
		return;
	}
	*thread = (struct thread){
		/* Its first CPU is chosen before it is weighed. */
		.weight = thread_at(creator)->weight ?: NICE_0_WEIGHT,
		.charged_ns = p->se.sum_exec_runtime,
		.group = spare,
		.exec_id = exec_id_of(p),
		.next_cgroup = cgroup,
		.cpu = task_cpu(p),
		.is_new = true,
		.usual_ns = LONGEST_USUAL_NS,
	};
	thread->process = first_process(p, fork);
	note->ref = slot * sizeof(*thread);
	note_creator(slot * sizeof(*thread), creator);
}

/* The thread must be in no queue. */
static __always_inline void remove_thread(struct task_struct *p, u32 ref)
{
	struct parking *parking = parking_of(ref);

	if (!ref) {
		count_overflow(-1);
		return;
	}
	/* The kernel drops a call that comes after the last of a dying thread's, and does not say so. */
	if (p->flags & PF_EXITING && parking)
		parking->asked_tid = 0;
	bpf_task_storage_delete(&task_notes, p);
	release_task(ref);
	set_member(ref, false);
	put_process(thread_at(ref)->process);
	return_slot(THREAD_POOL, slot_of(ref));
}

#endif
