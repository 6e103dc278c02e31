/* SPDX-License-Identifier: MIT */
/* The rule of Yamada and Kusakabe; the numbers are those of their inequalities. */
#ifndef AGGSCHED_CORE_RULE_H
#define AGGSCHED_CORE_RULE_H

#include "intf.h"

struct candidates {
	u64 fair_vruntime;
	u64 time_vruntime;
	u64 global_vruntime;
	bool has_time;
	bool has_global;
};

/* time_ns is the bonus of T's process; the other two are those of G's. */
static inline enum pick_reason apply_rule(const struct candidates *c, const struct bonus *bonus)
{
	u64 f = c->fair_vruntime, t = c->time_vruntime, g = c->global_vruntime;

	if (c->has_global && lead(f, g - bonus->global_ns) > 0 &&      /* (2) */
	    (!c->has_time || lead(t, g - bonus->global_time_ns) >= 0)) /* (3) */
		return REASON_GLOBAL;
	if (c->has_time && lead(f, t - bonus->time_ns) >= 0) /* (1) */
		return REASON_TIME;
	return REASON_FAIR;
}

#endif
