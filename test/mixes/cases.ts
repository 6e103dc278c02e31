/** Mixes in which a scheduler has been seen to fail, and the figures that a right one reaches. */
import type { Cgroup, Load, Mix, Quota } from "./mix.js";

export interface Case {
  readonly mix: Mix;
  /** For the first loads, in order. The three targets apply as well. */
  readonly bounds: readonly { readonly least_cpus?: number; readonly most_wait_ms?: number }[];
}

const PERIOD_MS = 100;

function quotaOf(cpus: number): Quota {
  return { quota_us: cpus * PERIOD_MS * 1000, period_us: PERIOD_MS * 1000 };
}

function busy(threads: number, more: Partial<Load> = {}): Load {
  return { kind: "compute", threads, work_us: 1000, ...more };
}

/** A process without a limit wants a lock that a limited crowd takes all the time. */
function lockCase(kind: Load["kind"], processes: number, cpus: number, most_wait_ms: number): Case {
  const waiter: Load = { kind, threads: 1, work_us: 100, sleep_us: 5000 };
  const crowd: Load = { kind, threads: 1, processes, cgroup: "limited", work_us: 1 };
  return {
    mix: { cpus: 2, cgroups: [{ path: "limited", quota: quotaOf(cpus) }], loads: [waiter, crowd] },
    bounds: [{ most_wait_ms }],
  };
}

function yieldCase(cgroups: readonly Cgroup[], heavy: Partial<Load>, light: Partial<Load>): Case {
  const yielders: Load = { kind: "yield", threads: 2, work_us: 100, ...heavy };
  return {
    mix: { cpus: 2, cgroups, loads: [yielders, busy(1, { processes: 2, ...light })] },
    bounds: [{ least_cpus: 1.77 }],
  };
}

/** All CPUs spend a small quota at once. Its threads must still run in every period. */
function stopCase(cpus: number, quota: Quota): Case {
  return {
    mix: {
      cpus,
      cgroups: [{ path: "limited", quota }],
      loads: [busy(cpus, { cgroup: "limited" })],
    },
    bounds: [{ most_wait_ms: PERIOD_MS }],
  };
}

/** A heavy thread may start on the only CPU that another cgroup has. */
function confinedCase(cpu: number): Case {
  return {
    mix: {
      cpus: 2,
      cgroups: [
        { path: "confined", cpuset: [cpu, cpu] },
        { path: "heavy", weight: 10_000 },
      ],
      loads: [busy(2, { cgroup: "confined" }), busy(1, { cgroup: "heavy" }), busy(3)],
    },
    bounds: [{ least_cpus: 0.22 }, { least_cpus: 0.95 }],
  };
}

const SMALL_PODS = Array.from({ length: 8 }, (_, index) => `besteffort/pod${index}`);

export const CASES: Readonly<Record<string, Case>> = {
  "folder-lock": lockCase("create", 32, 0.2, 46),
  "folder-lock-crowd": lockCase("create", 100, 0.1, 46),
  "file-lock": lockCase("append", 4, 0.5, 96),
  "yield-weight": yieldCase(
    [
      { path: "heavy", weight: 10_000 },
      { path: "light", weight: 1 },
    ],
    { cgroup: "heavy" },
    { cgroup: "light" },
  ),
  "yield-idle": yieldCase([{ path: "light", idle: true }], {}, { cgroup: "light" }),
  "yield-nice": yieldCase([], {}, { nice: 19 }),
  pods: {
    mix: {
      cpus: 2,
      cgroups: [
        { path: "large", weight: 313 },
        { path: "medium", weight: 79 },
        { path: "besteffort", weight: 1 },
        ...SMALL_PODS.map((path) => ({ path })),
      ],
      loads: [
        busy(2, { cgroup: "large" }),
        busy(2, { cgroup: "medium" }),
        ...SMALL_PODS.map((cgroup) => busy(16, { cgroup })),
      ],
    },
    bounds: [{ least_cpus: 1.44 }, { least_cpus: 0.35 }],
  },
  phases: {
    mix: {
      cpus: 2,
      cgroups: [{ path: "phased" }, { path: "busy" }],
      loads: [
        { kind: "phases", threads: 32, cgroup: "phased", work_us: 2000, serial_us: 100_000 },
        busy(4, { cgroup: "busy" }),
      ],
    },
    bounds: [{ least_cpus: 0.72 }],
  },
  "light-lockers": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [
        { kind: "create", threads: 1, work_us: 200, sleep_us: 5000 },
        { kind: "create", threads: 1, processes: 8, work_us: 20, nice: 19 },
        busy(1, { processes: 2 }),
      ],
    },
    bounds: [{ most_wait_ms: 46 }],
  },
  "forks-beside-pairs": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [
        { kind: "fork", threads: 1, processes: 2, work_us: 3000 },
        { kind: "messages", threads: 4, work_us: 1000 },
      ],
    },
    bounds: [{ least_cpus: 0.6 }],
  },
  "busy-beside-forks": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [busy(1, { processes: 2 }), { kind: "fork", threads: 1, processes: 4, work_us: 10 }],
    },
    bounds: [{ least_cpus: 0.6 }, { least_cpus: 1.1 }],
  },
  "batch-pair": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [{ kind: "messages", threads: 2, work_us: 300, nice: -5, policy: "batch" }, busy(2)],
    },
    bounds: [{ least_cpus: 0.9 }],
  },
  "heavy-sleepers": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [{ kind: "sleep", threads: 2, work_us: 5000, sleep_us: 10_000, nice: -20 }, busy(4)],
    },
    bounds: [{ least_cpus: 0.64 }],
  },
  "light-sleepers": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [
        { kind: "sleep", threads: 2, work_us: 5000, sleep_us: 2000, nice: 15 },
        busy(1, { processes: 2 }),
      ],
    },
    bounds: [{ most_wait_ms: 80 }],
  },
  "nice-under-quota": {
    mix: {
      cpus: 2,
      cgroups: [{ path: "limited", quota: { quota_us: 10_000, period_us: 20_000 } }],
      loads: [busy(4, { cgroup: "limited" }), busy(8, { cgroup: "limited", nice: 19 })],
    },
    bounds: [{ least_cpus: 0.43 }],
  },
  "throttled-sibling": {
    mix: {
      cpus: 2,
      cgroups: [
        { path: "pod", weight: 400 },
        { path: "pod/light", weight: 1 },
        { path: "pod/limited", weight: 10_000, quota: quotaOf(1) },
        { path: "other" },
      ],
      loads: ["pod/light", "pod/limited", "other"].map((cgroup) => busy(4, { cgroup })),
    },
    bounds: [{ least_cpus: 0.45 }],
  },
  "nice-against-weight": {
    mix: {
      cpus: 2,
      cgroups: [
        { path: "heavy", weight: 1000 },
        { path: "light", weight: 1 },
      ],
      loads: [
        busy(4, { cgroup: "heavy", policy: "idle" }),
        busy(4, { cgroup: "light", nice: -20 }),
      ],
    },
    bounds: [{ least_cpus: 1.9 }],
  },
  "contested-quota": {
    mix: {
      cpus: 2,
      cgroups: [
        { path: "limited", weight: 110, quota: { quota_us: 20_000, period_us: 20_000 } },
        { path: "other" },
      ],
      loads: [busy(3, { cgroup: "limited" }), busy(4, { cgroup: "other" })],
    },
    bounds: [{ least_cpus: 0.975 }],
  },
  "working-yielders": {
    mix: {
      cpus: 2,
      cgroups: [],
      loads: [{ kind: "yield", threads: 1, processes: 8, work_us: 100 }, busy(8)],
    },
    bounds: [{ least_cpus: 0.9 }],
  },
  "confined-left": confinedCase(0),
  "confined-right": confinedCase(1),
  "gang-beside-heavy": {
    mix: {
      cpus: 2,
      cgroups: [{ path: "job" }, { path: "heavy", weight: 10_000 }],
      loads: [
        { kind: "barrier", threads: 2, work_us: 300, cgroup: "job" },
        busy(1, { cgroup: "heavy" }),
        busy(2),
      ],
    },
    bounds: [{ least_cpus: 0.29, most_wait_ms: 100 }],
  },
  "heavy-locker": {
    mix: {
      cpus: 4,
      cgroups: [{ path: "crowd" }],
      loads: [
        { kind: "append", threads: 1, work_us: 200 },
        { kind: "append", threads: 16, work_us: 200, cgroup: "crowd" },
        busy(16, { cgroup: "crowd" }),
      ],
    },
    bounds: [{ least_cpus: 0.83 }],
  },
  "stop-4": stopCase(4, quotaOf(0.06)),
  "stop-32": stopCase(32, quotaOf(0.5)),
};
