/* SPDX-License-Identifier: MIT */
/* Every tuning constant of the policy, and why it has its value. */
#ifndef AGGSCHED_TUNING_H
#define AGGSCHED_TUNING_H

#define USECS(count) ((count) * 1000LL)
#define MSECS(count) ((count) * 1000000LL)

/* Picking and waking. */

/* The longest run of one process. Refilling a large cache takes a few percent of it. */
#define LONGEST_RUN_NS MSECS(80)
/* A follower gets longer, to outlast its leader. */
#define FOLLOWER_RUN_NS (LONGEST_RUN_NS * 3 / 2)
/* The backstop. With the rounds below, a wait stays under half of the kernel's 30 s watchdog. */
#define OVERDUE_NS MSECS(5000)
/* A thread stops one that runs this many times as long, so like threads leave each other alone. */
#define URGENCY_RATIO 4
/* Assumed of a new thread, and the most that is remembered: each wake-up may stop a busy thread. */
#define LONGEST_USUAL_NS (LONGEST_RUN_NS / URGENCY_RATIO / 2)
/* No crowd holds a kernel thread, or its sleepers together, below this part of the CPU. */
#define CROWD_PART 16
/* In CPU time, the most that a thread may owe or be owed. Shares even out within seconds. */
#define MAX_LAG_NS MSECS(200)
/* A creator that makes no thread for this long is not at work in a loop. */
#define BEQUEST_NS MSECS(1000)
/* In vruntime, the most that a light new thread pays before it runs. It must not wait for seconds. */
#define MOST_ADVANCE MSECS(20)
/* A thread that would wait no longer is not worth the two switches of a reprieve. */
#define LONG_WAIT_NS MSECS(20)
/* For each sleep on a lock. Without a limit, a loop of system calls would be stopped at each. */
#define LOCKERS_REPRIEVES 15
/* The most debt that a reprieve puts off: a run and a bonus. A thread may never leave the kernel. */
#define MOST_DEFERRED_NS MSECS(12)
/* Enough for the kernel to finish with a callback, and little time for another system call. */
#define KERNEL_EXIT_NS USECS(10)
/* What an interruption is taken to cost: a shorter run is worth no stopping, and no gang. */
#define BRIEF_NS USECS(200)
/* A thread that only polls between two yields takes less than this. */
#define LONGEST_POLL_NS USECS(50)
/* About what the stock scheduler takes for a yield, so a worker that yields keeps as much. */
#define YIELD_NS MSECS(1)
/* A thread that yields is still owed as much as it may lose to a bonus and a run. */
#define YIELDERS_CREDIT_NS MSECS(10)
/* Refilling a few megabytes of cache in another domain. A NUMA node counts fourfold. */
#define MOVE_COST_NS MSECS(4)
/* Slices shrink so that a round of the queue, and one of its overdue threads, take no longer. */
#define ROUND_NS MSECS(2000)
#define OVERDUE_ROUND_NS MSECS(250)
/* Below these, a switch costs too large a part of the slice. */
#define OVERDUE_SLICE_NS USECS(500)
#define SHORTEST_SLICE_NS USECS(100)
/* The same, for a light thread, whose cache is cold after each wait. */
#define LIGHT_SLICE_NS USECS(1000)
/* From this depth on, slices that end at ticks would make a round too long. */
#define CROWD_DEPTH 512
/* How many CPUs, or waiting threads, one search looks at: its cost must not grow with the machine. */
#define SEARCH_STEPS 8
/* A CPU that leaves its queue unserved this long is taken to run a real-time thread. */
#define UNSERVED_NS MSECS(2)

/* Gangs. */

/* A gang's turn is one run of it on all its CPUs. */
#define TURN_NS LONGEST_RUN_NS
/* Processes share this many locks for their rosters, which only a change of membership takes. */
#define ROSTER_LOCKS 256
/* The most CPUs that a search for seats looks at, for each member. */
#define SEAT_LOOKS 16
/* The most bonuses that one gang may be ahead of another: two turns at the default. */
#define MOST_POOLED_BONUSES 32
/* Gangs are reviewed once in a period, of about 1 ms, at most. */
#define PERIOD_SHIFT 20
/* A sign of waiting holds for this much of the gang's running: a second, if it has a fifth of its CPUs. */
#define WAITING_PERIODS 200
/* Between two samples of a poll, its registers move by the few steps that the job has made. */
#define POLL_DRIFT 64U
/* The relay samples so that a step is overrun by this part at most. Ticks see to longer steps. */
#define RELAY_PART 8
#define LONGEST_RELAY_NS MSECS(4)
/* A thread that has run this long without sleeping may be a rank. Few requests of a server take longer. */
#define SLEEPLESS_NS MSECS(40)
/* How seldom a process's mappings are examined, how many by one run of the timer, and in how many runs. */
#define EXAMINATION_PERIODS 400
#define MOST_MAPPINGS 512
#define MOST_EXAMINER_RUNS 16
/* How many shared mappings are remembered. One that is forgotten is entered again. */
#define JOB_BONDS 16384

/* Balancing. */

/* The most threads that move at one tick, which bounds the time spent with interrupts off. */
#define MOST_MOVES 32
/* Load is evened out across domains this seldom, so that moves cost a few percent at most. */
#define FAR_TICKS 16
/* How far a CPU's threads may fall behind a peer's and be repaid. Others wait while they are. */
#define MAX_STANDING_NS MSECS(24)
/* Confined threads move a heavy one after this many ticks in a row. The kernel's are done sooner. */
#define CONFINED_TICKS 3
/* A move must narrow a gap in weight by this part of it, or threads would go back and forth. */
#define MOVE_MARGIN_PART 8
/* Weights that differ by this part of a CPU's count as alike. */
#define LIKE_WEIGHT_PART 16
/* CPUs swap the heavier load once one is ahead by this part of what can be repaid. */
#define ROTATION_PART 4
/* Cores within this part of the biggest differ only in how far they boost. */
#define BOOST_PART 8
/* A process changes its home once a third of it has run elsewhere for about this many ticks. */
#define MAX_HOME_VOTES 16
/* How often CPUs without a tick of ours are looked after, at a cost that does not show. */
#define HOUSEKEEPING_NS MSECS(50)
/* The most CPUs that one run of that timer looks at. */
#define MOST_VISITS 16
/* On PREEMPT_RT, a real-time thread can hold up the wake-up of the timers' thread, but no longer. */
#define LONGEST_TIMER_WAIT_NS MSECS(1000)

/* Cgroups. */

/* The range of weights beside the reference's at nice 0. More would round short runs to nothing. */
#define LIGHTEST_SHIFT 16
#define HEAVIEST_SHIFT 14
/* A scale ignores smaller changes, since each sends the cgroup's threads down the slow path once. */
#define SCALE_TOLERANCE_PART 128
/* A waiting thread is queued anew only for a weight that is off by this part. */
#define REWEIGH_PART 4
/* A cgroup's scale holds for an epoch, of about 2 ms: each tick finds a new one. */
#define EPOCH_SHIFT 21
/* Its controls are read this seldom. With a tick on top, a change applies within 50 ms. */
#define CONTROLS_EPOCHS 16
/* What it has run counts half after each window of about 130 ms. */
#define USAGE_SHIFT 27
/* A new reference changes every weight, so a short burst makes none. */
#define LEAST_REFERENCE_TICKS 8
/* How many cgroups a CPU gathers changes of load for. Few take turns on one CPU between ticks. */
#define LOAD_CHANGES 4
/* How many sleepers in debt a CPU keeps in their cgroups' loads. In a larger load, one matters less. */
#define DEBTORS 32
/* The most parked threads that one run of a timer looks at. */
#define MOST_RELEASES 64
/* A throttled thread that has waited this long runs for a moment, well before the watchdog looks. */
#define PARK_LIMIT_NS MSECS(8000)
/* How soon a throttled thread is seen to be killed, stopped or frozen: no callback tells. */
#define REVIEW_NS MSECS(50)
/* A parked thread keeps what it may lose to a bonus and a run. With more, others would miss periods. */
#define PARKED_CREDIT_NS MSECS(10)
/* The most that a busy cgroup carries into the next period: for each CPU, and of its quota. */
#define CARRIED_NS MSECS(5)
#define CARRIED_PART 4
/* Below this, the timer that ends a grant costs too large a part of it. */
#define LEAST_GRANT_NS USECS(200)
/* A host may stop a virtual CPU this long within a pick, and the kernel counts that as running. */
#define CLOCK_JUMP_NS MSECS(3)
/* A grant that outlasts the slowest tick needs no timer. A full one is renewed every 2 ms at most. */
#define LONGEST_TICK_NS MSECS(10)
#define FULL_GRANT_NS (LONGEST_TICK_NS + MSECS(2))

/* Frequency. */

/* Utilisation looks back this far, like the half-life of the kernel's own. */
#define UTILISATION_NS MSECS(32)
/* No idle CPU is woken to go below this, and a boost for I/O starts here, like the kernel's. */
#define LOW_PERF (FULL_PERF / 8)

#endif
