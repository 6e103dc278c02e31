/* SPDX-License-Identifier: MIT */
/*
 * cpu.weight and cpu.idle. The hierarchy is flattened into one scale per cgroup, by
 * which its threads' nice weights are multiplied: at each level, the cgroup's weight
 * over its load.
 *
 * Scales are relative to the reference, the cgroup that has lately run most while others
 * waited. Its threads keep their plain weights, so a bonus means the same inside a service as
 * outside.
 *
 * Nothing walks all cgroups. A tick or a wake-up renews the scale that it is about to use.
 */
#ifndef AGGSCHED_CGROUP_SCALE_H
#define AGGSCHED_CGROUP_SCALE_H

#include "cgroup/controls.h"

#define ASCENT_UNIT (1ULL << 27)
/* More than one level can raise a scale by: the highest weight, over that of an idle child. */
#define ASCENT_SHIFT 16

static u32 reference SEC(".bss.reference");

/* A walk up the tree, with the part of the way's scale that lies behind it. */
struct ascent {
	u64 scale;
	u32 slot;
	/* The load of what the walk has come from, which may not have been posted yet. */
	u32 least_load;
};

/* Global, so that the verifier forgets the ranges of the numbers, and sees the loop repeat itself. */
__noinline int ascend(struct ascent *ascent, struct ascent *other)
{
	const struct cgroup_node *node;
	u64 load, larger;

	if (!ascent || !other)
		return 0;
	node = cgroup_at(ascent->slot);
	load = max(load_of(ascent->slot), ascent->least_load);
	ascent->scale = ascent->scale * node->weight / max(load, 1);
	ascent->least_load = node->weight;
	if (!load_at(ascent->slot)->contribution)
		ascent->least_load += load_of(node->parent);
	ascent->slot = node->parent;
	/* Only their ratio matters, and deep trees would run out of digits, at either end. */
	larger = max(ascent->scale, other->scale);
	if (larger < ASCENT_UNIT) {
		ascent->scale <<= ASCENT_SHIFT;
		other->scale <<= ASCENT_SHIFT;
	} else if (larger >= ASCENT_UNIT << ASCENT_SHIFT) {
		ascent->scale >>= ASCENT_SHIFT;
		other->scale >>= ASCENT_SHIFT;
	}
	return 0;
}

/* The levels that two cgroups share cancel out. @nice_weight is that of a thread in @slot. */
__noinline u64 relative_scale(u32 slot, u32 nice_weight)
{
	u32 busiest = READ_ONCE(reference);
	struct ascent own = {ASCENT_UNIT, slot, nice_weight};
	struct ascent other = {ASCENT_UNIT, busiest, load_of(busiest) ? 0 : NICE_0_LOAD};

	while (own.slot != other.slot && may_loop()) {
		if (cgroup_at(own.slot)->depth >= cgroup_at(other.slot)->depth)
			ascend(&own, &other);
		else
			ascend(&other, &own);
	}
	/*
	 * A reference that sleeps or is throttled adds itself to the load of the cgroup where the
	 * two ways meet. Its siblings do not, so that level need not cancel out.
	 */
	if (own.slot && slot != busiest) {
		ascend(&own, &other);
		ascend(&other, &own);
	}
	/* Leaves room for the shift below. */
	if (own.scale >> (63 - SCALE_SHIFT)) {
		own.scale >>= 8;
		other.scale >>= 8;
	}
	return min(max((own.scale << SCALE_SHIFT) / max(other.scale, 1), MIN_SCALE), MAX_SCALE);
}

__noinline int renew_scale(u32 first, u32 nice_weight, u32 epoch)
{
	struct cgroup_node *node = cgroup_at(first);
	u64 old = node->scale, scale;
	u32 in_idle = opaque_zero;

	node->scale_epoch = epoch;
	for_each_level(slot, first) {
		if (epoch - cgroup_at(slot)->controls_epoch + 1 > CONTROLS_EPOCHS) {
			cgroup_at(slot)->controls_epoch = epoch;
			follow_controls(slot);
		}
		in_idle |= cgroup_at(slot)->idle;
	}
	node->in_idle = in_idle;
	scale = relative_scale(first, nice_weight);
	if (scale > old + old / SCALE_TOLERANCE_PART || scale < old - old / SCALE_TOLERANCE_PART ||
	    scale == UNIT_SCALE)
		node->scale = scale;
	return 0;
}

/* CPUs' clocks differ a little, so the next epoch is as good as this one. */
static __always_inline void follow_cgroup(const struct thread *thread, u64 now)
{
	const struct cgroup_node *node = cgroup_at(thread->next_cgroup);
	u32 epoch = now >> EPOCH_SHIFT;

	if (!thread->next_cgroup && !reference && node->scale == UNIT_SCALE)
		return;
	if (unlikely(node->scale_epoch - epoch > 1))
		renew_scale(thread->next_cgroup, thread->nice_weight, epoch);
}

static __always_inline u32 recent_ticks(u32 slot, u32 window)
{
	const struct cgroup_load *load = load_at(slot);
	u32 age = window - load->window;

	return age + 1 <= 1 ? load->ticks : load->ticks >> min(age, 31);
}

/*
 * A tick has found @slot running. A bonus is vruntime, and lets a heavy thread run far beyond
 * its share, so what runs most must not be heavy. CPUs that race here lose a tick, which is no matter.
 */
static __always_inline void vote_for_reference(u32 slot, u64 now)
{
	u32 window = now >> USAGE_SHIFT, ticks = recent_ticks(slot, window) + 1;

	load_at(slot)->ticks = ticks;
	load_at(slot)->window = window;
	if (slot != reference &&
	    ticks > 2 * recent_ticks(reference, window) + LEAST_REFERENCE_TICKS)
		reference = slot;
}

#endif
