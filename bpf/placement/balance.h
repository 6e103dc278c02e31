/* SPDX-License-Identifier: MIT */
/*
 * Evening out the load. A busy CPU compares itself with one peer at each tick. No step looks at
 * more than a fixed number of threads, and none is part of a pick.
 */
#ifndef AGGSCHED_PLACEMENT_BALANCE_H
#define AGGSCHED_PLACEMENT_BALANCE_H

#include "placement/room.h"
#include "placement/steal.h"

/*
 * How much more vruntime this CPU's threads have been given than the peer's.
 *
 * Weights seldom split evenly, so one clock runs faster. A moved thread takes the
 * difference along as credit, which makes three threads on two CPUs get two
 * thirds each. A difference beyond @limit cannot be evened out, and is forgotten.
 * A CPU that keeps doing so is out of step, and the others leave that to it: by
 * following it, they would forget their differences from each other.
 */
static __always_inline s64 standing_lead(struct queue *q, const struct queue *peer, s64 limit)
{
	s64 ahead =
		lead(q->clock - q->balance.clock_offset, peer->clock - peer->balance.clock_offset);
	s64 kept;

	/* Threads on a CPU with time to spare are owed nothing. */
	if (q->balance.was_idle) {
		q->balance.was_idle = false;
		q->balance.clock_offset += ahead;
		return 0;
	}
	/* Without ticks, its clock stands still. */
	if (peer->balance.was_idle || peer->tickless || !peer->current)
		return 0;
	kept = max(min(ahead, limit), -limit);
	q->balance.is_out_of_step =
		ahead != kept && (q->balance.is_out_of_step || !peer->balance.is_out_of_step);
	if (q->balance.is_out_of_step)
		q->balance.clock_offset += ahead - kept;
	return kept;
}

/*
 * It falls as a harmonic mean, since a thread gets the inverse of its CPU's weight. Weights span
 * a factor of 30,000, and a plain mean would remember a heavy thread for 36 ticks.
 */
static __always_inline void follow_weight(struct queue *q)
{
	u64 now = q->weight, past = q->balance.was_idle ? now : q->balance.average_weight;

	q->balance.average_weight = past <= now ? (3 * past + now) / 4
						: now * (4 * 256 * past / (3 * now + past)) / 256;
}

/* The weight that has been here for long: it falls at once, but takes a gang's turn to triple. */
static __always_inline void follow_lasting_weight(struct queue *q, u64 tick_ns)
{
	u64 past = q->balance.lasting_weight ?: q->weight;

	q->balance.lasting_weight = min(past + past / (TURN_NS / max(tick_ns, 1)) + 1, q->weight);
}

/* The peer's excess weight, as far as the moment and the recent mean agree on it. */
static __always_inline s64 excess_weight(const struct queue *q, const struct queue *peer)
{
	return lead(min(peer->weight, peer->balance.average_weight),
		    max(q->weight, q->balance.average_weight));
}

/* A search for a thread to move: what it must be, and what was found. */
struct emigrant {
	u64 lighter_than;
	u32 except_process;
	/* A layout_gain() that ends the search. */
	s32 enough;
	u32 ref;
	s32 gain;
};

/* The best of a few threads to move from one CPU to another. */
__noinline int find_emigrant(u32 from_cpu, u32 to_cpu, struct emigrant *best)
{
	struct queue *from = queue_of(from_cpu);

	if (!from || !best)
		return false;
	best->ref = opaque_zero;
	for_each_below(step, min(from->stats.depth, SEARCH_STEPS)) {
		u32 ref = scan_next(from);
		s32 gain;

		if (thread_at(ref)->weight >= best->lighter_than ||
		    thread_at(ref)->process == best->except_process || !may_leave(ref, to_cpu))
			continue;
		gain = layout_gain(ref, from_cpu, to_cpu);
		if (best->ref && gain <= best->gain)
			continue;
		best->ref = ref;
		best->gain = gain;
		if (gain >= best->enough)
			break;
	}
	return best->ref != 0;
}

/* A member takes no credit along: out of step with its siblings, it would end their turns. */
static __always_inline bool emigrate(u32 ref, u32 cpu, u32 cause, s64 credit)
{
	return move_thread(ref, cpu, cause, is_in_gang(thread_at(ref)) ? 0 : credit);
}

/* Pulls one thread lighter than @below, by choice one whose siblings do not mind. */
__noinline int pull_lighter(u32 cpu, u32 peer_cpu, u64 below, s64 credit)
{
	struct emigrant found = {.lighter_than = below, .except_process = U32_MAX};

	return find_emigrant(peer_cpu, cpu, &found) &&
	       emigrate(found.ref, cpu, CAUSE_BALANCE, credit);
}

/* Pulls whatever narrows the gap in weight, with @credit. Returns whether a thread moved. */
static __always_inline bool pull_weight(struct queue *q, const struct queue *peer, s64 credit)
{
	u64 before = q->stats.counters[COUNTER_BALANCE_MOVES];

	for_each_below(step, MOST_MOVES) {
		s64 excess = excess_weight(q, peer);

		if (excess <= 0 || !pull_lighter(q->cpu, peer->cpu,
						 excess - (u64)excess / MOVE_MARGIN_PART, credit))
			break;
		q->stats.counters[COUNTER_BALANCE_MOVES]++;
	}
	return q->stats.counters[COUNTER_BALANCE_MOVES] != before;
}

/*
 * Where weights cannot be evened out, a domain's CPUs rotate the heavier load. Threads that wait
 * for each other gain nothing by it, as they go at the slowest one's pace.
 */
static __always_inline bool rotate_load(struct queue *q, const struct queue *peer, s64 credit)
{
	const struct thread *running = thread_at(q->current);

	if (excess_weight(q, peer) <= 0 || q->domain != peer->domain || is_in_gang(running) ||
	    (running->process == thread_at(peer->current)->process &&
	     process_at(running->process)->waiting_periods) ||
	    !pull_lighter(q->cpu, peer->cpu, 2 * peer->weight / 3, credit))
		return false;
	q->stats.counters[COUNTER_BALANCE_MOVES]++;
	return true;
}

/* Trades two threads of like weight, if their processes gain by it together. */
__noinline int swap_siblings(u32 cpu, u32 peer_cpu, s64 credit)
{
	struct emigrant in = {.lighter_than = ~0ULL, .enough = U32_MAX / 2}, out = in;
	struct queue *q = queue_of(cpu);
	u64 lighter, heavier;

	if (!q || !q->stats.depth || !find_emigrant(peer_cpu, cpu, &in) || in.gain <= 0)
		return 0;
	out.except_process = thread_at(in.ref)->process;
	if (!find_emigrant(cpu, peer_cpu, &out) || in.gain + out.gain <= 0)
		return 0;
	lighter = min(thread_at(in.ref)->weight, thread_at(out.ref)->weight);
	heavier = max(thread_at(in.ref)->weight, thread_at(out.ref)->weight);
	if (heavier - lighter > q->weight / LIKE_WEIGHT_PART ||
	    !emigrate(in.ref, cpu, CAUSE_SIBLINGS, credit))
		return 0;
	q->stats.counters[COUNTER_SIBLING_MOVES] +=
		1 + emigrate(out.ref, peer_cpu, CAUSE_SIBLINGS, -credit);
	scx_bpf_kick_cpu(peer_cpu, SCX_KICK_IDLE);
	return 0;
}

static __always_inline bool is_far_tick(const struct queue *q)
{
	return nr_domains > 1 && q->balance.ticks % FAR_TICKS == 0;
}

static __always_inline struct queue *next_peer(struct queue *q)
{
	bool far = is_far_tick(q) || q->topology.next_in_domain == q->cpu;
	u32 *cursor = far ? &q->balance.far_peer : &q->balance.near_peer;
	struct queue *peer;

	if (*cursor == q->cpu)
		*cursor = far ? q->topology.next_online : q->topology.next_in_domain;
	peer = queue_of(*cursor);
	if (!peer || peer->cpu == q->cpu)
		return NULL;
	*cursor = far ? peer->topology.next_online : peer->topology.next_in_domain;
	return peer;
}

__noinline int balance(u32 cpu, u64 now, u64 tick_ns)
{
	struct queue *q = queue_of(cpu), *peer;
	s64 limit, ahead;

	if (!q)
		return 0;
	follow_weight(q);
	follow_lasting_weight(q, min(tick_ns, LONGEST_TICK_NS));
	q->balance.ticks++;
	if (q->stats.depth)
		list_queue(cpu);
	if (q->stats.depth && is_any_idle(NULL, 0)) {
		offer_waiting(cpu, now);
		/* Short waits add up: a waiter that is found now stands for those since the last far tick. */
		if (is_far_tick(q))
			offer(scan_next(q), LONGEST_RUN_NS);
	}
	if (!(peer = next_peer(q)))
		return 0;

	if (is_unserved(peer, now)) {
		q->stats.counters[COUNTER_RESCUE_MOVES] +=
			pull_any(peer->cpu, cpu, CAUSE_RESCUE, MOST_MOVES);
		return 0;
	}
	/* The dearer a move, the more seldom; by chance, so that no peer is always left out. */
	if (q->domain != peer->domain &&
	    bpf_get_prandom_u32() % (cpu_move_cost_ns(peer->cpu, cpu) + 1ULL) > MOVE_COST_NS)
		return 0;
	make_room(cpu, peer->cpu);
	limit = to_vruntime(MAX_STANDING_NS, max((q->weight + peer->weight) / 2, MIN_WEIGHT));
	ahead = standing_lead(q, peer, limit);
	if (!peer->stats.depth || !peer->current || pull_weight(q, peer, max(ahead, 0)))
		return 0;
	if (ahead <= (s64)((u64)limit / ROTATION_PART) || !rotate_load(q, peer, ahead))
		swap_siblings(cpu, peer->cpu, ahead);
	return 0;
}

#endif
