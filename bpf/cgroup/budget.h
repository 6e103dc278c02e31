/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: the budget. Each period adds a quota to what is left, up to the quota plus
 * the burst and a carry. A CPU takes a grant from it before a thread runs, and returns what
 * it has not used. What a thread runs without a grant is a debt, which later periods repay.
 */
#ifndef AGGSCHED_CGROUP_BUDGET_H
#define AGGSCHED_CGROUP_BUDGET_H

#include "cgroup/quota.h"

/* No machine runs this long in one period, and with these bounds no product overflows. */
#define MOST_QUOTA_NS (1ULL << 42)
#define MOST_PERIODS (1ULL << 20)

/* What was too little to grant must not lapse, or a small quota would fall short. */
static __always_inline void add_time(struct quota *quota, s64 time_ns)
{
	s64 most_ns = min(quota->limit.quota_ns + quota->limit.burst_ns, MOST_QUOTA_NS);

	quota->left_ns = min(quota->left_ns + time_ns, most_ns + LEAST_GRANT_NS + quota->carry_ns);
}

/*
 * A cgroup that competes for CPUs runs a little late in some periods, and would lose that each
 * time. The stock scheduler's CPUs keep their slices of a quota in the same way.
 */
static __always_inline s64 due_carry_ns(const struct quota *quota, u32 slot)
{
	return load_of(slot) ? min(quota->limit.quota_ns / CARRIED_PART,
				   CARRIED_NS * (u64)max(quota->most_spenders, 1))
			     : 0;
}

/* Under the lock. A cgroup that is not throttled has no timer, so its next grant does this. */
static __always_inline void refill(struct quota *quota, u32 slot, bool throttled, u64 now)
{
	const struct cpu_limit *limit = &quota->limit;
	u64 periods;

	if (now < quota->period_end_ns)
		return;
	periods = (now - quota->period_end_ns) / limit->period_ns + 1;
	quota->period_end_ns += periods * limit->period_ns;
	quota->carry_ns = due_carry_ns(quota, slot);
	add_time(quota, min(periods, MOST_PERIODS) * min(limit->quota_ns, MOST_QUOTA_NS));
	quota->past_spenders = quota->most_spenders;
	quota->most_spenders = quota->spenders;
	quota->stats.periods += throttled ? periods : 1;
	quota->stats.throttled_periods += throttled ? periods : quota->was_throttled;
	quota->was_throttled = false;
}

/* An equal part for each CPU that is likely to ask, so that all run out at the same moment. */
static __always_inline s64 fair_grant_ns(const struct quota *quota)
{
	if (quota->left_ns < LEAST_GRANT_NS)
		return 0;
	return max((s64)((u64)quota->left_ns / (max(quota->spenders, quota->past_spenders) + 1ULL)),
		   LEAST_GRANT_NS);
}

/* Only the timer ends a throttling, so none begins without it. The next grant tries again. */
__noinline int throttle(u32 slot, u64 now)
{
	struct quota *quota = quota_of(slot);
	bool is_set;

	if (!quota)
		return 0;
	is_set = start_timer(&quota->timer, min(quota->period_end_ns - now, REVIEW_NS), 0);
	bpf_spin_lock(&quota->lock);
	/* It may have fired already. */
	quota->has_timer &= is_set;
	cgroup_at(slot)->throttled = quota->has_timer;
	quota->was_throttled = true;
	quota->counted_until_ns = now;
	bpf_spin_unlock(&quota->lock);
	count_here(COUNTER_THROTTLINGS);
	return contribute(slot);
}

/*
 * Returns @unused_ns to one level, or a debt if that is negative, and gives a new grant of up to
 * @wanted_ns. @spenders is 1 for a CPU that begins to spend, and -1 for one that ends.
 */
__noinline s64 trade(u32 slot, s64 unused_ns, s64 wanted_ns, s32 spenders, u64 now)
{
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	bool is_used_up, had_timer;
	s64 grant_ns;

	if (!quota)
		return wanted_ns;
	bpf_spin_lock(&quota->lock);
	if (!node->limited) {
		bpf_spin_unlock(&quota->lock);
		return wanted_ns;
	}
	refill(quota, slot, node->throttled, now);
	add_time(quota, unused_ns);
	quota->spenders = max(quota->spenders + spenders, 0);
	quota->most_spenders = max(quota->most_spenders, quota->spenders);
	grant_ns = min(fair_grant_ns(quota), wanted_ns);
	quota->left_ns -= grant_ns;
	is_used_up = quota->left_ns < LEAST_GRANT_NS;
	had_timer = quota->has_timer;
	quota->has_timer |= is_used_up;
	bpf_spin_unlock(&quota->lock);
	if (is_used_up && !had_timer)
		throttle(slot, now);
	else if (!is_used_up && had_timer)
		start_timer(&quota->timer, 0, 0);
	return grant_ns;
}

/* Ends a throttling if there is time again, or @anyway. Returns the wait for more time, or 0. */
__noinline u64 review_throttling(u32 slot, bool anyway)
{
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	u64 now = bpf_ktime_get_ns(), wait_ns = 0;

	if (!quota)
		return 0;
	bpf_spin_lock(&quota->lock);
	if (node->throttled) {
		quota->stats.throttled_ns += max(lead(now, quota->counted_until_ns), 0);
		quota->counted_until_ns = now;
	}
	if (node->limited && quota->has_timer) {
		refill(quota, slot, true, now);
		if (quota->left_ns < LEAST_GRANT_NS && !anyway)
			wait_ns = quota->period_end_ns - now;
	}
	if (!wait_ns)
		node->throttled = quota->has_timer = false;
	bpf_spin_unlock(&quota->lock);
	contribute(slot);
	return wait_ns;
}

/* A new limit starts afresh, without debt. */
static __always_inline void set_limit(struct quota *quota, struct cgroup_node *node,
				      const struct cpu_limit *limit)
{
	u64 now = bpf_ktime_get_ns();

	bpf_spin_lock(&quota->lock);
	__sync_fetch_and_add(&nr_limited, !!limit->quota_ns - node->limited);
	node->limited = limit->quota_ns;
	quota->limit = *limit;
	quota->left_ns = min(limit->quota_ns, MOST_QUOTA_NS);
	quota->period_end_ns = now + limit->period_ns;
	quota->carry_ns = quota->spenders = quota->most_spenders = 0;
	bpf_spin_unlock(&quota->lock);
}

#endif
