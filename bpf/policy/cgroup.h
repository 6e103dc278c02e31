/* SPDX-License-Identifier: MIT */
/*
 * cpu.weight and cpu.idle. The hierarchy is flattened into one scale per cgroup, by
 * which its threads' nice weights are multiplied: at each level, the cgroup's weight
 * over the weight that is runnable in it.
 *
 * All scales are then divided by that of the busiest cgroup. Its threads keep
 * their plain weights, so a bonus means the same inside a service as outside.
 *
 * Wake-ups count nothing: housekeeping samples the queues. It renews the scales of
 * the cgroups that have lately had work, and a wake-up in any other adds that one.
 */
#ifndef AGGSCHED_CGROUP_H
#define AGGSCHED_CGROUP_H

#include "policy/quota.h"

#define SCALE_SHIFT 20
#define UNIT_SCALE (1ULL << SCALE_SHIFT)
#define MIN_SCALE (UNIT_SCALE >> 12)
#define MAX_SCALE (UNIT_SCALE << 12)
/* Nice 0 in the kernel's table, and what a cpu.weight of 100 is worth; then what cpu.idle is. */
#define NICE_0_LOAD 1024
#define IDLE_LOAD 3

struct cgroup_share {
	u32 load;
	/* The last round in which it, or a cgroup below it, had work. */
	u32 round;
	/* Runnable in it: its own threads now, those with a memory of peaks, and its children. */
	u64 sampled_load, threads_load, children_load;
	u32 listed, next_listed;
	bool active;
};

static struct {
	struct cgroup_share shares[MAX_CGROUPS];
	/* A stack of the watched cgroups. Any CPU pushes; housekeeping takes all of it. */
	u32 listed;
	u32 round, busiest;
	/* The busiest one's absolute scale. */
	u64 reference;
} cgroups SEC(".bss.shares");

#define for_each_listed(slot, first)                                                               \
	for (u32 slot = (first); slot && may_loop(); slot = share_at(slot)->next_listed)

static __always_inline struct cgroup_share *share_at(u32 slot)
{
	return &cgroups.shares[cgroup_index(slot)];
}

static __always_inline u64 scale_of(u32 slot)
{
	return cgroup_at(slot)->scale;
}

static __always_inline u64 load_of(u32 slot)
{
	return cgroup_at(slot)->idle ? IDLE_LOAD : share_at(slot)->load;
}

static __always_inline void count_runnable(struct queue *q, const struct thread *thread, s64 sign)
{
	if (thread->cgroup)
		q->cgroup_threads += sign;
	else
		q->root_nice_weight += sign * thread->nice_weight;
}

static __always_inline void set_cgroup_weight(u32 slot, u32 weight)
{
	share_at(slot)->load = max(weight, 1) * NICE_0_LOAD / 100;
}

static __always_inline void add_root_cgroup(void)
{
	*cgroup_at(0) = (struct cgroup_node){.scale = UNIT_SCALE, .watched = true};
	cgroups.reference = 1ULL << 32;
}

static __always_inline void push_listed(u32 slot)
{
	u32 top;

	do
		share_at(slot)->next_listed = top = READ_ONCE(cgroups.listed);
	while (!__sync_bool_compare_and_swap(&cgroups.listed, top, slot) && may_loop());
}

/* Has housekeeping watch a cgroup and its ancestors. */
__noinline int note_work(u32 first)
{
	for_each_level(slot, first) {
		struct cgroup_share *share = share_at(slot);

		share->round = cgroups.round;
		if (!share->listed && __sync_bool_compare_and_swap(&share->listed, false, true))
			push_listed(slot);
	}
	return 0;
}

/* The scale against a thread in the root, with 32 bits of fraction. One without work counts as woken. */
__noinline u64 absolute_scale(u32 first)
{
	const struct cgroup_share *share = share_at(first);
	u64 waking_load = share->active || share->threads_load >= NICE_0_LOAD ? 0 : NICE_0_LOAD;
	u64 scale = 1ULL << 32;

	for_each_level(slot, first) {
		u64 runnable, load = load_of(slot);

		share = share_at(slot);
		runnable = share->threads_load + share->children_load + waking_load;
		scale = min(scale * load / max(runnable, 1), 1ULL << 43);
		waking_load = share->active ? 0 : load;
	}
	return max(scale, 1);
}

static __always_inline bool has_idle_level(u32 first)
{
	for_each_level(slot, first)
		if (cgroup_at(slot)->idle)
			return true;
	return false;
}

__noinline int renew_scale(u32 slot)
{
	struct cgroup_node *node = cgroup_at(slot);
	u64 old = node->scale, scale = (absolute_scale(slot) << SCALE_SHIFT) / cgroups.reference;
	bool in_idle = has_idle_level(slot);

	scale = min(max(scale, MIN_SCALE), MAX_SCALE);
	/* Each change sends the cgroup's threads down the slow path once. */
	if (scale > old + old / 128 || scale < old - old / 128 ||
	    (scale == UNIT_SCALE && old != UNIT_SCALE))
		node->scale = scale;
	if (node->in_idle != in_idle)
		node->in_idle = in_idle;
	if (!node->watched)
		node->watched = true;
	return 0;
}

/* Brings a cgroup up to date at once, for a thread that cannot wait for housekeeping. */
__noinline int watch_cgroup(u32 first)
{
	for_each_level(slot, first)
		follow_controls(slot);
	note_work(first);
	return renew_scale(first);
}

static __always_inline void watch_cgroup_of(const struct thread *thread)
{
	if (unlikely(!cgroup_at(thread->next_cgroup)->watched))
		watch_cgroup(thread->next_cgroup);
}

static __always_inline void sample_thread(const struct thread *thread)
{
	u32 slot = READ_ONCE(thread->cgroup);

	if (!slot)
		return;
	if (!share_at(slot)->sampled_load)
		note_work(slot);
	share_at(slot)->sampled_load += thread->nice_weight;
}

/* An estimate, read without the lock: where a thread has just left, the walk starts again. */
__noinline int sample_queue(u32 cpu)
{
	const struct queue *q = queue_of(cpu);
	u32 ref = opaque_zero, depth;

	if (!q || !q->cgroup_threads)
		return 0;
	depth = READ_ONCE(q->stats.depth);
	sample_thread(thread_at(READ_ONCE(q->current)));
	for_each_below(step, depth) {
		if (thread_at(ref)->place != PLACE(cpu, PHASE_QUEUED))
			ref = READ_ONCE(q->oldest);
		sample_thread(thread_at(ref));
		ref = READ_ONCE(thread_at(ref)->newer);
	}
	return 0;
}

/*
 * Takes in what was sampled, and adds the cgroup to each ancestor that was not yet active.
 * Parked threads will share their cgroup's weight, but meanwhile take none from its siblings.
 */
__noinline int weigh_cgroup(u32 first)
{
	struct cgroup_share *share = share_at(first);
	u64 sampled = share->sampled_load, waiting = READ_ONCE(*parked_load(first));

	share->sampled_load = 0;
	share->threads_load = max(sampled + waiting, share->threads_load * 3 / 4);
	if (waiting)
		note_work(first);
	if (share->threads_load > 2 * share_at(cgroups.busiest)->threads_load &&
	    !has_idle_level(first))
		cgroups.busiest = first;
	if (!sampled)
		return 0;
	for_each_level(slot, first) {
		if (share_at(slot)->active)
			break;
		share_at(slot)->active = true;
		share_at(cgroup_at(slot)->parent)->children_load += load_of(slot);
	}
	return 0;
}

/* Returns the cgroup that followed it in the list. */
__noinline u32 renew_or_forget(u32 slot)
{
	struct cgroup_share *share = share_at(slot);
	u32 next = share->next_listed;

	if (cgroups.round - share->round < WATCHED_ROUNDS) {
		renew_scale(slot);
		push_listed(slot);
		return next;
	}
	share->threads_load = 0;
	__sync_lock_test_and_set(&share->listed, false);
	cgroup_at(slot)->watched = false;
	return next;
}

/* @root_load is the nice weight that is runnable in the root cgroup. */
__noinline int renew_cgroup_scales(u64 root_load)
{
	u32 listed;

	cgroups.round++;
	for_each_below(cpu, config.nr_cpu_ids)
		sample_queue(cpu);
	listed = __sync_lock_test_and_set(&cgroups.listed, 0);
	for_each_listed(slot, listed) {
		follow_controls(slot);
		share_at(slot)->active = false;
		share_at(slot)->children_load = 0;
	}
	if (!share_at(cgroups.busiest)->threads_load || has_idle_level(cgroups.busiest))
		cgroups.busiest = 0;
	share_at(0)->sampled_load = root_load;
	weigh_cgroup(0);
	for_each_listed(slot, listed)
		weigh_cgroup(slot);

	cgroups.reference = absolute_scale(cgroups.busiest);
	renew_scale(0);
	while (listed && may_loop())
		listed = renew_or_forget(listed);
	return 0;
}

#endif
