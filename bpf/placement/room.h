/* SPDX-License-Identifier: MIT */
/*
 * Making room for confined threads. Balancing takes the lighter threads off a heavy one's CPU,
 * but those that may not go would stay behind it for good. So the heavy one goes instead, to a CPU
 * where much less weight is confined. Going back and forth would cost it a tenth of its time.
 */
#ifndef AGGSCHED_PLACEMENT_ROOM_H
#define AGGSCHED_PLACEMENT_ROOM_H

#include "placement/layout.h"

static __always_inline u64 weight_unless_allowed(u32 ref, u32 cpu)
{
	const struct task_struct *p = task_of(ref);

	return p && !bpf_cpumask_test_cpu(cpu, p->cpus_ptr) ? thread_at(ref)->weight : 0;
}

/* The weight on one CPU that may not go to another. The oldest waiters stand for the rest. */
__noinline u64 confined_weight(u32 from_cpu, u32 to_cpu)
{
	const struct queue *from = queue_of(from_cpu);
	u64 weight = opaque_zero, steps = opaque_zero;

	if (!from)
		return 0;
	for_each_waiter(ref, from) {
		weight += weight_unless_allowed(ref, to_cpu);
		if (++steps == SEARCH_STEPS)
			break;
	}
	return weight * from->stats.depth / max(steps, 1) +
	       weight_unless_allowed(from->current, to_cpu);
}

/* At a tick of @cpu. */
__noinline int make_room(u32 cpu, u32 peer_cpu)
{
	const struct queue *peer = queue_of(peer_cpu);
	struct queue *q = queue_of(cpu);
	const struct thread *running;
	struct task_struct *p;
	u64 confined;

	if (!q || !peer)
		return 0;
	running = thread_at(q->current);
	confined = q->stats.depth && 2 * running->weight > q->weight
			   ? confined_weight(cpu, peer_cpu)
			   : 0;
	q->balance.confined_ticks = confined ? q->balance.confined_ticks + 1 : 0;
	if (q->balance.confined_ticks < CONFINED_TICKS || 2 * peer->weight > running->weight ||
	    !(p = task_of(q->current)) || !bpf_cpumask_test_cpu(peer_cpu, p->cpus_ptr) ||
	    2 * confined_weight(peer_cpu, cpu) > confined ||
	    (is_in_gang(running) && has_partner(peer_cpu, q->current)))
		return 0;
	/* Otherwise a real-time thread has that CPU. */
	if (peer->current || scx_bpf_test_and_clear_cpu_idle(peer_cpu))
		q->balance.departure = (struct departure){q->current, peer_cpu};
	return 0;
}

#endif
