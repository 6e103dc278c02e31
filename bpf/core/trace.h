/* SPDX-License-Identifier: MIT */
/*
 * Trace events. One is described under its queue's lock, which numbers it, and
 * sent once the lock is dropped, because no helper may be called under it.
 */
#ifndef AGGSCHED_CORE_TRACE_H
#define AGGSCHED_CORE_TRACE_H

#include "core/urgency.h"

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 8 << 20);
} trace_ring SEC(".maps");

static bool tracing;

/* Declares an event that send() ignores until it is described. */
#define PENDING_EVENT(name)                                                                        \
	struct trace_event name;                                                                   \
	name.kind = 0

static __always_inline void describe(struct trace_event *event, struct queue *q,
				     enum event_kind kind, u32 ref)
{
	const struct thread *thread = thread_at(ref);

	*event = (struct trace_event){
		.kind = kind,
		.cpu = q->cpu,
		.seq = ++q->trace.seq,
		.thread = ref,
		.tid = thread->tid,
		.mm = mm_of(thread),
		.vruntime = thread->node.key,
		.depth = q->stats.depth,
	};
}

static __always_inline void describe_queued(struct trace_event *event, struct queue *q,
					    enum event_kind kind, u32 ref, u32 from_cpu)
{
	const struct thread *thread = thread_at(ref);

	describe(event, q, kind, ref);
	event->detail = thread->cause;
	event->flags = thread->has_deadline ? FLAG_WOKEN : 0;
	event->queued.since_ns = thread->since_ns;
	event->queued.arrival = thread->node.arrival;
	event->queued.from_cpu = from_cpu;
	event->queued.request = request_of(thread);
	event->queued.deadline_lead =
		thread->has_deadline ? thread->by_deadline.key - thread->node.key : 0;
}

/* As if it had been queued, for the pick that follows. */
static __always_inline void describe_direct(struct trace_event *event, struct queue *q, u32 ref,
					    u32 from_cpu, bool responds)
{
	describe_queued(event, q, EVENT_ENQUEUE, ref, from_cpu);
	event->flags |= FLAG_DIRECT | (is_idle_class(thread_at(ref)) ? FLAG_IDLE_CLASS : 0);
	event->flags |= responds ? FLAG_RESPONDENT : 0;
	event->queued.arrival = ++q->index.nr_arrivals;
	event->depth++;
}

static __always_inline void describe_pick(struct queue *q, const struct global_mm *shared, u32 ref)
{
	struct trace_event *event = &q->trace.picked;
	const struct pick *pick = &q->pick;

	describe(event, q, EVENT_PICK, ref);
	event->detail = pick->reason;
	event->time_ns = pick->now_ns;
	event->flags = pick->yielded ? FLAG_YIELDED : 0;
	event->run_age = run_age_ns(q, pick->now_ns) / RUN_AGE_UNIT_NS;
	event->pick.clock = q->clock;
	event->pick.published = q->is_leader ? shared->published : pick->published;
	event->pick.prev = pick->prev;
	event->pick.last_profile = pick->last_profile;
	event->pick.global_profile = pick->global_profile;
}

static __always_inline void describe_call(struct trace_event *event, struct queue *q)
{
	describe(event, q, EVENT_CALL, 0);
	event->mm = q->gang.traced_call_mm;
}

static __always_inline void describe_new_call(struct queue *q)
{
	u64 mm = q->pick.call ? q->pick.global_mm : 0;

	if (mm == q->gang.traced_call_mm)
		return;
	q->gang.traced_call_mm = mm;
	describe_call(&q->trace.called, q);
}

static __noinline void write_event(struct trace_event *event)
{
	/* A pick carries the time that it went by. */
	if (!event->time_ns)
		event->time_ns = now_ns();
	if (bpf_ringbuf_output(&trace_ring, event, sizeof(*event), BPF_RB_NO_WAKEUP))
		count_here(COUNTER_TRACE_LOST);
	event->kind = 0;
}

static __always_inline void send(struct trace_event *event)
{
	if (unlikely(event->kind))
		write_event(event);
}

#endif
