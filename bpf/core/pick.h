/* SPDX-License-Identifier: MIT */
/* The choice of a thread: the rule of rule.h, and all that may override it. */
#ifndef AGGSCHED_CORE_PICK_H
#define AGGSCHED_CORE_PICK_H

#include "core/ownership.h"
#include "core/rule.h"

static __always_inline u32 fair_candidate(const struct queue *q, const struct pick *pick)
{
	u32 first = first_thread(q);

	if (!first)
		return pick->prev;
	if (pick->prev && !pick->yielded && lead(node_at(pick->prev)->key, node_at(first)->key) < 0)
		return pick->prev;
	return first;
}

/*
 * A bonus is vruntime, and a crowd can take seconds to use it up. So one process
 * may pass F only for LONGEST_RUN_NS; then it waits until it is F itself, or until
 * another process has passed it.
 */
static __always_inline bool streak_is_over(struct queue *q, const struct pick *pick, u64 mm)
{
	s64 limit_ns = pick->reason == REASON_TIME ? LONGEST_RUN_NS : FOLLOWER_RUN_NS;

	if (mm == q->streak.mm)
		return lead(pick->now_ns, q->streak.since_ns) >= limit_ns;
	q->streak.mm = mm;
	q->streak.since_ns = pick->now_ns;
	return false;
}

/* In a gang's turn, the thread that just ran may be its own G, unless it yielded. */
static __always_inline u32 global_candidate(const struct queue *q, const struct pick *pick)
{
	u32 first = first_sibling(q, pick->global_mm);

	if (likely(!pick->call) || !pick->prev || mm_of(thread_at(pick->prev)) != pick->global_mm)
		return first;
	if (pick->yielded || (first && lead(node_at(first)->key, node_at(pick->prev)->key) <= 0))
		return first;
	return pick->prev;
}

static __always_inline u32 choose_by_rule(struct queue *q, struct pick *pick, u32 fair)
{
	u32 time = first_sibling(q, q->run.mm), global = global_candidate(q, pick), choice;
	const struct candidates candidates = {
		.fair_vruntime = node_at(fair)->key,
		.time_vruntime = node_at(time)->key,
		.global_vruntime = node_at(global)->key,
		.has_time = time,
		.has_global = global,
	};

	pick->reason = apply_rule(&candidates, &pick->bonus);
	choice = pick->reason == REASON_GLOBAL ? global : pick->reason == REASON_TIME ? time : fair;
	pick->has_global = global;
	/* A call lasts no longer than a turn by itself. */
	if (unlikely(pick->call) && pick->reason == REASON_GLOBAL) {
		pick->reason = REASON_GANG;
		return choice;
	}
	if (mm_of(thread_at(fair)) == q->streak.mm)
		q->streak.mm = 0;
	if (choice != fair &&
	    streak_is_over(q, pick, pick->reason == REASON_TIME ? q->run.mm : pick->global_mm)) {
		pick->reason = REASON_GUARD;
		return fair;
	}
	if (unlikely(q->interrupted) && pick->reason == REASON_TIME && q->run.mm != q->last_mm)
		pick->reason = REASON_RESUME;
	return choice;
}

/* Returns the thread to run, or 0 if there is none. */
static __always_inline u32 choose(struct queue *q, struct pick *pick)
{
	u32 fair = fair_candidate(q, pick), longest = longest_waiter(q), choice, urgent;
	struct thread *waiter = thread_at(longest);

	if (!fair)
		return 0;
	if (!pick->prev && q->stats.depth == 1 && waiter->cause == CAUSE_STEAL) {
		pick->reason = REASON_STEAL;
		return fair;
	}
	if (unlikely(waited_ns(longest, pick->now_ns) >= OVERDUE_NS) && longest) {
		/* Such picks can follow each other for seconds, so urgent threads get every other. */
		urgent = q->interrupted ? 0 : urgent_thread(q, longest, pick->now_ns);
		pick->reason = urgent ? REASON_WAKEUP : REASON_OVERDUE;
		if (!urgent)
			waiter->changed = waiter->was_overdue = true;
		return urgent ?: longest;
	}
	choice = choose_by_rule(q, pick, fair);
	urgent = urgent_thread(q, choice, pick->now_ns);
	if (urgent) {
		pick->reason = REASON_WAKEUP;
		return urgent;
	}
	if (choice != fair)
		q->stats.counters[COUNTER_OVERTAKES]++;
	return choice;
}

#endif
