/* SPDX-License-Identifier: MIT */
/*
 * A one-shot timer. PREEMPT_RT forbids the kernel's own, so there a timer is only
 * a time, and a real-time thread of the daemon calls run_timers when one is due.
 */
#ifndef AGGSCHED_KERNEL_TIMER_H
#define AGGSCHED_KERNEL_TIMER_H

#include "kernel/config.h"

#define NEVER_NS (~0ULL)

struct timer {
	struct bpf_timer kernel;
	/* For the daemon's thread; 0 if the timer is not set. */
	u64 due_ns;
};

/* Wakes that thread. A ring that is full has woken it already. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, SMALL_RING_BYTES);
} timer_ring SEC(".maps");

/* When it will look at the timers unasked; 0 while it is about to. */
static u64 next_look_ns SEC(".bss.next_look");

/* The timers outlive an attachment, so a later one finds them initialised. */
#define init_timer(timer, map, callback)                                                           \
	(config.daemon_timers ? 0                                                                  \
			      : (bpf_timer_init(&(timer)->kernel, map, CLOCK_MONOTONIC),           \
				 bpf_timer_set_callback(&(timer)->kernel, callback)))

static __noinline void set_due(struct timer *timer, u64 delay_ns)
{
	u64 due_ns = bpf_ktime_get_ns() + delay_ns;

	/* An exchange: either run_timers sees this time, or we see what it has planned. */
	__sync_lock_test_and_set(&timer->due_ns, due_ns);
	if (due_ns < READ_ONCE(next_look_ns))
		bpf_ringbuf_output(&timer_ring, &due_ns, sizeof(due_ns), 0);
}

/* Returns whether the timer is set. */
static __always_inline bool start_timer(struct timer *timer, u64 delay_ns, u64 flags)
{
	if (!config.daemon_timers)
		return !bpf_timer_start(&timer->kernel, delay_ns, flags);
	set_due(timer, delay_ns);
	return true;
}

#endif
