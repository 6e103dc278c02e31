/* What things cost on the simulated machine. docs/machine.md repeats these. */
#ifndef MACHINE_COSTS_H
#define MACHINE_COSTS_H

/* Debian's kernels tick 250 times a second, all CPUs at nearly the same moment. */
#define TICK_NS 4000000
#define TICK_SKEW_NS 2000
#define TIMER_SLACK_NS 50000
#define LAUNCH_SPREAD_NS 10000000

/* Until another CPU notices an interrupt, if it is busy and if it is idle. */
#define BUSY_LATENCY_NS 2000
#define IDLE_LATENCY_NS 10000

/* These are taken from the running thread, and give it no progress. */
#define INTERRUPT_NS 2000
#define SWITCH_NS 3000
#define SYSTEM_CALL_NS 1000
#define FORK_NS 30000
#define LOCK_SPIN_NS 2000
#define MOVE_IN_DOMAIN_NS 20000
#define MOVE_IN_NODE_NS 100000
#define MOVE_ACROSS_NODES_NS 300000

/* Speeds, where a big core to itself has FULL_SPEED. */
#define FULL_SPEED 1024
#define SHARED_CORE_SPEED 640
#define SMALL_CORE_SPEED 512

#endif
