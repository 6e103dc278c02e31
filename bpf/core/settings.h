/* SPDX-License-Identifier: MIT */
/* Each CPU picks by its own copy of the settings, so no pick sees half of an update. */
#ifndef AGGSCHED_CORE_SETTINGS_H
#define AGGSCHED_CORE_SETTINGS_H

#include "core/trace.h"

static __always_inline void describe_settings(struct trace_event *event, struct queue *q)
{
	describe(event, q, EVENT_SETTINGS, 0);
	event->settings.bonus = q->settings.bonus;
	event->settings.slice_ns = q->settings.slice_ns;
	event->settings.gangs = q->settings.gangs;
}

__noinline int copy_settings(u32 cpu)
{
	struct settings *live = lookup(&settings, 0);
	struct queue *q = queue_of(cpu);
	u32 generation, slice_ns, gangs;
	struct bonus bonus;
	PENDING_EVENT(event);

	if (!live || !q)
		return 0;
	bpf_spin_lock(&live->lock);
	generation = live->generation;
	bonus = live->bonus;
	slice_ns = live->slice_ns;
	gangs = live->gangs;
	bpf_spin_unlock(&live->lock);

	bpf_spin_lock(&q->lock);
	q->settings.generation = generation;
	q->settings.bonus = q->pick.bonus = bonus;
	q->pick.last_profile = q->pick.global_profile = 0;
	q->settings.slice_ns = slice_ns;
	q->settings.gangs = gangs;
	if (tracing)
		describe_settings(&event, q);
	bpf_spin_unlock(&q->lock);
	send(&event);
	return 0;
}

static __always_inline void follow_settings(const struct queue *q)
{
	const struct settings *live = lookup(&settings, 0);

	if (live && unlikely(READ_ONCE(live->generation) != q->settings.generation))
		copy_settings(q->cpu);
}

#endif
