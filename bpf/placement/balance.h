/* SPDX-License-Identifier: MIT */
/*
 * Moving waiting threads between CPUs. A CPU with nothing to run steals; a busy
 * one compares itself with one peer at each tick. No step looks at more than a
 * fixed number of CPUs or threads, and none is part of a pick from a busy queue.
 */
#ifndef AGGSCHED_PLACEMENT_BALANCE_H
#define AGGSCHED_PLACEMENT_BALANCE_H

#include "placement/room.h"
#include "placement/selection.h"

/* Goes round a queue's threads, a few at a time, so that pinned ones hide nothing for long. */
static __always_inline u32 scan_next(struct queue *q)
{
	return next_arrival(&q->index.arrivals, &q->balance.scan, PLACE(q->cpu, PHASE_QUEUED));
}

/* Takes up to @wanted of a CPU's waiting threads, whichever may come. Returns how many did. */
__noinline u32 pull_any(u32 from_cpu, u32 cpu, u32 cause, u32 wanted)
{
	struct queue *from = queue_of(from_cpu);
	u32 depth = from ? READ_ONCE(from->stats.depth) : 0, moved = opaque_zero;

	for_each_below(step, min(depth, MOST_MOVES))
		if (move_thread(scan_next(from), cpu, cause, 0) && ++moved == wanted)
			break;
	return moved;
}

/* Unless that CPU may be waking up for this very thread. */
static __always_inline bool steal_from(const struct queue *from, u32 cpu)
{
	return (from->stats.depth > 1 || !is_waking(from)) &&
	       pull_any(from->cpu, cpu, CAUSE_STEAL, 1);
}

/*
 * Only within the domain: this CPU may be idle for just a moment, and busy CPUs further
 * away offer their threads at each tick. A queue is listed when a thread comes to wait
 * in it, and unlisted by whoever finds it empty.
 */
__noinline int steal(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	struct bpf_cpumask *crowded;
	struct domain *domain;

	if (!q)
		return false;
	q->balance.was_idle = true;
	domain = lookup(&domains, q->domain);
	if (!domain || !domain->any_crowded || !(crowded = domain->crowded))
		return false;
	for_each_below(step, min(nr_online + 1, SEARCH_STEPS)) {
		u32 victim = bpf_cpumask_any_distribute((const struct cpumask *)crowded);
		struct queue *from = queue_of(victim);

		if (!from) {
			domain->any_crowded = false;
			break;
		}
		if (!READ_ONCE(from->stats.depth)) {
			bpf_cpumask_clear_cpu(victim, crowded);
			from->balance.is_listed = false;
		} else if (steal_from(from, cpu)) {
			return true;
		}
	}
	return false;
}

/* If the thread cannot come, its own CPU may have idled for nothing. */
__noinline int take_offered(u32 cpu)
{
	struct queue *q = queue_of(cpu);
	u32 ref = q ? __sync_lock_test_and_set(&q->balance.offered, 0) : 0;

	if (ref && thread_at(ref)->cpu != cpu && !move_thread(ref, cpu, CAUSE_STEAL, 0))
		scx_bpf_kick_cpu(thread_at(ref)->cpu, SCX_KICK_IDLE);
	return 0;
}

/* Offers a few of a CPU's waiting threads to idle CPUs. */
__noinline int offer_waiting(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu);
	u32 depth = q ? READ_ONCE(q->stats.depth) : 0;

	for_each_below(step, min(depth, SEARCH_STEPS)) {
		u32 ref = scan_next(q);

		offer(ref, max(waited_ns(ref, now), wait_cost_ns(q, thread_at(ref))));
	}
	return 0;
}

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

/* Whether it may move at all. Two members on one CPU would mostly have to part again. */
__noinline int may_leave(u32 ref, u32 to_cpu)
{
	const struct thread *thread = thread_at(ref);
	const struct queue *from = queue_of(thread->cpu), *to = queue_of(to_cpu);
	struct task_struct *p = task_of(ref);

	if (!p || !from || !to || !may_migrate(p, to_cpu))
		return false;
	return !is_in_gang(thread) || !has_partner(to_cpu, ref) ||
	       is_worse_than_sharing(from, 0,
				     max(to->weight, to->balance.average_weight) + thread->weight);
}

/*
 * To heavy threads, a CPU that has only light ones left is as good as idle. Waiting for a tick
 * would give those a whole CPU after each sleep of a heavy one.
 */
__noinline int steal_heavier(u32 cpu)
{
	struct queue *q = queue_of(cpu), *from = q;

	for_each_below(step, SEARCH_STEPS) {
		u32 ref;

		if (!q || !from || !(from = queue_of(from->topology.next_in_domain)) || from == q)
			break;
		if (!from->current || from->weight <= 2 * q->weight)
			continue;
		ref = first_thread(from);
		if (thread_at(ref)->weight > q->weight &&
		    from->weight - thread_at(ref)->weight > q->weight && may_leave(ref, cpu) &&
		    move_thread(ref, cpu, CAUSE_BALANCE, 0))
			return ++q->stats.counters[COUNTER_BALANCE_MOVES];
	}
	return 0;
}

static __always_inline bool has_lost_most_weight(const struct queue *q)
{
	return q->stats.depth && thread_at(q->last_picked)->weight > 2 * q->weight;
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

__noinline int balance(u32 cpu, u64 now)
{
	struct queue *q = queue_of(cpu), *peer;
	s64 limit, ahead;

	if (!q)
		return 0;
	follow_weight(q);
	follow_lasting_weight(q, min(now - q->ticked_ns, LONGEST_TICK_NS));
	q->balance.ticks++;
	if (q->stats.depth)
		list_queue(cpu);
	if (q->stats.depth && is_any_idle()) {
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
