/* SPDX-License-Identifier: MIT */
/*
 * A cgroup's quota, and the threads that are parked until it has time again.
 *
 * To the rules of records.h, a quota is one more queue, numbered after all CPUs: a
 * parked thread is QUEUED there and belongs to whoever holds the quota's lock.
 */
#ifndef AGGSCHED_CGROUP_QUOTA_H
#define AGGSCHED_CGROUP_QUOTA_H

#include "cgroup/load.h"

#define FIRST_PARKING (1 << 16)
#define PARKED_IN(slot) PLACE(FIRST_PARKING + (slot), PHASE_QUEUED)

struct quota {
	struct bpf_spin_lock lock;
	struct arrivals parked;
	u32 nr_parked;
	struct cpu_limit limit;
	/* See cgroup/budget.h. */
	s64 left_ns, carry_ns;
	u64 period_end_ns;
	/* The CPUs that hold a grant: now, and at most in this period and in the last. */
	s32 spenders, most_spenders, past_spenders;
	bool was_throttled, has_timer;
	/* How many parked threads the timer has yet to look at. */
	u32 unreviewed;
	/* How far stats.throttled_ns has counted. */
	u64 counted_until_ns;
	struct quota_stats stats;
	/* Runs only while the cgroup is throttled. */
	struct timer timer;
	/* NULL for a free slot. */
	struct cgroup __kptr *cgroup;
	/* Array entries are not aligned, so keep the next one off our cache lines. */
	u64 padding[8];
};

ARRAY_MAP(quotas, struct quota, MAX_CGROUPS);

/* One for each thread. */
struct parking {
	struct bpf_task_work work;
	/* How far it was behind its queue's clock. */
	s64 lag;
	/* See core/kernel_exit.h. */
	u64 stop_mark;
	u32 asked_tid;
	/* See throttle/parking.h. */
	u32 turns_past_stop;
	/* See throttle/standstill.h: the throttling, and its lag in CPU time as that began. */
	u32 throttling;
	s32 first_lag_ns;
	/* The debt that a reprieve has put off, in CPU time: see core/reprieve.h. */
	s32 deferred_ns;
};

ARRAY_MAP(parkings, struct parking, MAX_THREADS);

static __always_inline struct quota *quota_of(u32 slot)
{
	return lookup(&quotas, slot);
}

static __always_inline struct parking *parking_of(u32 ref)
{
	return lookup(&parkings, slot_of(ref));
}

/*
 * Parks a thread that is moving under @claim. Returns false if the quota has time
 * again, and true also if the thread was withdrawn meanwhile.
 */
static __always_inline bool park_in(u32 slot, u32 ref, u32 claim)
{
	struct thread *thread = thread_at(ref);
	struct quota *quota = quota_of(slot);
	bool throttled;

	if (!quota)
		return false;
	bpf_spin_lock(&quota->lock);
	throttled = cgroup_at(slot)->throttled;
	if (throttled && __sync_bool_compare_and_swap(&thread->place, claim, PARKED_IN(slot))) {
		add_arrival(&quota->parked, ref);
		quota->nr_parked++;
	}
	bpf_spin_unlock(&quota->lock);
	return throttled;
}

/* Gives a parked thread the place @next. Returns false if it is no longer at @place. */
__noinline int unpark(u32 ref, u32 place, u32 next)
{
	struct quota *quota = quota_of(PLACE_CPU(place) - FIRST_PARKING);
	struct thread *thread = thread_at(ref);

	if (!quota)
		return true;
	bpf_spin_lock(&quota->lock);
	if (thread->place != place) {
		bpf_spin_unlock(&quota->lock);
		return false;
	}
	remove_arrival(&quota->parked, thread);
	quota->nr_parked--;
	/* An exchange, so that whoever withdraws it now sees the stores above. */
	__sync_lock_test_and_set(&thread->place, next);
	bpf_spin_unlock(&quota->lock);
	return true;
}

#endif
