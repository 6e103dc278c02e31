/* SPDX-License-Identifier: MIT */
/*
 * Gangs: global aggregation for processes with a thread for each CPU.
 *
 * A CPU that picks a thread of a gang begins a turn, if it finds a CPU for every
 * member. It calls those CPUs, and there the gang's thread is G. The first CPU
 * where the rule stops letting that run ends the turn for all.
 *
 * Searches read other CPUs' queues without their locks. A wrong guess costs one
 * slice at most, since each pick is still made by the rule.
 */
#ifndef AGGSCHED_GANG_H
#define AGGSCHED_GANG_H

#include "policy/placement.h"

static __always_inline void review_member(const struct queue *q, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	const struct process *process = process_at(thread->process);
	bool member = is_busy(q, thread) && process->users > 1 && gangs_allowed(q, process) &&
		      layout_of(q, process) == LAYOUT_SPREAD;

	if (member != thread->is_member)
		set_member(ref, member);
}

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

/* A turn keeps its CPUs for a slice. Of two that begin at once, the older has them. */
static __always_inline bool is_protected(const struct queue *q, u64 call, u64 turn, u64 now)
{
	return is_under_way(call, now) && lead(call, turn) < 0 &&
	       turn_age_ns(call, now) < q->slice_ns;
}

/* A search for seats. Its cursors only go forward, so it looks at no CPU more than twice. */
struct seating {
	u64 turn, now_ns;
	u32 here, near, far;
	/* The domain that the gang gathers in, if it fits there. */
	u32 domain;
};

/* Moves a waiting member to a CPU that is in no turn, and has no more weight than @heaviest. */
__noinline int reseat(struct seating *seating, u32 ref, u64 heaviest, bool anywhere)
{
	while (seating && may_loop()) {
		bool near = seating->near != seating->here;
		u32 cpu = near ? seating->near : seating->far;
		struct queue *q = queue_of(cpu);

		if (!q || cpu == seating->here || !(near || anywhere))
			break;
		if (near)
			seating->near = q->next_in_domain;
		else
			seating->far = q->next_online;
		/* A pool's threads are members for a moment each, and would be scattered. */
		if (job_ns(thread_at(ref)) < cpu_move_cost_ns(thread_at(ref)->cpu, cpu))
			continue;
		if (q->weight > heaviest || is_under_way(q->call, seating->now_ns) ||
		    is_unserved(q, seating->now_ns) || siblings_on(cpu, mm_of(thread_at(ref))) ||
		    !move_thread(ref, cpu, CAUSE_SIBLINGS, 0))
			continue;
		q->seated = seating->turn;
		count_here(COUNTER_SIBLING_MOVES);
		/* The search may yet fail, and then no call follows. */
		scx_bpf_kick_cpu(cpu, SCX_KICK_IDLE);
		return true;
	}
	return false;
}

/* Finds a member a CPU of its own: a free one, or else its own, if the gang there is ahead of it. */
__noinline int find_seat(struct seating *seating, u32 ref)
{
	const struct thread *thread = thread_at(ref), *running;
	struct queue *q = queue_of(thread->cpu);
	u64 vruntime = thread->node.key, call;

	if (!q || !seating)
		return false;
	running = thread_at(q->current);
	if (running != thread &&
	    (q->seated == seating->turn || running->process == thread->process))
		return reseat(seating, ref, ~0ULL, true);
	call = READ_ONCE(q->call);
	if (running != thread && is_under_way(call, seating->now_ns)) {
		if ((q->domain == seating->domain ||
		     fits_a_domain(q, process_at(thread->process))) &&
		    reseat(seating, ref, q->weight, false))
			return true;
		if (is_protected(q, call, seating->turn, seating->now_ns) ||
		    (lead(call, seating->turn) < 0 && q->current &&
		     lead(vruntime, running->node.key) >= 0))
			return false;
	}
	q->seated = seating->turn;
	return true;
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
	u64 call = q ? READ_ONCE(q->call) : 0;

	if (!q || (call != turn && (is_protected(q, call, turn, now) ||
				    !__sync_bool_compare_and_swap(&q->call, call, turn))))
		return false;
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
	struct seating seating = {
		.turn = turn,
		.now_ns = q->pick.now_ns,
		.here = q->cpu,
		.near = q->next_in_domain,
		.far = q->next_online,
		.domain = q->domain,
	};

	if (is_protected(q, q->call, turn, seating.now_ns))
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
	u32 slot = thread_at(ref)->process;
	struct process *process = process_at(slot);
	struct queue *q = queue_of(cpu);
	u64 old = READ_ONCE(process->turn), turn, now;

	if (!q)
		return 0;
	now = q->pick.now_ns;
	if (is_under_way(old, now))
		return !is_under_way(q->call, now) && call_member(ref, old, now, cpu);
	/* Threads that yield would otherwise search at every pick. */
	if (lead(now, q->unseated_ns) < q->slice_ns / 2)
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
	q->unseated_ns = now;
	return 0;
}

/* What a pick means for the turn that it was called to, and for the picked thread's gang. */
static __always_inline void follow_pick(struct queue *q, u32 ref)
{
	const struct thread *thread = thread_at(ref);
	const struct pick *pick = &q->pick;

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
	u64 turn = READ_ONCE(process_at(thread_at(ref)->process)->turn);

	if (is_under_way(turn, now) && (q->call == turn || !is_under_way(q->call, now)))
		call_member(ref, turn, now, q->cpu);
}

/*
 * Some barriers yield as they spin, and their wait is soon over. So in its turn a
 * member gives up the CPU only once it has yielded for as long as an interruption costs.
 */
static __always_inline bool keeps_turn_at_yield(struct queue *q)
{
	u64 now;

	if (likely(!q->call) || thread_at(q->current)->process != q->call % MAX_THREADS)
		return false;
	now = now_ns();
	if (lead(now, q->last_yield_ns) >= BRIEF_NS)
		q->first_yield_ns = now;
	q->last_yield_ns = now;
	return lead(now, q->first_yield_ns) < BRIEF_NS && is_under_way(q->call, now);
}

/* Whether none of its members waits. One CPU looks for all that tick with it. */
static __always_inline bool is_whole(struct process *process, u64 now)
{
	u32 period = now >> 20;
	bool whole = true;

	if (process->looked_period == period)
		return process->was_whole;
	for_each_member(ref, process)
		if (PLACE_PHASE(READ_ONCE(thread_at(ref)->place)) != PHASE_HELD)
			whole = false;
	process->was_whole = whole;
	process->looked_period = period;
	return whole;
}

/* Our own commands are no work that we could claim to help. */
static __always_inline bool is_aggsched(const struct task_struct *p)
{
	const char *name = p->group_leader->comm;

	return *(const u64 *)name == *(const u64 *)"aggsched" && !name[8];
}

__noinline int tick_gang(struct task_struct *p __trusted, u32 cpu, u32 ref, u64 now)
{
	struct thread *thread = thread_at(ref);
	struct queue *q = queue_of(cpu);
	bool whole;

	if (!q)
		return 0;
	review_member(q, ref);
	if (!is_in_gang(thread) || is_aggsched(p))
		return 0;
	whole = is_whole(process_at(thread->process), now) && !group_at(thread->group)->waiting;
	thread->gang_ticks++;
	thread->whole_ticks += whole;
	q->stats.counters[COUNTER_GANG_TICKS]++;
	q->stats.counters[COUNTER_WHOLE_GANG_TICKS] += whole;
	return 0;
}

#endif
