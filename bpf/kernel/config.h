/* SPDX-License-Identifier: MIT */
/* What the loader fixes before the verifier sees the program. */
#ifndef AGGSCHED_KERNEL_CONFIG_H
#define AGGSCHED_KERNEL_CONFIG_H

#include "intf.h"
#include "kernel/declarations.h"

const volatile struct config config SEC(".rodata.config") = {
	.nr_cpu_ids = 1,
	.thread_limit = MAX_THREADS,
};

#endif
