// SPDX-License-Identifier: MIT
/*
 * Runs the scheduler's own rule on each line of standard input, for the tests
 * to hold against the model, and prints each pick_reason. A line is:
 *
 *	v(F) has_T v(T) has_G v(G) time_bonus global_time_bonus global_bonus
 */
#include <stdio.h>

#include "core/rule.h"

int main(void)
{
	struct candidates c;
	struct bonus bonus;
	int has_time, has_global, fields;

	while ((fields = scanf("%llu %d %llu %d %llu %u %u %u", &c.fair_vruntime, &has_time,
			       &c.time_vruntime, &has_global, &c.global_vruntime, &bonus.time_ns,
			       &bonus.global_time_ns, &bonus.global_ns)) == 8) {
		c.has_time = has_time;
		c.has_global = has_global;
		printf("%d\n", apply_rule(&c, &bonus));
	}
	if (fields != EOF) {
		fputs("rule-driver: a line is not eight numbers\n", stderr);
		return 2;
	}
	return 0;
}
