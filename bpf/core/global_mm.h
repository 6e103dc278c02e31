/* SPDX-License-Identifier: MIT */
/* The mm that a domain's leader offers to its followers. */
#ifndef AGGSCHED_CORE_GLOBAL_MM_H
#define AGGSCHED_CORE_GLOBAL_MM_H

#include "core/trace.h"

static __always_inline u64 published_mm(u64 published)
{
	return published & ((1ULL << GLOBAL_MM_BITS) - 1);
}

/* Writes only on a change, so that followers keep the line through a run of siblings. */
static __always_inline void publish(struct global_mm *shared, u64 mm)
{
	u64 old = shared->published;

	if (published_mm(old) != mm)
		WRITE_ONCE(shared->published,
			   old - published_mm(old) + (1ULL << GLOBAL_MM_BITS) + mm);
}

/* Under the lock: nothing that this CPU picked runs on it any more. */
static __always_inline void stop(struct queue *q, struct global_mm *shared,
				 struct trace_event *event)
{
	q->current = 0;
	q->stats.running_tid = 0;
	if (q->is_leader)
		publish(shared, 0);
	if (unlikely(tracing)) {
		describe(event, q, EVENT_STOP, 0);
		event->stop.published = shared->published;
	}
}

#endif
