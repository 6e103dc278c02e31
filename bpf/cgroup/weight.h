/* SPDX-License-Identifier: MIT */
/* A thread's weight: its nice weight, times the scale that cgroup/scale.h gives its cgroup. */
#ifndef AGGSCHED_CGROUP_WEIGHT_H
#define AGGSCHED_CGROUP_WEIGHT_H

#include "cgroup/table.h"

/* Nice 0 in the kernel's table, and what a cpu.weight of 100 is worth. */
#define NICE_0_LOAD 1024

#define MIN_WEIGHT (NICE_0_WEIGHT >> LIGHTEST_SHIFT)
#define MAX_WEIGHT ((u64)NICE_0_WEIGHT << HEAVIEST_SHIFT)

/* Scales reach further than weights, or nice values would outlast them. No product overflows. */
#define SCALE_SHIFT 27
#define UNIT_SCALE (1ULL << SCALE_SHIFT)
#define MIN_SCALE (UNIT_SCALE >> 23)
#define MAX_SCALE (UNIT_SCALE << 20)

static __always_inline u64 weight_in(u32 slot, u32 nice_weight)
{
	u64 weight =
		nice_weight * cgroup_at(slot)->scale / (UNIT_SCALE * NICE_0_LOAD / NICE_0_WEIGHT);

	return min(max(weight, MIN_WEIGHT), MAX_WEIGHT);
}

#endif
