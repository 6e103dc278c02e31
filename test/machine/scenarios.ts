/** The scenarios that the tests and the benchmark share, each with the figure that judges it. */
import { sumOf } from "../../src/base/sum.js";
import { seededRandom } from "../../src/measure/sim/random.js";
import { exactShares } from "../mixes/exact-shares.js";
import { allowedCpus, quotaCpus, widthOf, type Cgroup, type Mix } from "../mixes/mix.js";
import { sharesOf, simulate } from "./machine.js";
import type { MachineLoad, Result, RunOptions, Scenario, Topology } from "./machine.js";

/** As in kernel/costs.h. */
const SHARED_CORE_SPEED = 640 / 1024;
const STEP_US = 500;
const JOB_LIMIT_MS = 20_000;

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** SMT, 16 CPUs to a cache, and two nodes from 64 CPUs on. */
export function server(cpus: number): Topology {
  const cpusPerNode = cpus < 64 ? cpus : cpus / 2;
  return { cpus, smt: true, cpusPerDomain: Math.min(cpus, 16), cpusPerNode };
}

function lastFinishMs({ loads }: Result): number {
  return Math.max(...loads.map(({ finished_ms }) => finished_ms ?? Infinity));
}

/** The time of jobs that spin at barriers, against `batches` machinefuls in turn at no cost. */
export function equalJobs(
  topology: Topology,
  width: number,
  batches: number,
  options?: RunOptions,
  { rounds = 1000, rank_threads = 0 } = {},
): number {
  const processes = batches * Math.floor(topology.cpus / width);
  const loads = [
    { kind: "barrier", threads: width, processes, work_us: STEP_US, rounds, rank_threads } as const,
  ];
  const result = simulate({ ...topology, loads, warmup_ms: 0, duration_ms: JOB_LIMIT_MS }, options);
  const batchMs = (rounds * STEP_US) / 1000 / (topology.smt ? SHARED_CORE_SPEED : 1);
  return lastFinishMs(result) / (batches * batchMs);
}

/** The time of a job with `width` threads for each CPU, against the same work with one. */
export function wideJob(cpus: number, width: number, stepUs: number, options?: RunOptions): number {
  const lengthMs = 2000;
  const [threads, work_us] = [cpus * width, Math.round(stepUs / width)];
  const loads = [
    { kind: "barrier", threads, work_us, rounds: (1000 * lengthMs) / stepUs } as const,
  ];
  const result = simulate({ cpus, loads, warmup_ms: 0, duration_ms: JOB_LIMIT_MS }, options);
  return lastFinishMs(result) / lengthMs;
}

/** Three machinefuls of work for a second, which arrive within one. A quarter is confined. */
export function mixedJobs(topology: Topology, seed: number): Scenario {
  const random = seededRandom(seed);
  const { cpus } = topology;
  const cgroups: Cgroup[] = [
    { path: "open" },
    { path: "set", cpuset: [0, cpus / 4 - 1] },
    { path: "limited", quota: { quota_us: (cpus / 4) * 100_000, period_us: 100_000 } },
  ];
  const loads: MachineLoad[] = [];
  for (let workMs = 0; workMs < 3000 * cpus;) {
    const cgroup = ["set", "limited"][Math.floor(8 * random())] ?? "open";
    const widest = cgroup === "open" ? cpus : cpus / 4;
    const threads = Math.round(2 * (widest / 2) ** random());
    const rounds = Math.round(400 + 1200 * random());
    const start_ms = Math.round(1000 * random());
    loads.push({ kind: "barrier", threads, work_us: STEP_US, rounds, start_ms, cgroup });
    workMs += (threads * rounds * STEP_US) / 1000;
  }
  return { ...topology, smt: false, cgroups, loads, seed, warmup_ms: 0, duration_ms: JOB_LIMIT_MS };
}

/** No packing ends sooner: what arrives from any moment on must fit its CPUs and its quota. */
function packingBoundMs({ cpus, cgroups = [], loads }: Scenario): number {
  const lengthMs = ({ rounds = 0, work_us }: MachineLoad): number => (rounds * work_us) / 1000;
  const pools = [
    { jobs: loads, size: cpus, advanceMs: 0 },
    ...loads.map((job) => ({ jobs: [job], size: job.threads, advanceMs: 0 })),
    ...cgroups.map(({ path, quota }) => ({
      jobs: loads.filter(({ cgroup }) => cgroup === path),
      size: quota ? quotaCpus(quota) : widthOf(allowedCpus({ cpus, cgroups }, path)),
      advanceMs: (quota?.period_us ?? 0) / 1000,
    })),
  ];
  const ends = pools.flatMap(({ jobs, size, advanceMs }) =>
    jobs.map(({ start_ms: from = 0 }) => {
      const later = jobs.filter(({ start_ms = 0 }) => start_ms >= from);
      return from - advanceMs + sumOf(later, (job) => job.threads * lengthMs(job)) / size;
    }),
  );
  return Math.max(...ends);
}

export function againstBestPacking(scenario: Scenario, options?: RunOptions): number {
  return lastFinishMs(simulate(scenario, options)) / packingBoundMs(scenario);
}

/** Pods of two busy processes, whose limits add up to half as much again as the machine has. */
export function limitedPods(topology: Topology, count: number): Scenario & Mix {
  const cgroups = times(count, (pod) => ({
    path: `pod${pod}`,
    weight: 50 * (1 + (pod % 4)),
    quota: {
      quota_us: Math.round((topology.cpus / count) * 75_000 * (1 + (pod % 3))),
      period_us: 100_000,
    },
  }));
  const threads = Math.ceil((2 * topology.cpus) / count);
  const loads = cgroups.flatMap(({ path }) =>
    times(2, () => ({ kind: "compute", threads, work_us: 10_000, cgroup: path }) as const),
  );
  return { ...topology, cgroups, loads, warmup_ms: 1000, duration_ms: 10_000 };
}

/** For each load, how far its share is from the exact one, as a part of that. */
export function shareErrors(mix: Scenario & Mix, options?: RunOptions): number[] {
  const shares = sharesOf(simulate(mix, options));
  return exactShares(mix).map((exact, index) => Math.abs((shares[index] ?? NaN) / exact - 1));
}

/** Loads that leave CPUs idle now and then, while others have a queue. */
export function unevenLoads({ cpus }: Topology): Record<string, MachineLoad[]> {
  const sleepers = { kind: "sleep", work_us: 1000, sleep_us: 3000 } as const;
  const phases = { kind: "phases", work_us: 2000, serial_us: 2000 } as const;
  return {
    "a pool": [{ ...sleepers, threads: 2 * cpus }],
    "single sleepers": [{ ...sleepers, threads: 1, processes: 2 * cpus }],
    "teams with serial phases": [{ ...phases, threads: 8, processes: cpus / 4 }],
    forks: [{ kind: "fork", threads: 1, processes: cpus, work_us: 3000 }],
    "pairs that talk": [{ kind: "messages", threads: 2, processes: cpus, work_us: 500 }],
  };
}

/** The same for every 8 CPUs, so that only the machine's size differs. */
export function busyServices(topology: Topology, crowding = 1): Scenario {
  const cgroups = times(topology.cpus / 8, (index) => ({ path: `service${index}` }));
  const loads = cgroups.flatMap(({ path: cgroup }): MachineLoad[] => [
    { kind: "barrier", threads: 4, processes: 2, work_us: STEP_US, cgroup },
    { kind: "compute", threads: 1, processes: 6 * crowding, work_us: 10_000, cgroup },
    { kind: "sleep", threads: 12, work_us: 200, sleep_us: 10_000, cgroup },
    { kind: "messages", threads: 2, work_us: 1000, cgroup },
  ]);
  return { ...topology, cgroups, loads, warmup_ms: 300, duration_ms: 500 };
}

/** All in one cgroup so many levels deep, with a rule whose pattern begins with `**`. */
export function nestedServices(depth: number): Scenario {
  const flat = busyServices(server(8));
  const cgroups = times(depth, (level) => ({ path: `${"a/".repeat(level)}a` }));
  const loads = flat.loads.map((load) => ({ ...load, cgroup: cgroups.at(-1)?.path }));
  return { ...flat, cgroups, loads, pattern: true, warmup_ms: 0 };
}

/** A process of three threads that are each busy half of the time, on two domains with SMT. */
export const HALF_BUSY: Scenario = {
  cpus: 8,
  smt: true,
  cpusPerDomain: 4,
  loads: [{ kind: "sleep", threads: 3, work_us: 5000, sleep_us: 5000 }],
  duration_ms: 6000,
};
