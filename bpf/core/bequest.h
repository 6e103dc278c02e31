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
	/* What its last child has left, in CPU time, and until when that holds. */
	s64 bequest_ns;
	u64 expiry_ns;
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

/* 0 if that has ended, and another has its slot. */
static __always_inline u32 creator_of(u32 ref)
{
	const struct lineage *own = lineage_of(ref);

	return own && thread_at(own->creator)->tid == own->creator_tid ? own->creator : 0;
}

/* For a thread that has left its queue for good, @lag behind the clock. */
__noinline int bequeath(u32 ref, s64 lag)
{
	u32 creator = creator_of(ref);
	struct lineage *lineage = creator ? lineage_of(creator) : NULL;

	if (!lineage)
		return 0;
	lineage->bequest_ns = to_cpu_time(lag, thread_at(ref)->weight, LONGEST_USUAL_NS);
	lineage->expiry_ns = now_ns() + BEQUEST_NS;
	return 0;
}

/*
 * Weighs a new thread, and returns its lag. With no bequest, it pays half a slice in advance.
 * A creator that runs for less than that lives on a sleeper's credit, so its child pays for it.
 */
__noinline s64 inherit(u32 ref, u32 slice_ns)
{
	struct thread *thread = thread_at(ref);
	u32 creator = creator_of(ref);
	struct lineage *lineage = creator ? lineage_of(creator) : NULL;
	u64 creators_ns = likely_run_ns(thread_at(creator));

	thread->weight = due_weight(thread);
	if (!lineage || lead(lineage->expiry_ns, now_ns()) <= 0)
		return -to_vruntime((thread->slice_ns ?: slice_ns) / 2, thread->weight);
	lineage->expiry_ns = 0;
	return to_lag(lineage->bequest_ns -
			      (creators_ns < sleeper_credit(slice_ns) ? creators_ns : 0),
		      thread->weight);
}

#endif
