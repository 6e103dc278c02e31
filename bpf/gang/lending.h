/* SPDX-License-Identifier: MIT */
/*
 * Gangs lend each other time, on CPUs where nothing else waits.
 *
 * A turn ends at the first CPU where its thread is a bonus ahead. On many CPUs one always is,
 * and a wide gang would never be whole. So between gangs the members' bonuses are pooled: each
 * tick moves the waiting members' vruntimes up behind the running one's, and enters what they
 * give up in their gangs' accounts. The rule then sees a part of the gangs' true lead.
 */
#ifndef AGGSCHED_GANG_LENDING_H
#define AGGSCHED_GANG_LENDING_H

#include "placement/move.h"

/* How many bonuses one of two gangs may be ahead. Two more for each member beyond a pair. */
static __always_inline s64 pooled_bonuses(const struct thread *a, const struct thread *b)
{
	u32 width = max(gang_of(a)->members, gang_of(b)->members);

	return min(max(2 * (s64)width - 3, 1), MOST_POOLED_BONUSES);
}

/* How much more vruntime @a's gang has had than @b's, as their CPU and their accounts tell. */
static __always_inline s64 gang_lead(const struct thread *a, const struct thread *b)
{
	return lead(a->node.key, b->node.key) - gang_of(a)->lent + gang_of(b)->lent;
}

/*
 * Whether a gang has had enough more than a waiting member's to be put off its CPU. Half of
 * the pooled bonus must be used first, or wide gangs would only oust each other.
 */
static __always_inline bool has_had_more(const struct queue *q, const struct thread *member)
{
	const struct thread *running = thread_at(q->current);

	return gang_lead(running, member) >
	       q->settings.bonus.global_ns * (pooled_bonuses(running, member) - 1) / 2;
}

/* An account is the mean over the members, so it stays small when they become few. */
static __always_inline void enter_loan(const struct thread *member, s64 vruntime)
{
	struct process *gang = gang_of(member);

	__sync_fetch_and_add(&gang->lent, vruntime / max(READ_ONCE(gang->members), 1));
}

/* A thread that has just woken is not put off. */
static __always_inline bool may_lend(const struct thread *thread)
{
	return is_in_gang(thread) && thread->cause != CAUSE_WAKEUP && thread->cause != CAUSE_NEW &&
	       thread->cause != CAUSE_CHANGE;
}

/* Returns the vruntime that a waiting member has given up, times its weight. */
__noinline s64 borrow_from(u32 ref, u32 running_ref)
{
	const struct thread *lender = thread_at(ref), *running = thread_at(running_ref);
	s64 loan = lead(running->node.key, lender->node.key) -
		   gang_lead(running, lender) / pooled_bonuses(running, lender);

	if (loan < BRIEF_NS || !may_lend(lender) || gang_slot(lender) == gang_slot(running) ||
	    !give_credit(ref, running->cpu, -loan))
		return 0;
	enter_loan(lender, loan);
	return loan * lender->weight;
}

/* At a tick that has charged @running_ref, in its gang's turn. */
__noinline int borrow_time(u32 cpu, u32 running_ref)
{
	struct queue *q = queue_of(cpu);
	s64 given_up = opaque_zero, forgiven;

	if (!q || q->stats.depth > MOST_MOVES)
		return 0;
	/* An urgent thread is soon done, and loses nothing by it. */
	for_each_waiter(ref, q)
		if (!is_in_gang(thread_at(ref)) && !thread_at(ref)->has_deadline)
			return 0;
	for_each_waiter(ref, q)
		given_up += borrow_from(ref, running_ref);
	if (!given_up)
		return 0;
	/* That has moved the clock on, which forgives everybody here as much. */
	forgiven = given_up / q->weight;
	q->balance.clock_offset += forgiven;
	enter_loan(thread_at(running_ref), -forgiven);
	for_each_waiter(ref, q)
		if (is_in_gang(thread_at(ref)))
			enter_loan(thread_at(ref), -forgiven);
	return 0;
}

#endif
