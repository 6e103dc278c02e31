/* SPDX-License-Identifier: MIT */
/*
 * Gangs: global aggregation for processes and jobs whose threads wait for each other,
 * and have a CPU each.
 *
 * A CPU that picks a thread of a gang begins a turn, if it finds a CPU for every
 * member. It calls those CPUs, and there the gang's thread is G. The first CPU
 * where the rule stops letting that run ends the turn for all.
 */
#ifndef AGGSCHED_GANG_TURN_H
#define AGGSCHED_GANG_TURN_H

#include "gang/review.h"
#include "gang/seating.h"

/* An overdue or urgent thread keeps its CPU; the pick after it answers the call. */
static __always_inline bool interrupt_for_turn(const struct queue *q)
{
	if (q->current && (q->pick.reason == REASON_OVERDUE || q->pick.reason == REASON_WAKEUP))
		return false;
	scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	return true;
}

/* The other members would only spin, so their CPUs pick again if anything waits there. */
__noinline int end_turn(u64 turn, u32 here)
{
	struct process *process = process_at(turn);

	if (!__sync_bool_compare_and_swap(&process->turn, turn, 0))
		return 0;
	for_each_member(ref, process) {
		const struct queue *q = queue_of(thread_at(ref)->cpu);

		if (q && q->cpu != here && q->current == ref && q->stats.depth)
			scx_bpf_kick_cpu(q->cpu, SCX_KICK_PREEMPT);
	}
	return 0;
}

/* Whether the rule would let a waiting member run now. If not, a later pick will. */
static __always_inline bool is_within_bonus(const struct queue *q, const struct thread *member)
{
	u32 profile = ASSIGNED_PROFILE(process_at(member->process)->assignment);
	s64 bonus_ns = bonus_of(q, profile)->global_ns;
	u32 first = first_thread(q), current = READ_ONCE(q->current);

	return (!first || lead(member->node.key, node_at(first)->key) < bonus_ns) &&
	       (!current || lead(member->node.key, node_at(current)->key) < bonus_ns);
}

/* Gives a member's CPU to a turn, and ends the one that had it. Returns false if that one is protected. */
__noinline int call_member(u32 ref, u64 turn, u64 now, u32 here)
{
	const struct thread *member = thread_at(ref);
	struct queue *q = queue_of(member->cpu);
	u64 call = q ? READ_ONCE(q->gang.call) : 0;

	if (!q || (call != turn && (is_protected(q, call, turn, now) ||
				    !__sync_bool_compare_and_swap(&q->gang.call, call, turn))))
		return false;
	q->gang.called_process = member->process;
	if (call && call != turn)
		end_turn(call, here);
	if (thread_at(q->current)->process != member->process && is_within_bonus(q, member) &&
	    interrupt_for_turn(q))
		count_here(COUNTER_GANG_CALLS);
	return true;
}

/* All or nothing: some of a gang's threads without the others get nothing done. */
static __always_inline bool seat_and_call(struct queue *q, const struct process *process, u64 turn)
{
	struct seating seating = start_seating(q, turn);

	if (is_protected(q, q->gang.call, turn, seating.now_ns))
		return false;
	for_each_member(ref, process)
		if (!find_seat(&seating, ref))
			return false;
	for_each_member(ref, process)
		if (!call_member(ref, turn, seating.now_ns, q->cpu))
			return false;
	return true;
}

/* After this CPU has picked a member that no call asked for. */
__noinline int begin_turn(u32 cpu, u32 ref)
{
	u32 slot = gang_slot(thread_at(ref));
	struct process *process = process_at(slot);
	struct queue *q = queue_of(cpu);
	u64 old = READ_ONCE(process->turn), turn, now;

	if (!q)
		return 0;
	now = q->pick.now_ns;
	if (is_under_way(old, now))
		return !is_under_way(q->gang.call, now) && call_member(ref, old, now, cpu);
	/* Each of its CPUs would otherwise search, and threads that yield at every pick. */
	if (lead(now, process->unseated_ns) < q->settings.slice_ns / 2)
		return 0;
	turn = name_turn(slot, now);
	if (!__sync_bool_compare_and_swap(&process->turn, old, turn))
		return 0;
	process->has_met = process->members > 1;
	if (seat_and_call(q, process, turn)) {
		q->stats.counters[COUNTER_GANG_TURNS]++;
		return 0;
	}
	__sync_bool_compare_and_swap(&process->turn, turn, 0);
	process->unseated_ns = now;
	return 0;
}

/* What a pick means for the turn that it was called to, and for the picked thread's gang. */
static __always_inline void follow_pick(struct queue *q, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	const struct pick *pick = &q->pick;

	review_job(q, ref);
	if (unlikely(thread->is_member) && spins_beside_partner(q->cpu, ref))
		start_relay(q->cpu);
	if (likely(!pick->call && !is_in_gang(thread)) || pick->reason == REASON_GANG ||
	    pick->reason == REASON_WAKEUP)
		return;
	if (pick->call && pick->has_global && pick->run_mm == pick->global_mm)
		end_turn(pick->call, q->cpu);
	/* Most threads of a pool are not on the roster, but they show in its group. */
	if (is_in_gang(thread) && group_at(thread->group)->waiting < nr_online)
		begin_turn(q->cpu, ref);
}

/* A member that slept at a barrier comes back into its gang's turn. */
static __always_inline void rejoin(const struct queue *q, u32 ref, u64 now)
{
	u64 turn = READ_ONCE(gang_of(thread_at(ref))->turn);

	if (is_under_way(turn, now) && (q->gang.call == turn || !is_under_way(q->gang.call, now)))
		call_member(ref, turn, now, q->cpu);
}

/*
 * Some barriers yield as they spin, and their wait is soon over. So in its turn a
 * member gives up the CPU only once it has yielded for as long as an interruption costs.
 */
static __always_inline bool keeps_turn_at_yield(struct queue *q)
{
	u64 now;

	if (likely(!q->gang.call) || !belongs_to(thread_at(q->current), q->gang.call))
		return false;
	now = now_ns();
	if (lead(now, q->gang.last_yield_ns) >= BRIEF_NS)
		q->gang.first_yield_ns = now;
	q->gang.last_yield_ns = now;
	return lead(now, q->gang.first_yield_ns) < BRIEF_NS && is_under_way(q->gang.call, now);
}

#endif
