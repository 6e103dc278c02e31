/* SPDX-License-Identifier: MIT */
/*
 * A CPU's queue, indexed by mm. Everything here runs under the queue's lock.
 *
 * Waiting threads are in their group's tree, and groups are in a tree ordered by
 * their first threads. So F is the first thread of the first group, and T and G
 * are the first threads of groups found by mm. The group that was last picked
 * from is "open": it stays out of the tree of groups, so that a run of siblings
 * reorders nothing but its own tree.
 */
#ifndef AGGSCHED_QUEUE_H
#define AGGSCHED_QUEUE_H

#include "data/state.h"

#define BY_DEADLINE_NODE offsetof(struct thread, by_deadline)
#define BY_MM_NODE offsetof(struct group, by_mm)

static __always_inline u32 find_group(const struct queue *q, u64 mm)
{
	u32 found = tree_find(&q->by_mm, mm);

	return found ? found - BY_MM_NODE : 0;
}

static __always_inline void join_group(struct queue *q, struct thread *thread)
{
	u64 mm = process_at(thread->process)->id;
	struct group *spare = group_at(thread->group), *group;
	u32 existing = find_group(q, mm);

	if (!existing) {
		spare->by_mm.key = mm;
		spare->threads = (struct tree){};
		spare->members = 1;
		spare->next_spare = 0;
		tree_insert(&q->by_mm, thread->group + BY_MM_NODE);
		if (!q->open_group)
			q->open_group = thread->group;
		return;
	}
	group = group_at(existing);
	spare->next_spare = group->next_spare;
	group->next_spare = thread->group;
	group->members++;
	thread->group = existing;
}

static __always_inline void leave_group(struct queue *q, struct thread *thread)
{
	struct group *group = group_at(thread->group);

	if (--group->members) {
		thread->group = group->next_spare;
		group->next_spare = group_at(thread->group)->next_spare;
		return;
	}
	tree_remove(&q->by_mm, thread->group + BY_MM_NODE);
	if (q->open_group == thread->group)
		q->open_group = 0;
}

/* Takes a group out of the tree of groups, and puts the one that was open back. */
static __always_inline void open_group(struct queue *q, u32 ref)
{
	struct group *old = group_at(q->open_group);

	if (likely(q->open_group == ref))
		return;
	if (group_at(ref)->threads.first)
		tree_remove(&q->by_vruntime, ref);
	if (q->open_group && old->threads.first) {
		const struct node *first = node_at(old->threads.first);

		old->by_vruntime.key = first->key;
		old->by_vruntime.arrival = first->arrival;
		tree_insert(&q->by_vruntime, q->open_group);
	}
	q->open_group = ref;
}

static __always_inline s64 waited_ns(u32 ref, u64 now)
{
	return lead(now, thread_at(ref)->since_ns);
}

/* A move may put a thread last in the order of arrival, so one that has waited a round stays. */
static __always_inline bool is_settled(u32 ref, u64 now)
{
	return waited_ns(ref, now) >= ROUND_NS;
}

static __always_inline bool is_overdue(const struct thread *thread, u64 now)
{
	return lead(now, thread->since_ns) >= OVERDUE_NS;
}

/*
 * One that comes overdue, or with the longest wait, must not hide behind the others. If it
 * passes an older thread it takes over that one's wait, and such passing ends after a round.
 */
static __always_inline bool goes_first(struct thread *thread, const struct thread *oldest, u64 now)
{
	if (lead(thread->since_ns, oldest->since_ns) < 0)
		return true;
	if (!is_overdue(thread, now) || is_overdue(oldest, now - ROUND_NS))
		return false;
	thread->since_ns = oldest->since_ns;
	return true;
}

static __always_inline void note_arrival(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref), *oldest = thread_at(q->oldest);
	bool senior = thread->cause != CAUSE_REQUEUE && q->oldest &&
		      goes_first(thread, oldest, q->pick.now_ns);

	thread->node.arrival = senior ? oldest->node.arrival - 1 : ++q->arrivals;
	if (senior) {
		thread->older = 0;
		thread->newer = q->oldest;
		q->oldest = oldest->older = ref;
	} else {
		thread->older = q->newest;
		thread->newer = 0;
		if (q->newest)
			thread_at(q->newest)->newer = ref;
		else
			q->oldest = ref;
		q->newest = ref;
	}
	q->stats.depth++;
	thread->place = PLACE(q->cpu, PHASE_QUEUED);
}

static __always_inline void link_thread(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);
	struct group *group = group_at(thread->group);

	note_arrival(q, ref);
	barrier();
	/* Only an open group may get a new first thread. */
	if (thread->group != q->open_group &&
	    (!group->threads.first || sorts_before(&thread->node, node_at(group->threads.first))))
		open_group(q, thread->group);
	tree_insert(&group->threads, ref);
	if (thread->has_deadline) {
		thread->by_deadline.arrival = thread->node.arrival;
		tree_insert(&q->by_deadline, ref + BY_DEADLINE_NODE);
	}
}

static __always_inline void unlink_thread(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);

	open_group(q, thread->group);
	barrier();
	tree_remove(&group_at(thread->group)->threads, ref);
	if (thread->has_deadline)
		tree_remove(&q->by_deadline, ref + BY_DEADLINE_NODE);

	if (thread->older)
		thread_at(thread->older)->newer = thread->newer;
	else
		q->oldest = thread->newer;
	if (thread->newer)
		thread_at(thread->newer)->older = thread->older;
	else
		q->newest = thread->older;
	q->stats.depth--;
}

/* The waiting thread with the smallest vruntime. */
static __always_inline u32 first_thread(const struct queue *q)
{
	u32 open = q->open_group ? group_at(q->open_group)->threads.first : 0;
	const struct group *closed = group_at(q->by_vruntime.first);

	if (!q->by_vruntime.first || (open && sorts_before(node_at(open), &closed->by_vruntime)))
		return open;
	return closed->threads.first;
}

/* The waiting thread of @mm with the smallest vruntime. */
static __always_inline u32 first_sibling(const struct queue *q, u64 mm)
{
	u32 group = q->open_group;

	if (!mm)
		return 0;
	if (!group || group_at(group)->by_mm.key != mm)
		group = find_group(q, mm);
	return group ? group_at(group)->threads.first : 0;
}

#endif
