/* SPDX-License-Identifier: MIT */
/*
 * Where a new thread starts. One that ends leaves its credit or debt to the next that its
 * creator makes. Otherwise a script's commands would each have to wait out others' bonuses
 * anew, and a storm of short threads would never pay at all.
 */
#ifndef AGGSCHED_CORE_BEQUEST_H
#define AGGSCHED_CORE_BEQUEST_H

#include "core/vruntime.h"

/* One for each thread. Nothing guards it: a race misplaces one bequest. */
struct lineage {
	u32 creator, creator_tid;
	/* What its children have left: how many, how much CPU time in all, and until when it holds. */
	u32 bequests;
	s64 bequeathed_ns;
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

static __always_inline struct lineage *unexpired_lineage(u32 creator, u64 now)
{
	struct lineage *lineage = creator ? lineage_of(creator) : NULL;

	if (lineage && (!lineage->bequests || lead(now, lineage->expiry_ns) > 0))
		lineage->bequeathed_ns = lineage->bequests = 0;
	return lineage;
}

/* For a thread that has left its queue for good, @lag behind the clock. */
__noinline int bequeath(u32 ref, s64 lag)
{
	u64 now = now_ns();
	struct lineage *lineage = unexpired_lineage(creator_of(ref), now);

	if (!lineage)
		return 0;
	lineage->bequeathed_ns += to_cpu_time(lag, thread_at(ref)->weight, LONGEST_USUAL_NS);
	lineage->bequests++;
	lineage->expiry_ns = now + BEQUEST_NS;
	return 0;
}

/* Its runs are so short that a sleeper's credit pays for them, and it never gets into debt. */
static __always_inline bool lives_on_credit(const struct thread *thread, u32 slice_ns)
{
	const struct queue *q = queue_of(thread->cpu);

	return q && likely_run_ns(thread) < sleeper_credit(slice_ns) &&
	       lead(q->clock, thread->node.key) >
		       (s64)to_vruntime(thread->usual_ns, thread->weight);
}

/*
 * Weighs a new thread, and returns its lag. With no bequest, it pays half a slice in advance; a
 * light one pays less, or it would wait for seconds. It also pays for a creator that lives on credit.
 */
__noinline s64 inherit(u32 ref, u32 slice_ns)
{
	struct thread *thread = thread_at(ref);
	u32 creator = creator_of(ref);
	struct lineage *lineage = unexpired_lineage(creator, now_ns());
	u32 bequests = lineage ? READ_ONCE(lineage->bequests) : 0;
	s64 advance_ns = (thread->slice_ns ?: slice_ns) / 2, lag_ns;

	thread->weight = due_weight(thread);
	if (!lineage || !bequests)
		return -min(to_vruntime(advance_ns, thread->weight), max(MOST_ADVANCE, advance_ns));
	lag_ns = READ_ONCE(lineage->bequeathed_ns);
	lag_ns = lag_ns < 0 ? -((u64)-lag_ns / bequests) : (u64)lag_ns / bequests;
	lineage->bequeathed_ns -= lag_ns;
	lineage->bequests = bequests - 1;
	if (lives_on_credit(thread_at(creator), slice_ns))
		lag_ns -= likely_run_ns(thread_at(creator));
	return to_lag(lag_ns, thread->weight);
}

#endif
