/* SPDX-License-Identifier: MIT */
/*
 * Finding a CPU for each member of a gang. Searches read other CPUs' queues without their
 * locks. A wrong guess costs one slice at most, since each pick is still made by the rule.
 */
#ifndef AGGSCHED_GANG_SEATING_H
#define AGGSCHED_GANG_SEATING_H

#include "gang/lending.h"
#include "placement/selection.h"

/* A turn keeps its CPUs for a slice. Of two that begin at once, the older has them. */
static __always_inline bool is_protected(const struct queue *q, u64 call, u64 turn, u64 now)
{
	return is_under_way(call, now) && lead(call, turn) < 0 &&
	       turn_age_ns(call, now) < q->settings.slice_ns;
}

/* A gang that has ended, sleeps or is throttled does not keep a CPU from the others. */
static __always_inline bool is_held(const struct queue *q, u64 call, u64 now)
{
	return is_under_way(call, now) &&
	       (belongs_to(thread_at(q->current), call) || q->interrupted ||
		turn_age_ns(call, now) < q->settings.slice_ns);
}

/* A search for seats. Its cursors only go forward, through the domain and then the machine. */
struct seating {
	u64 turn, now_ns;
	u32 here, near, far;
	u32 looks_left;
	/* CPUs that are worse than sharing one. For each, two members may. */
	u32 nr_declined;
};

/* Narrow gangs can be many, so each searches less for a member. */
static __always_inline struct seating start_seating(const struct queue *q, u64 turn)
{
	u32 members = READ_ONCE(process_at(turn)->members);

	return (struct seating){
		.turn = turn,
		.now_ns = q->pick.now_ns,
		.here = q->cpu,
		.near = q->topology.next_in_domain,
		.far = q->topology.next_online,
		.looks_left = members * min(2 * members, SEAT_LOOKS),
	};
}

/* Moves a waiting member to a CPU that is in no turn. Unless @anywhere, to a light one nearby. */
__noinline int reseat(struct seating *seating, u32 ref, bool anywhere)
{
	const struct thread *thread = thread_at(ref);
	const struct queue *from = queue_of(thread->cpu);

	while (seating && from && seating->looks_left && may_loop()) {
		bool near = seating->near != seating->here;
		u32 cpu = near ? seating->near : seating->far;
		struct queue *q = queue_of(cpu);

		if (!q || cpu == seating->here || !(near || anywhere))
			break;
		seating->looks_left--;
		if (near)
			seating->near = q->topology.next_in_domain;
		else
			seating->far = q->topology.next_online;
		if (is_held(q, q->gang.call, seating->now_ns) ||
		    (q->weight > from->weight && !anywhere))
			continue;
		if (is_worse_than_sharing(q, thread->weight, from->weight)) {
			seating->nr_declined++;
			continue;
		}
		/* Beside a thread that lends nothing, turns are short. */
		if (q->current && !is_in_gang(thread_at(q->current)) &&
		    is_held(from, from->gang.call, seating->now_ns))
			continue;
		/* A pool's threads are members for a moment each, and would be scattered. */
		if (stint_ns(thread) < cpu_move_cost_ns(from->cpu, cpu) ||
		    is_unserved(q, seating->now_ns) || has_partner(cpu, ref) ||
		    !move_thread(ref, cpu, CAUSE_SIBLINGS, 0))
			continue;
		q->gang.seated = seating->turn;
		count_here(COUNTER_SIBLING_MOVES);
		/* The search may yet fail, and then no call follows. */
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
		return true;
	}
	return false;
}

/* For a member that has found no CPU of its own. Without this, one heavy thread would end all turns. */
static __always_inline bool may_share(struct seating *seating)
{
	if (!seating->nr_declined)
		return false;
	seating->nr_declined--;
	return true;
}

/* Whether the gang that holds a member's CPU keeps it: its turn is young, or it has run no more. */
static __always_inline bool is_outranked(const struct queue *q, const struct thread *member,
					 u64 call, const struct seating *seating)
{
	return is_protected(q, call, seating->turn, seating->now_ns) ||
	       (lead(call, seating->turn) < 0 && q->current && !has_had_more(q, member));
}

/*
 * Finds a member a CPU of its own: a free one, or else its present one, if the gang there has had
 * more. A gang that fits a domain would rather oust that one than leave.
 */
__noinline int find_seat(struct seating *seating, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(thread->cpu);
	u64 call;

	if (!q || !seating)
		return false;
	call = READ_ONCE(q->gang.call);
	if (q->current != ref) {
		if (q->gang.seated == seating->turn ||
		    belongs_to(thread_at(q->current), seating->turn))
			return reseat(seating, ref, true) || may_share(seating);
		if (is_held(q, call, seating->now_ns)) {
			bool outranked = is_outranked(q, thread, call, seating);

			if (reseat(seating, ref,
				   outranked || !fits_a_domain(q, process_at(seating->turn))))
				return true;
			if (outranked)
				return false;
		}
	}
	q->gang.seated = seating->turn;
	return true;
}

#endif
