/* SPDX-License-Identifier: MIT */
/*
 * A cgroup's load: the nice weights of its runnable threads, plus the weights of those
 * children that have a load and are not throttled.
 *
 * A shared count would have every CPU write one cache line at each wake-up. So a CPU
 * gathers its changes, and posts them when they are large, at a tick, or as it idles.
 */
#ifndef AGGSCHED_CGROUP_LOAD_H
#define AGGSCHED_CGROUP_LOAD_H

#include "cgroup/weight.h"

struct cgroup_load {
	/* Below 0 if a sleep was posted before its wake-up. */
	s64 total;
	/* What it has added to its parent's total. */
	u32 contribution;
	/* Ticks that found its own threads running, halved in each window: see cgroup/scale.h. */
	u32 ticks, window;
} __cacheline_aligned;

static struct cgroup_load cgroup_loads[MAX_CGROUPS] SEC(".bss.loads");

/* One for each CPU, under its runqueue lock. */
struct ledger {
	/* What the CPU has yet to add to cgroups' loads. */
	struct load_change {
		u32 slot;
		s32 load;
	} changes[LOAD_CHANGES];
	/* Threads that sleep in debt, and are still part of those loads. */
	struct debtor {
		u32 ref, slot, load;
	} debtors[DEBTORS];
} __cacheline_aligned;

/* User space sizes it for the machine. */
ARRAY_MAP(ledgers, struct ledger, 1);

static __always_inline struct cgroup_load *load_at(u32 slot)
{
	return &cgroup_loads[cgroup_index(slot)];
}

static __always_inline u64 load_of(u32 slot)
{
	return max(READ_ONCE(load_at(slot)->total), 0);
}

static __always_inline u32 due_contribution(u32 slot)
{
	const struct cgroup_node *node = cgroup_at(slot);

	return load_of(slot) && !READ_ONCE(node->throttled) ? READ_ONCE(node->weight) : 0;
}

/*
 * Passes a change of load, weight or throttling up the tree; the root's load is never asked
 * for. Of CPUs that race here, the last to write looks once more.
 */
__noinline int contribute(u32 slot)
{
	while (cgroup_at(slot)->parent && may_loop()) {
		u32 parent = cgroup_at(slot)->parent, due = due_contribution(slot);
		s64 old = READ_ONCE(load_at(slot)->contribution);

		if (old == due) {
			slot = parent;
			continue;
		}
		old = __sync_lock_test_and_set(&load_at(slot)->contribution, due);
		__sync_fetch_and_add(&load_at(parent)->total, due - old);
	}
	return 0;
}

static __always_inline void post_load(struct load_change *change)
{
	if (!change->load)
		return;
	__sync_fetch_and_add(&load_at(change->slot)->total, change->load);
	change->load = 0;
	contribute(change->slot);
}

/* Under @cpu's runqueue lock, like the next. */
__noinline int post_loads(u32 cpu)
{
	struct ledger *ledger = lookup(&ledgers, cpu);
	struct queue *q = queue_of(cpu);

	if (!q || !ledger)
		return 0;
	q->cgroups.has_load_changes = false;
	for (int i = 0; i < LOAD_CHANGES; i++)
		post_load(&ledger->changes[i]);
	return 0;
}

__noinline int change_load(u32 cpu, u32 slot, s64 load)
{
	struct ledger *ledger = lookup(&ledgers, cpu);
	struct queue *q = queue_of(cpu);
	struct load_change *change;

	if (!q || !ledger)
		return 0;
	change = &ledger->changes[slot % LOAD_CHANGES];
	if (change->slot != slot) {
		post_load(change);
		change->slot = slot;
	}
	change->load += load;
	q->cgroups.has_load_changes = true;
	load = max(change->load, -change->load);
	if (load > NICE_0_LOAD && load > NICE_0_LOAD + load_of(slot) / 4) {
		post_load(change);
		cgroup_at(slot)->scale_epoch = 0;
	}
	return 0;
}

/* Counts a thread as runnable, or no longer. @cpu is its task's. */
static __always_inline void set_runnable(struct thread *thread, u32 cpu, const bool runnable)
{
	if (thread->is_counted == runnable || !thread->cgroup)
		return;
	thread->is_counted = runnable;
	change_load(cpu, thread->cgroup,
		    runnable ? thread->nice_weight : -(s64)thread->nice_weight);
}

static __always_inline struct debtor *debtor_at(struct ledger *ledger, u32 index)
{
	barrier_var(index);
	return &ledger->debtors[index % DEBTORS];
}

static __always_inline void release_debtor(u32 cpu, struct debtor *debtor)
{
	if (debtor->ref)
		change_load(cpu, debtor->slot, -(s64)debtor->load);
	debtor->ref = 0;
}

static __always_inline bool is_debtor(const struct queue *q, const struct thread *thread)
{
	return thread->is_counted && thread->unspent_credit < 0 && q->weight;
}

/*
 * A sleeper repays its debt out of its cgroup's share, so it stays in the load until it has.
 * Otherwise threads that take turns would each get the share of the whole cgroup.
 */
__noinline int keep_debtor(u32 cpu, u32 ref)
{
	struct thread *thread = thread_at(ref);
	struct ledger *ledger = lookup(&ledgers, cpu);
	struct queue *q = queue_of(cpu);
	struct debtor *debtor;

	if (!q || !ledger)
		return 0;
	debtor = debtor_at(ledger, slot_of(ref));
	release_debtor(cpu, debtor);
	*debtor = (struct debtor){ref, thread->cgroup, thread->nice_weight};
	thread->is_counted = false;
	q->cgroups.has_debtors = true;
	return 0;
}

/* One that wakes on another CPU counts twice until this one's next tick. */
__noinline int end_sleep(u32 cpu, u32 ref)
{
	struct ledger *ledger = lookup(&ledgers, cpu);

	if (ledger && debtor_at(ledger, slot_of(ref))->ref == ref)
		release_debtor(cpu, debtor_at(ledger, slot_of(ref)));
	return 0;
}

/* A debt is vruntime at the old weight. A thread that would now weigh more leaves the load sooner. */
static __always_inline bool is_in_debt(const struct queue *q, const struct debtor *debtor)
{
	const struct thread *thread = thread_at(debtor->ref);
	u64 weight = weight_in(debtor->slot, debtor->load);
	u64 debt = -thread->unspent_credit;

	return thread->place == PHASE_AWAY && thread->cpu == q->cpu &&
	       lead(thread->node.key, q->clock) >
		       (s64)(debt - debt / max(weight / thread->weight, 1));
}

/* A CPU that idles has served everyone. */
__noinline int review_debtors(u32 cpu)
{
	struct ledger *ledger = lookup(&ledgers, cpu);
	struct queue *q = queue_of(cpu);

	if (!q || !ledger)
		return 0;
	q->cgroups.has_debtors = false;
	for_each_below(i, DEBTORS) {
		struct debtor *debtor = debtor_at(ledger, i);

		if (debtor->ref && q->weight && is_in_debt(q, debtor))
			q->cgroups.has_debtors = true;
		else
			release_debtor(cpu, debtor);
	}
	return 0;
}

#endif
