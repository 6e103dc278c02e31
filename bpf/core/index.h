/* SPDX-License-Identifier: MIT */
/*
 * A CPU's queue, indexed by mm. Everything here runs under the queue's lock.
 *
 * Waiting threads are in their group's tree, and groups are in a tree ordered by
 * their first threads. So F is the first thread of the first group, and T and G
 * are the first threads of groups found by mm. The group that was last picked
 * from is "open": it stays out of the tree of groups, so that a run of siblings
 * reorders nothing but its own tree.
 *
 * A list has them all in order of arrival. That is also the order of their waits,
 * except for those that bring a wait along, as in a move. Only they pay for a tree.
 */
#ifndef AGGSCHED_CORE_INDEX_H
#define AGGSCHED_CORE_INDEX_H

#include "tables/cpu.h"

#define BY_DEADLINE_NODE offsetof(struct thread, by_deadline)
#define BY_WAIT_NODE offsetof(struct thread, by_wait)
#define BY_MM_NODE offsetof(struct group, by_mm)

static __always_inline u32 find_group(const struct queue *q, u64 mm)
{
	u32 found = tree_find(&q->index.by_mm, mm);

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
		spare->waiting = 0;
		spare->next_spare = 0;
		tree_insert(&q->index.by_mm, thread->group + BY_MM_NODE);
		if (!q->index.open_group)
			q->index.open_group = thread->group;
		return;
	}
	group = group_at(existing);
	spare->next_spare = group->next_spare;
	group->next_spare = thread->group;
	thread->group = existing;
}

static __always_inline void leave_group(struct queue *q, struct thread *thread)
{
	struct group *group = group_at(thread->group);

	if (group->next_spare) {
		thread->group = group->next_spare;
		group->next_spare = group_at(thread->group)->next_spare;
		return;
	}
	tree_remove(&q->index.by_mm, thread->group + BY_MM_NODE);
	if (q->index.open_group == thread->group)
		q->index.open_group = 0;
}

/* Takes a group out of the tree of groups, and puts the one that was open back. */
static __always_inline void open_group(struct queue *q, u32 ref)
{
	struct group *old = group_at(q->index.open_group);

	if (likely(q->index.open_group == ref))
		return;
	if (group_at(ref)->threads.first)
		tree_remove(&q->index.by_vruntime, ref);
	if (q->index.open_group && old->threads.first) {
		const struct node *first = node_at(old->threads.first);

		old->by_vruntime.key = first->key;
		old->by_vruntime.arrival = first->arrival;
		tree_insert(&q->index.by_vruntime, q->index.open_group);
	}
	q->index.open_group = ref;
}

static __always_inline s64 waited_ns(u32 ref, u64 now)
{
	return lead(now, thread_at(ref)->since_ns);
}

static __always_inline void note_arrival(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);

	thread->node.arrival = ++q->index.nr_arrivals;
	thread->brought_wait =
		q->index.arrivals.newest && lead(thread->since_ns, q->index.latest_since_ns) < 0;
	if (likely(!thread->brought_wait))
		q->index.latest_since_ns = thread->since_ns;
	add_arrival(&q->index.arrivals, ref);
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
	if (thread->group != q->index.open_group &&
	    (!group->threads.first || sorts_before(&thread->node, node_at(group->threads.first))))
		open_group(q, thread->group);
	tree_insert(&group->threads, ref);
	group->waiting++;
	if (thread->has_deadline) {
		thread->by_deadline.arrival = thread->node.arrival;
		tree_insert(&q->index.by_deadline, ref + BY_DEADLINE_NODE);
	}
	if (unlikely(thread->brought_wait)) {
		thread->by_wait.key = thread->since_ns;
		thread->by_wait.arrival = thread->node.arrival;
		tree_insert(&q->index.by_wait, ref + BY_WAIT_NODE);
	}
}

static __always_inline void unlink_thread(struct queue *q, u32 ref)
{
	struct thread *thread = thread_at(ref);
	struct group *group = group_at(thread->group);

	open_group(q, thread->group);
	barrier();
	tree_remove(&group->threads, ref);
	group->waiting--;
	if (thread->has_deadline)
		tree_remove(&q->index.by_deadline, ref + BY_DEADLINE_NODE);
	if (unlikely(thread->brought_wait))
		tree_remove(&q->index.by_wait, ref + BY_WAIT_NODE);
	remove_arrival(&q->index.arrivals, thread);
	q->stats.depth--;
}

/* Without the lock, so a thread that another CPU takes meanwhile ends the walk. */
#define for_each_waiter(ref, q)                                                                    \
	for (u32 ref = READ_ONCE((q)->index.arrivals.oldest), newer, left = (q)->stats.depth;      \
	     left && thread_at(ref)->place == PLACE((q)->cpu, PHASE_QUEUED) &&                     \
	     (newer = thread_at(ref)->newer, may_loop());                                          \
	     ref = newer, left--)

/* The waiting thread with the smallest vruntime. */
static __always_inline u32 first_thread(const struct queue *q)
{
	u32 open = q->index.open_group ? group_at(q->index.open_group)->threads.first : 0;
	const struct group *closed = group_at(q->index.by_vruntime.first);

	if (!q->index.by_vruntime.first ||
	    (open && sorts_before(node_at(open), &closed->by_vruntime)))
		return open;
	return closed->threads.first;
}

/* The thread that has waited longest, on whatever CPUs. */
static __always_inline u32 longest_waiter(const struct queue *q)
{
	u32 node = q->index.by_wait.first;

	if (unlikely(node) &&
	    lead(node_at(node)->key, thread_at(q->index.arrivals.oldest)->since_ns) < 0)
		return node - BY_WAIT_NODE;
	return q->index.arrivals.oldest;
}

/* The waiting thread of @mm with the smallest vruntime. */
static __always_inline u32 first_sibling(const struct queue *q, u64 mm)
{
	u32 group = q->index.open_group;

	if (!mm)
		return 0;
	if (!group || group_at(group)->by_mm.key != mm)
		group = find_group(q, mm);
	return group ? group_at(group)->threads.first : 0;
}

#endif
