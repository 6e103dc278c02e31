/* SPDX-License-Identifier: MIT */
/* The pick: the rule of rule.h, what may override it, and what a pick leaves behind. */
#ifndef AGGSCHED_PICK_H
#define AGGSCHED_PICK_H

#include "data/membership.h"

static __always_inline u32 fair_candidate(const struct queue *q, const struct pick *pick)
{
	u32 first = first_thread(q);

	if (!first)
		return pick->prev;
	if (pick->prev && !pick->yielded && lead(node_at(pick->prev)->key, node_at(first)->key) < 0)
		return pick->prev;
	return first;
}

/*
 * A bonus is vruntime, and a crowd can take seconds to use it up. So one process
 * may pass F only for a turn; then it waits until it is F itself, or until
 * another process has had a turn.
 */
static __always_inline bool streak_is_over(struct queue *q, const struct pick *pick, u64 mm)
{
	s64 limit_ns = pick->reason == REASON_TIME ? TURN_NS : FOLLOWER_TURN_NS;

	if (mm == q->streak_mm)
		return lead(pick->now_ns, q->streak_since_ns) >= limit_ns;
	q->streak_mm = mm;
	q->streak_since_ns = pick->now_ns;
	return false;
}

/* In a gang's turn, the thread that just ran may be its own G, unless it yielded. */
static __always_inline u32 global_candidate(const struct queue *q, const struct pick *pick)
{
	u32 first = first_sibling(q, pick->global_mm);

	if (likely(!pick->call) || !pick->prev || mm_of(thread_at(pick->prev)) != pick->global_mm)
		return first;
	if (pick->yielded || (first && lead(node_at(first)->key, node_at(pick->prev)->key) <= 0))
		return first;
	return pick->prev;
}

static __always_inline u32 choose_by_rule(struct queue *q, struct pick *pick, u32 fair)
{
	u32 time = first_sibling(q, q->run_mm), global = global_candidate(q, pick), choice;
	const struct candidates candidates = {
		.fair_vruntime = node_at(fair)->key,
		.time_vruntime = node_at(time)->key,
		.global_vruntime = node_at(global)->key,
		.has_time = time,
		.has_global = global,
	};

	pick->reason = apply_rule(&candidates, &pick->bonus);
	choice = pick->reason == REASON_GLOBAL ? global : pick->reason == REASON_TIME ? time : fair;
	pick->has_global = global;
	/* A call lasts no longer than a turn by itself. */
	if (unlikely(pick->call) && pick->reason == REASON_GLOBAL) {
		pick->reason = REASON_GANG;
		return choice;
	}
	if (mm_of(thread_at(fair)) == q->streak_mm)
		q->streak_mm = 0;
	if (choice != fair &&
	    streak_is_over(q, pick, pick->reason == REASON_TIME ? q->run_mm : pick->global_mm)) {
		pick->reason = REASON_GUARD;
		return fair;
	}
	if (unlikely(q->interrupted) && pick->reason == REASON_TIME && q->run_mm != q->last_mm)
		pick->reason = REASON_RESUME;
	return choice;
}

/* Returns the thread to run, or 0 if there is none. */
static __always_inline u32 choose(struct queue *q, struct pick *pick)
{
	struct thread *oldest = thread_at(q->oldest);
	u32 fair = fair_candidate(q, pick), choice, urgent;

	if (!fair)
		return 0;
	if (!pick->prev && q->stats.depth == 1 && oldest->cause == CAUSE_STEAL) {
		pick->reason = REASON_STEAL;
		return fair;
	}
	if (unlikely(is_overdue(oldest, pick->now_ns)) && q->oldest) {
		/* Such turns can follow each other for seconds, so urgent threads get every other. */
		urgent = q->interrupted ? 0 : urgent_thread(q, q->oldest);
		pick->reason = urgent ? REASON_WAKEUP : REASON_OVERDUE;
		if (!urgent)
			oldest->changed = oldest->was_overdue = true;
		return urgent ?: q->oldest;
	}
	choice = choose_by_rule(q, pick, fair);
	if ((urgent = urgent_thread(q, choice))) {
		pick->reason = REASON_WAKEUP;
		return urgent;
	}
	if (choice != fair)
		q->stats.counters[COUNTER_OVERTAKES]++;
	return choice;
}

/* BPF has no instruction for it. */
static const u8 bit_lengths[256] = {
	[1] = 1,	 [2 ... 3] = 2,	  [4 ... 7] = 3,    [8 ... 15] = 4,
	[16 ... 31] = 5, [32 ... 63] = 6, [64 ... 127] = 7, [128 ... 255] = 8,
};

static __always_inline void count_wait(struct cpu_stats *stats, s64 wait_ns)
{
	u64 rest = max(wait_ns, 0);
	u32 bucket = 0;

	stats->wait_sum_ns += rest;
	rest >>= WAIT_FIRST_SHIFT;
	for (; rest >= 256 && bucket < WAIT_BUCKETS; rest >>= 8)
		bucket += 8;
	bucket += bit_lengths[rest % 256];
	barrier_var(bucket);
	stats->wait_buckets[min(bucket, WAIT_BUCKETS - 1)]++;
}

/* Makes @ref the CPU's thread; 0 stands for one from the overflow queue. */
static __always_inline void commit(struct queue *q, struct global_mm *shared,
				   const struct pick *pick, u32 ref, struct trace_event *event)
{
	struct thread *thread = thread_at(ref);
	u64 *counters = q->stats.counters, mm = mm_of(thread);
	u32 reason = READ_ONCE(pick->reason);

	if (reason < NR_REASONS)
		q->stats.picks[reason]++;
	if (ref != q->last_picked) {
		counters[COUNTER_SWITCHES]++;
		if (mm && mm == q->last_mm)
			counters[COUNTER_SAME_MM_SWITCHES]++;
	}
	if (mm && mm == pick->global_mm && !pick->call)
		counters[COUNTER_BESIDE_LEADER]++;

	q->current = q->last_picked = ref;
	q->stats.running_tid = thread->tid;
	q->last_mm = mm;
	q->has_written = false;
	/* An urgent thread only interrupts a run, unless it has siblings to start its own with. */
	q->interrupted = reason == REASON_WAKEUP;
	if (likely(!q->interrupted) || (mm && group_at(thread->group)->threads.first))
		q->run_mm = mm;
	if (q->is_leader)
		publish(shared, reason == REASON_TIME ? mm : 0);

	if (unlikely(tracing)) {
		describe(event, q, EVENT_PICK, ref);
		event->detail = reason;
		event->time_ns = pick->now_ns;
		event->flags = pick->yielded ? FLAG_YIELDED : 0;
		event->pick.clock = q->clock;
		event->pick.published = q->is_leader ? shared->published : pick->published;
		event->pick.prev = pick->prev;
		event->pick.last_profile = pick->last_profile;
		event->pick.global_profile = pick->global_profile;
	}
}

static __always_inline void read_call(struct queue *q, struct pick *pick)
{
	const struct process *gang = process_at(pick->call);

	if (is_under_way(pick->call, pick->now_ns) && gangs_allowed(q, gang)) {
		pick->global_mm = gang->id;
		pick->run_mm = q->run_mm;
		return;
	}
	__sync_bool_compare_and_swap(&q->call, pick->call, 0);
	pick->call = 0;
}

static __always_inline void trace_call(struct queue *q)
{
	u64 mm = q->pick.call ? q->pick.global_mm : 0;

	if (mm == q->traced_call_mm)
		return;
	q->traced_call_mm = mm;
	describe_call(&q->called, q);
}

/* Each candidate is judged by its own process's bonuses. */
static __always_inline void gather(struct queue *q, const struct global_mm *shared, u32 prev)
{
	struct pick *pick = &q->pick;
	u32 profile;

	pick->now_ns = now_ns();
	pick->prev = prev;
	pick->yielded = q->yielded;
	q->yielded = false;
	pick->published = READ_ONCE(shared->published);
	pick->global_mm = q->is_leader ? 0 : published_mm(pick->published);
	pick->has_global = false;
	pick->call = READ_ONCE(q->call);
	if (unlikely(pick->call))
		read_call(q, pick);
	if (likely(!profiles_in_use))
		return;
	/* A profile never changes, so the last pick's bonus holds for as long as its number does. */
	profile = profile_of(q->run_mm);
	if (profile != pick->last_profile) {
		pick->last_profile = profile;
		pick->bonus.time_ns = bonus_of(q, profile)->time_ns;
	}
	profile = profile_of(pick->global_mm);
	if (profile != pick->global_profile) {
		const struct bonus *bonus = bonus_of(q, profile);

		pick->global_profile = profile;
		pick->bonus.global_time_ns = bonus->global_time_ns;
		pick->bonus.global_ns = bonus->global_ns;
	}
}

static __always_inline void take_chosen(struct queue *q, const struct pick *pick)
{
	struct thread *thread = thread_at(pick->chosen);

	thread->picks++;
	if (pick->reason == REASON_TIME || pick->reason == REASON_GLOBAL ||
	    pick->reason == REASON_GANG)
		thread->aggregated_picks++;
	if (pick->chosen == pick->prev)
		return;
	count_wait(&q->stats, lead(pick->now_ns, thread->since_ns));
	thread->place = PLACE(q->cpu, PHASE_HELD);
	barrier();
	unlink_thread(q, pick->chosen);
}

/* Picks a thread as it wakes, on an idle CPU or in place of the one that runs. */
static __always_inline void pick_directly(struct queue *q, struct global_mm *shared, u32 ref,
					  bool preempting)
{
	struct thread *thread = thread_at(ref);
	struct pick *pick = &q->pick;

	pick->now_ns = q->woke_ns;
	pick->prev = preempting ? q->current : 0;
	pick->reason = preempting ? REASON_WAKEUP : REASON_FAIR;
	pick->global_mm = pick->call = 0;
	pick->yielded = q->claimed = false;
	q->stats.counters[COUNTER_WAKEUP_PREEMPTIONS] += preempting;
	q->stats.wait_buckets[0]++;
	thread->picks++;
	thread->place = PLACE(q->cpu, PHASE_HELD);
	commit(q, shared, pick, ref, &q->picked);
	q->picked.flags = FLAG_DIRECT;
}

/*
 * Charges @prev, which has run for @runtime_ns in all, and returns the thread to run next.
 * After each barrier the steps' paths meet in one state, which the verifier walks once.
 */
__noinline u32 pick_thread(u32 cpu, u32 prev, u64 runtime_ns)
{
	struct queue *q = queue_of(cpu);
	struct global_mm *shared;
	struct pick *pick;

	if (!q || !(shared = lookup(&global_mm, q->domain)))
		return 0;
	pick = &q->pick;
	gather(q, shared, prev);

	bpf_spin_lock(&q->lock);
	if (pick->prev) {
		if (pick->yielded)
			thread_at(pick->prev)->has_yielded = true;
		charge(q, pick->prev, runtime_ns, &q->charged);
	}
	if (unlikely(tracing))
		trace_call(q);
	barrier();
	pick->chosen = choose(q, pick);
	barrier();
	if (pick->chosen) {
		take_chosen(q, pick);
		barrier();
		commit(q, shared, pick, pick->chosen, &q->picked);
	}
	bpf_spin_unlock(&q->lock);
	send(&q->charged);
	send(&q->called);
	send(&q->picked);
	return pick->chosen;
}

/* Charges the running thread, and returns whether a waiting one has become urgent beside it. */
__noinline int charge_tick(u32 cpu, u64 runtime_ns)
{
	struct queue *q = queue_of(cpu);
	bool urgent;

	if (!q)
		return false;
	bpf_spin_lock(&q->lock);
	charge(q, q->current, runtime_ns, &q->charged);
	urgent =
		!q->has_written && q->pick.reason != REASON_OVERDUE && urgent_thread(q, q->current);
	bpf_spin_unlock(&q->lock);
	send(&q->charged);
	return urgent;
}

#endif
