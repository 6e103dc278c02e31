/* SPDX-License-Identifier: MIT */
/* Threads in order of arrival. A thread is in one such list at most, under its owner's lock. */
#ifndef AGGSCHED_TABLES_ARRIVALS_H
#define AGGSCHED_TABLES_ARRIVALS_H

#include "tables/records.h"

struct arrivals {
	u32 oldest, newest;
};

static __always_inline void add_arrival(struct arrivals *list, u32 ref)
{
	thread_at(ref)->older = list->newest;
	thread_at(ref)->newer = 0;
	if (list->newest)
		thread_at(list->newest)->newer = ref;
	else
		list->oldest = ref;
	list->newest = ref;
}

static __always_inline void remove_arrival(struct arrivals *list, const struct thread *thread)
{
	if (thread->older)
		thread_at(thread->older)->newer = thread->newer;
	else
		list->oldest = thread->newer;
	if (thread->newer)
		thread_at(thread->newer)->older = thread->older;
	else
		list->newest = thread->older;
}

/* Goes round a list without its lock. Where the next thread has left @place, it starts again. */
static __always_inline u32 next_arrival(const struct arrivals *list, u32 *cursor, u32 place)
{
	u32 ref = READ_ONCE(*cursor);

	if (thread_at(ref)->place != place)
		ref = READ_ONCE(list->oldest);
	*cursor = thread_at(ref)->newer;
	return ref;
}

#endif
