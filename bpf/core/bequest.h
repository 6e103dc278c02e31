/* SPDX-License-Identifier: MIT */
/*
 * Where a new thread starts. One that ends leaves its credit or debt to the next that its
 * creator makes. Otherwise a script's commands would each have to wait out others' bonuses
 * anew, and a storm of short threads would never pay at all.
 */
#ifndef AGGSCHED_CORE_BEQUEST_H
#define AGGSCHED_CORE_BEQUEST_H

#include "core/vruntime.h"

/* One for each thread. Nothing guards it: a race loses one bequest. */
struct lineage {
	u32 creator, creator_tid;
	/* What its last child has left, in CPU time; 0 for nothing. */
	s64 bequest_ns;
};

ARRAY_MAP(lineages, struct lineage, MAX_THREADS);

static __always_inline struct lineage *lineage_of(u32 ref)
{
	return lookup(&lineages, slot_of(ref));
}

static __always_inline void note_creator(u32 ref, u32 creator)
{
	struct lineage *own = lineage_of(ref);

	if (own)
		*own = (struct lineage){.creator = creator, .creator_tid = thread_at(creator)->tid};
}

/* NULL if the creator has ended, and another has its slot. */
static __always_inline struct lineage *creators_lineage(u32 ref)
{
	const struct lineage *own = lineage_of(ref);

	if (!own || !own->creator || thread_at(own->creator)->tid != own->creator_tid)
		return NULL;
	return lineage_of(own->creator);
}

/* For a thread that has just left its queue for good. */
__noinline int bequeath(u32 ref)
{
	const struct thread *thread = thread_at(ref);
	struct lineage *creator = creators_lineage(ref);

	if (creator)
		creator->bequest_ns =
			to_cpu_time(thread->unspent_credit, thread->weight, LONGEST_USUAL_NS) ?: 1;
	return 0;
}

/* Weighs a new thread, and returns its lag. With no bequest, it pays half a slice in advance. */
__noinline s64 inherit(u32 ref, u32 slice_ns)
{
	struct thread *thread = thread_at(ref);
	struct lineage *creator = creators_lineage(ref);
	s64 lag_ns = creator ? __sync_lock_test_and_set(&creator->bequest_ns, 0) : 0;

	thread->weight = due_weight(thread);
	return to_lag(lag_ns ?: -(s64)((thread->slice_ns ?: slice_ns) / 2), thread->weight);
}

#endif
