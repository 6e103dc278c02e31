/* SPDX-License-Identifier: MIT */
/*
 * cpu.max: the budget. Each period adds a quota to what is left, up to the quota
 * plus the burst, and the rest lapses. Threads are billed after they have run, so
 * what is left may be a debt, which later periods repay. throttle.h acts on it.
 */
#ifndef AGGSCHED_QUOTA_H
#define AGGSCHED_QUOTA_H

#include "data/quota.h"
#include "glue/task_group.h"

/* No machine runs this long in one period, and with these bounds no product overflows. */
#define MOST_QUOTA_NS (1ULL << 42)
#define MOST_PERIODS (1ULL << 20)

/* Under the lock. A cgroup that is not throttled has no timer, so its next bill does this. */
static __always_inline void refill(struct quota *quota, bool throttled, u64 now)
{
	const struct cpu_limit *limit = &quota->limit;
	s64 most_ns = min(limit->quota_ns + limit->burst_ns, MOST_QUOTA_NS);
	u64 periods;

	if (now < quota->period_end_ns)
		return;
	periods = (now - quota->period_end_ns) / limit->period_ns + 1;
	quota->period_end_ns += periods * limit->period_ns;
	quota->left_ns += min(periods, MOST_PERIODS) * min(limit->quota_ns, MOST_QUOTA_NS);
	quota->lapsed_ns = max(quota->left_ns - most_ns, 0);
	quota->left_ns -= quota->lapsed_ns;
	quota->stats.periods += throttled ? periods : 1;
	quota->stats.throttled_periods += throttled ? periods : 0;
}

/* Bills one level for @ran_ns that ended @now. Returns whether that throttled it. */
__noinline int spend(u32 slot, u64 ran_ns, u64 now)
{
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	bool used_up = false;
	s64 earlier_ns;

	if (!quota)
		return false;
	bpf_spin_lock(&quota->lock);
	if (node->limited) {
		refill(quota, node->throttled, now);
		/* What ran before this period began may still use what lapsed then. */
		earlier_ns = lead(quota->period_end_ns - quota->limit.period_ns, now - ran_ns);
		earlier_ns = min((u64)max(earlier_ns, 0), min(ran_ns, quota->lapsed_ns));
		quota->lapsed_ns -= earlier_ns;
		quota->left_ns -= ran_ns - earlier_ns;
		used_up = quota->left_ns <= 0 && !node->throttled;
	}
	if (used_up) {
		node->throttled = true;
		quota->counted_until_ns = now;
	}
	bpf_spin_unlock(&quota->lock);
	return used_up;
}

/* Ends a throttling if its debt is repaid. Returns how long that still takes, or 0. */
__noinline u64 review_throttling(u32 slot)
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
		if (node->limited)
			refill(quota, true, now);
		if (node->limited && quota->left_ns <= 0)
			wait_ns = quota->period_end_ns - now +
				  -quota->left_ns / quota->limit.quota_ns * quota->limit.period_ns;
		else
			node->throttled = false;
	}
	bpf_spin_unlock(&quota->lock);
	return wait_ns;
}

/* Takes over a cgroup's cpu.max and cpu.idle. A new limit starts afresh, without debt. */
__noinline int follow_controls(u32 slot)
{
	struct cgroup_node *node = cgroup_at(slot);
	struct quota *quota = quota_of(slot);
	struct task_group *group;
	struct cpu_limit limit;
	bool idle;
	u64 now;

	if (!quota)
		return 0;
	bpf_rcu_read_lock();
	group = task_group_of(quota->cgroup);
	limit = read_limit(group);
	idle = read_idle(group);
	bpf_rcu_read_unlock();
	if (node->idle != idle)
		node->idle = idle;
	if (limit.quota_ns == quota->limit.quota_ns && limit.period_ns == quota->limit.period_ns &&
	    limit.burst_ns == quota->limit.burst_ns)
		return 0;

	now = bpf_ktime_get_ns();
	bpf_spin_lock(&quota->lock);
	__sync_fetch_and_add(&nr_limited, !!limit.quota_ns - node->limited);
	node->limited = limit.quota_ns;
	quota->limit = limit;
	quota->left_ns = min(limit.quota_ns, MOST_QUOTA_NS);
	quota->lapsed_ns = 0;
	quota->period_end_ns = now + limit.period_ns;
	bpf_spin_unlock(&quota->lock);
	return 0;
}

#endif
