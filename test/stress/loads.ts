import { times, type Group } from "./stress.js";

export const STORMS: readonly Group[] = [
  { kind: "fork", threads: 2 },
  { kind: "exec", threads: 2 },
  { kind: "thread-exec" },
  { kind: "thread", threads: 4 },
  { kind: "yield", threads: 10 },
  { kind: "nap", threads: 10 },
];

/** Under any scheduler, a suspend fails if it freezes the leader of a thread that is about to exec. */
export const FREEZABLE_STORMS = STORMS.filter(({ kind }) => kind !== "thread-exec");

const TARGETS: readonly Group[] = [
  ...times(2, { kind: "spin", threads: 6 }),
  ...times(2, { kind: "yield", threads: 6 }),
  ...times(2, { kind: "nap", threads: 6 }),
];

export const PAPER_CROWD: readonly Group[] = times(10, { kind: "yield", threads: 100 });

export const HUGE_CROWD: readonly Group[] = [
  ...times(5, { kind: "spin", threads: 1000 }),
  ...times(5, { kind: "yield", threads: 1000 }),
];

/** Loads that are over in a moment once they are told to stop. */
export const QUICK_LOADS: Readonly<Record<string, readonly Group[]>> = {
  "storms of fork, exec, exit, thread creation and yield": STORMS,
  "affinity changes racing with picks": [...TARGETS, { kind: "affinity", threads: 2 }],
  "cpuset and cgroup changes racing with picks": [
    ...TARGETS,
    { kind: "cgroup" },
    { kind: "affinity" },
  ],
  "threads that cannot migrate": [
    { kind: "unmovable", threads: 8 },
    { kind: "spin", threads: 4, cpu: 0 },
    { kind: "nap", threads: 4, cpu: 1 },
    { kind: "nap", threads: 8 },
  ],
  "affinity changes of threads that cannot migrate": [
    { kind: "unmovable", threads: 8 },
    { kind: "affinity" },
  ],
  "per-CPU kernel threads behind a crowd": [
    { kind: "spin", threads: 100 },
    { kind: "yield", threads: 100 },
    { kind: "kworker" },
  ],
  "a real-time hog that visits each CPU": [...TARGETS, { kind: "hog" }],
};

/** Loads in which some thread waits for seconds. */
export const SLOW_LOADS: Readonly<Record<string, readonly Group[]>> = {
  "10,000 runnable threads": HUGE_CROWD,
  "nice -20 beside nice 19": [
    { kind: "spin", threads: 16, nice: -20 },
    { kind: "yield", threads: 4, nice: -20 },
    { kind: "spin", threads: 4, nice: 19 },
    { kind: "yield", threads: 4, nice: 19 },
  ],
  "nice and policy changes racing with picks": [...TARGETS, { kind: "priority" }],
  "threads that sleep for long": [...TARGETS, { kind: "doze", threads: 10 }],
};

export const ALL_LOADS = { ...QUICK_LOADS, ...SLOW_LOADS };
