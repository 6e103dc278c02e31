/* SPDX-License-Identifier: MIT */
/*
 * Moving waiting threads between CPUs. A CPU with nothing to run steals; a busy
 * one compares itself with one peer at each tick. No step looks at more than a
 * fixed number of CPUs or threads, and none is part of a pick from a busy queue.
 */
#ifndef AGGSCHED_BALANCE_H
#define AGGSCHED_BALANCE_H

#include "policy/placement.h"

#define STEAL_PEERS 32
#define SCAN_THREADS 8
#define MOST_MOVES 32
/* Every this many ticks, the peer may be in another domain. */
#define FAR_TICKS 4
/* A move may put a thread last in the order of arrival, so one that has waited this long stays. */
#define SETTLED_NS (2000 * NSEC_PER_MSEC)
/* How far, in CPU time, a CPU's threads may fall behind a peer's and still be repaid. */
#define MAX_STANDING_NS (100 * NSEC_PER_MSEC)

/* Goes round a queue's threads, a few at a time, so that pinned ones hide nothing for long. */
static __always_inline u32 scan_next(struct queue *q)
{
	u32 ref = READ_ONCE(q->scan);

	if (thread_at(ref)->place != PLACE(q->cpu, PHASE_QUEUED))
		ref = READ_ONCE(q->oldest);
	q->scan = thread_at(ref)->newer;
	return ref;
}

__noinline int may_leave(u32 ref, u32 to_cpu, u64 now)
{
	struct task_struct *p = task_of(ref);

	return p && waited_ns(ref, now) < (s64)SETTLED_NS && may_migrate(p, to_cpu);
}

static __always_inline bool is_unserved(const struct queue *q, u64 now)
{
	return q->stats.depth && !q->current && !q->overflow_running &&
	       lead(now, q->pick.now_ns) > (s64)UNSERVED_NS &&
	       waited_ns(q->oldest, now) > (s64)UNSERVED_NS;
}

__noinline int steal_from(u32 victim, u32 cpu)
{
	struct queue *from = queue_of(victim);
	u32 depth = from ? READ_ONCE(from->stats.depth) : 0;

	if (!depth || victim == cpu)
		return false;
	/* That CPU is waking up for this very thread. */
	if (depth == 1 && is_waking(from))
		return false;
	for_each_below(step, min(depth, MOST_MOVES))
		if (move_thread(scan_next(from), cpu, CAUSE_STEAL, 0))
			return true;
	return false;
}

/* Tries a thread that was offered, then the domain, then the other CPUs. */
__noinline int steal(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	const struct queue *peer = q;
	u32 offered;

	if (!q)
		return false;
	q->was_idle = true;
	offered = q->offered;
	q->offered = 0;
	if (offered && move_thread(offered, cpu, CAUSE_STEAL, 0))
		return true;
	for_each_below(step, STEAL_PEERS) {
		if (peer->next_in_domain == cpu || !(peer = queue_of(peer->next_in_domain)))
			break;
		if (peer->stats.depth && steal_from(peer->cpu, cpu))
			return true;
	}
	if (nr_domains < 2 && nr_online <= STEAL_PEERS)
		return false;
	for_each_below(step, min(nr_online, STEAL_PEERS)) {
		if (!(peer = queue_of(q->far_peer)))
			break;
		q->far_peer = peer->next_online;
		if (peer->stats.depth && steal_from(peer->cpu, cpu))
			return true;
	}
	return false;
}

/* Offers a few of a CPU's waiting threads to idle CPUs. */
__noinline int offer_waiting(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	u32 depth = q ? READ_ONCE(q->stats.depth) : 0;

	for_each_below(step, min(depth, SCAN_THREADS))
		offer(scan_next(q));
	return 0;
}

/*
 * How much more vruntime this CPU's threads have been given than the peer's.
 *
 * Weights seldom split evenly, so one clock runs faster. A moved thread takes the
 * difference along as credit, which makes three threads on two CPUs get two
 * thirds each. A difference beyond @limit cannot be evened out, and is forgotten.
 */
static __always_inline s64 standing_lead(struct queue *q, const struct queue *peer, s64 limit)
{
	s64 ahead = lead(q->clock - q->clock_offset, peer->clock - peer->clock_offset);

	/* Threads on a CPU with time to spare are owed nothing. */
	if (q->was_idle) {
		q->was_idle = false;
		q->clock_offset += ahead;
		return 0;
	}
	if (peer->was_idle)
		return 0;
	if (ahead < -limit)
		q->clock_offset += ahead + limit;
	return max(min(ahead, limit), -limit);
}

/* The peer's excess weight, as far as the moment and the recent mean agree on it. */
static __always_inline s64 excess_weight(const struct queue *q, const struct queue *peer)
{
	return lead(min(peer->weight, peer->average_weight), max(q->weight, q->average_weight));
}

/* Pulls one thread lighter than @below, if it finds one. */
__noinline int pull_lighter(u32 cpu, u32 peer_cpu, u64 below, s64 credit)
{
	struct queue *peer = queue_of(peer_cpu);
	u64 now = now_ns();
	u32 best = opaque_zero;

	if (!peer)
		return 0;
	for_each_below(step, min(peer->stats.depth, SCAN_THREADS)) {
		u32 ref = scan_next(peer);

		if (thread_at(ref)->weight >= below || !may_leave(ref, cpu, now))
			continue;
		best = ref;
		/* Look a little further for a thread whose siblings do not mind. */
		if (layout_gain(ref, peer_cpu, cpu) >= 0)
			break;
	}
	return move_thread(best, cpu, CAUSE_BALANCE, credit);
}

/* Pulls whatever narrows the gap in weight. Returns whether a thread moved. */
static __always_inline bool pull_weight(struct queue *q, const struct queue *peer, s64 credit)
{
	u64 before = q->stats.counters[COUNTER_BALANCE_MOVES];

	for_each_below(step, MOST_MOVES) {
		s64 excess = excess_weight(q, peer);

		if (excess <= 0 || !pull_lighter(q->cpu, peer->cpu, excess - (excess >> 3), credit))
			break;
		q->stats.counters[COUNTER_BALANCE_MOVES]++;
	}
	return q->stats.counters[COUNTER_BALANCE_MOVES] != before;
}

/* Where weights cannot be evened out, the CPUs take turns at being the heavier one. */
static __always_inline bool take_turn(struct queue *q, const struct queue *peer, s64 credit)
{
	if (excess_weight(q, peer) <= 0 ||
	    !pull_lighter(q->cpu, peer->cpu, peer->weight * 9 / 16, credit))
		return false;
	q->stats.counters[COUNTER_BALANCE_MOVES]++;
	return true;
}

struct emigrant {
	u32 ref;
	s32 gain;
};

/* The best of a few threads to move from one CPU to another, leaving out one process. */
__noinline int find_emigrant(u32 from_cpu, u32 to_cpu, u32 except_process, struct emigrant *best)
{
	struct queue *from = queue_of(from_cpu);
	u64 now = now_ns();

	if (!from || !best)
		return false;
	best->ref = opaque_zero;
	for_each_below(step, min(from->stats.depth, SCAN_THREADS)) {
		u32 ref = scan_next(from);
		s32 gain;

		if (thread_at(ref)->process == except_process || !may_leave(ref, to_cpu, now))
			continue;
		gain = layout_gain(ref, from_cpu, to_cpu);
		if (!best->ref || gain > best->gain)
			*best = (struct emigrant){ref, gain};
	}
	return best->ref != 0;
}

/* Trades two threads of like weight, if their processes gain by it together. */
static __always_inline void swap_siblings(struct queue *q, const struct queue *peer, s64 credit)
{
	struct emigrant in = {}, out = {};
	u64 lighter, heavier;

	if (!q->stats.depth || !find_emigrant(peer->cpu, q->cpu, 0, &in) || in.gain <= 0 ||
	    !find_emigrant(q->cpu, peer->cpu, thread_at(in.ref)->process, &out) ||
	    in.gain + out.gain <= 0)
		return;
	lighter = min(thread_at(in.ref)->weight, thread_at(out.ref)->weight);
	heavier = max(thread_at(in.ref)->weight, thread_at(out.ref)->weight);
	if (heavier - lighter > q->weight / 16 ||
	    !move_thread(in.ref, q->cpu, CAUSE_SIBLINGS, credit))
		return;
	q->stats.counters[COUNTER_SIBLING_MOVES] +=
		1 + !!move_thread(out.ref, peer->cpu, CAUSE_SIBLINGS, -credit);
	scx_bpf_kick_cpu(peer->cpu, SCX_KICK_IDLE);
}

/* Takes threads off a real-time CPU. A long waiter comes once it is overdue, and so goes first. */
static __always_inline void rescue(struct queue *q, struct queue *peer)
{
	u64 now = q->pick.now_ns;

	for_each_below(step, min(peer->stats.depth, MOST_MOVES)) {
		u32 ref = scan_next(peer);

		if ((waited_ns(ref, now) < (s64)SETTLED_NS || is_overdue(thread_at(ref), now)) &&
		    move_thread(ref, q->cpu, CAUSE_RESCUE, 0))
			q->stats.counters[COUNTER_RESCUE_MOVES]++;
	}
}

static __always_inline struct queue *next_peer(struct queue *q)
{
	bool far = nr_domains > 1 && (++q->ticks % FAR_TICKS == 0 || q->next_in_domain == q->cpu);
	u32 *cursor = far ? &q->far_peer : &q->near_peer;
	struct queue *peer;

	if (*cursor == q->cpu)
		*cursor = far ? q->next_online : q->next_in_domain;
	peer = queue_of(*cursor);
	if (!peer || peer->cpu == q->cpu)
		return NULL;
	*cursor = far ? peer->next_online : peer->next_in_domain;
	return peer;
}

__noinline int balance(u32 cpu)
{
	struct queue *q = queue_of(cpu), *peer;
	s64 limit, ahead;

	if (!q)
		return 0;
	q->average_weight = q->was_idle ? q->weight : (3 * q->average_weight + q->weight) / 4;
	offer_waiting(cpu);
	if (!(peer = next_peer(q)))
		return 0;

	if (is_unserved(peer, now_ns())) {
		rescue(q, peer);
		return 0;
	}
	limit = to_vruntime(MAX_STANDING_NS, max((q->weight + peer->weight) / 2, MIN_WEIGHT));
	ahead = standing_lead(q, peer, limit);
	if (!peer->stats.depth || !peer->current || pull_weight(q, peer, ahead))
		return 0;
	if (ahead <= limit >> 2 || !take_turn(q, peer, ahead))
		swap_siblings(q, peer, ahead);
	return 0;
}

#endif
