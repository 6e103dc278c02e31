/** What must hold on the simulated machine. Each takes a build, so that mutants can fail it. */
import { expect } from "vitest";
import { seededRandom } from "../../src/measure/sim/random.js";
import { CASES } from "../mixes/cases.js";
import type { Cgroup } from "../mixes/mix.js";
import { mean } from "../../src/measure/statistics.js";
import { type Counter, COUNTERS } from "../../src/snapshot/counters.js";
import { sharesOf, simulate, type Scenario } from "./machine.js";
import { racingScenario } from "./races.js";
import * as scenarios from "./scenarios.js";

const { server, times } = scenarios;
const BUSY = { kind: "compute", work_us: 10_000 } as const;

const SPINNING = { kind: "barrier", work_us: 500 } as const;

function countIn(scenario: Scenario, counter: Counter, build: string): number | undefined {
  return simulate(scenario, { build }).counters[COUNTERS.indexOf(counter)];
}

function movesIn(scenario: Scenario, build: string): number | undefined {
  return simulate(scenario, { build }).loads[0]?.moves;
}

export const PROPERTIES = {
  "jobs of one width take little longer than in turn"(build: string): void {
    for (const [cpus, width] of [
      [16, 6],
      [64, 6],
      [64, 16],
      [64, 48],
    ] as const) {
      const ratio = scenarios.equalJobs(server(cpus), width, 3, { build });
      expect(ratio, `${width} wide on ${cpus}`).toBeLessThan(1.1);
    }
  },

  "jobs of mixed widths come near the best packing"(build: string): void {
    const mixes = times(30, (seed) => scenarios.mixedJobs(server(16), seed + 1));
    const ratios = mixes.map((mix) => scenarios.againstBestPacking(mix, { build }));
    expect(mean(ratios)).toBeLessThan(1.25);
  },

  "wide gangs that lend each other time keep their shares"(build: string): void {
    const gang = { kind: "barrier", threads: 16, work_us: 500 } as const;
    const loads = [gang, gang, { ...gang, nice: 3 }];
    const mix = { ...server(16), cgroups: [], loads, duration_ms: 30_000 };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.03);
  },

  "busy threads pay nothing for the gangs beside them"(build: string): void {
    const gangs = { kind: "barrier", threads: 16, processes: 2, work_us: 500 } as const;
    const loads = [{ ...BUSY, threads: 1, processes: 16 }, gangs];
    const mix = { ...server(16), cgroups: [], loads, duration_ms: 10_000 };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.03);
  },

  "a process with more threads than its cpuset has CPUs begins no turns"(build: string): void {
    const loads = [{ ...SPINNING, threads: 32, affinity: [0, 3] }] as const;
    expect(countIn({ ...server(64), loads }, "gang_ticks", build)).toBe(0);
  },

  "threads that do not wait for each other get no call and no relay"(build: string): void {
    const loads = [4, 16, 40].map((threads) => ({ ...BUSY, threads }));
    for (const counter of ["gang_calls", "relays"] as const) {
      expect(countIn({ ...server(16), loads }, counter, build), counter).toBe(0);
    }
  },

  "ranks that poll run as one gang, with a thread each or a team"(build: string): void {
    for (const [cpus, width, rank_threads] of [
      [4, 4, 1],
      [64, 16, 1],
      [64, 16, 4],
      [256, 32, 1],
    ] as const) {
      const shape = { rank_threads, rounds: 2000 };
      const ratio = scenarios.equalJobs(server(cpus), width, 3, { build }, shape);
      expect(ratio, `${width} wide on ${cpus}`).toBeLessThan(1.2);
    }
  },

  "a job that is wider than its CPUs loses little by spinning"(build: string): void {
    for (const width of [1.5, 2, 4]) {
      expect(scenarios.wideJob(2, width, 1000, { build }), `${width}`).toBeLessThan(1.5);
    }
  },

  "a wide job whose first thread works longest is not held to the others' pace"(
    build: string,
  ): void {
    const job = { ...SPINNING, threads: 4, work_us: 300, serial_us: 2100 };
    const [{ rounds }] = simulate({ cpus: 1, loads: [job] }, { build }).loads;
    const stepUs = 3_000_000 / (rounds / job.threads);
    expect(stepUs / (job.threads * job.work_us + job.serial_us)).toBeLessThan(1.5);
  },

  "spinning wins a wide job no more than its share"(build: string): void {
    const loads = [
      { ...SPINNING, threads: 12, serial_us: 2000 },
      ...times(4, () => ({ ...BUSY, threads: 1 })),
    ];
    const mix = { cpus: 4, cgroups: [], loads, duration_ms: 10_000 };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.05);
  },

  "threads that do not divide by the CPUs share them evenly"(build: string): void {
    const mix = { cpus: 4, cgroups: [], loads: times(5, () => ({ ...BUSY, threads: 1 })) };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.05);
  },

  "weights hold between branches of any depth and weight"(build: string): void {
    const random = seededRandom(1);
    const weightOf = (): number => Math.round(10_000 ** random());
    for (let tree = 0; tree < 40; tree++) {
      const ratio = 2 + Math.floor(50 * random());
      const branch = (top: string, weight: number): Cgroup[] =>
        times(1 + Math.floor(4 * random()), (depth) => ({
          path: top + "/a".repeat(depth),
          weight: depth ? weightOf() : weight,
        }));
      const branches = [branch("heavy", 10_000), branch("light", Math.round(10_000 / ratio))];
      const loads = branches.map((each) => ({ ...BUSY, threads: 4, cgroup: each.at(-1).path }));
      const mix = { cpus: 1, cgroups: branches.flat(), loads, duration_ms: 30_000 };
      expect(Math.max(...scenarios.shareErrors(mix, { build })), `tree ${tree}`).toBeLessThan(0.05);
    }
  },

  "light threads do not keep a whole CPU beside heavy ones that sleep"(build: string): void {
    const heavy = { kind: "sleep", threads: 8, work_us: 5000, sleep_us: 2000 } as const;
    const loads = [heavy, { ...BUSY, threads: 8, nice: 15 }];
    const [, light] = sharesOf(simulate({ cpus: 4, loads, duration_ms: 10_000 }, { build }));
    expect(light).toBeLessThan(0.7);
  },

  "a batch thread that wakes waits for a slice, not for a run of light threads"(
    build: string,
  ): void {
    const batch = {
      kind: "sleep",
      threads: 1,
      work_us: 200,
      sleep_us: 5000,
      policy: "batch",
    } as const;
    const loads = [batch, { ...BUSY, threads: 16 }];
    expect(simulate({ cpus: 1, loads }, { build }).loads[0]?.wakeup_p99_us).toBeLessThan(10_000);
  },

  "a team that sleeps at its barrier does not wait for whole runs"(build: string): void {
    const team = { kind: "phases", threads: 3, work_us: 500, serial_us: 5000 } as const;
    const result = simulate({ cpus: 2, loads: [team, { ...BUSY, threads: 6 }] }, { build });
    expect(sharesOf(result)[0]).toBeGreaterThan(0.29);
  },

  "the named mixes keep their bounds"(build: string): void {
    for (const [name, { mix, bounds }] of Object.entries(CASES)) {
      const result = simulate(mix, { build });
      bounds.forEach(({ least_cpus = 0, most_wait_ms = Infinity }, at) => {
        expect(sharesOf(result)[at], name).toBeGreaterThanOrEqual(least_cpus);
        expect(result.loads[at]?.longest_wait_ms, name).toBeLessThanOrEqual(most_wait_ms);
      });
    }
  },

  "short-lived children get their share, and no more"(build: string): void {
    const script = { kind: "fork", threads: 1, work_us: 1 } as const;
    const loads = [script, { ...BUSY, threads: 1 }];
    const [share = NaN] = sharesOf(simulate({ cpus: 1, loads }, { build }));
    expect(share).toBeGreaterThan(0.45);
    expect(share).toBeLessThan(0.6);
  },

  "a script's children do not pay twice for its runs"(build: string): void {
    const loads = [
      { kind: "fork", threads: 1, work_us: 1000, cgroup: "a" } as const,
      { ...BUSY, threads: 1, cgroup: "b" },
    ];
    const mix = { cpus: 1, cgroups: [{ path: "a" }, { path: "b" }], loads };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.05);
  },

  "a light new thread does not wait for long before its first run"(build: string): void {
    const light = { ...BUSY, threads: 1, nice: 19, rounds: 1, work_us: 100, start_ms: 1000 };
    const [first] = simulate({ cpus: 1, loads: [light, { ...BUSY, threads: 4 }] }, { build }).loads;
    expect(first.rounds).toBe(1);
    expect(first.longest_wait_ms).toBeLessThan(150);
  },

  "threads that sleep in debt do not weigh on their cgroup for long"(build: string): void {
    const cgroups = [{ path: "a", weight: 50 }, { path: "b" }];
    const loads = [
      { ...BUSY, threads: 1, nice: 19, cgroup: "a" },
      { kind: "sleep", threads: 16, work_us: 3000, sleep_us: 10_000_000, cgroup: "a" } as const,
      { ...BUSY, threads: 1, nice: -20, cgroup: "b" },
    ];
    for (let seed = 1; seed <= 20; seed++) {
      const [share] = sharesOf(simulate({ cpus: 1, cgroups, loads, seed }, { build }));
      expect(share, `Seed ${seed}`).toBeGreaterThan(0.3);
    }
  },

  "weights hold within a quota on each CPU"(build: string): void {
    const cgroups = [{ path: "a", quota: { quota_us: 4000, period_us: 20_000 } }];
    for (const light of [{ nice: 5 }, { nice: 19 }, { policy: "idle" }] as const) {
      const loads = [
        { ...BUSY, threads: 2, cgroup: "a" },
        { ...BUSY, threads: 8, cgroup: "a", ...light },
      ];
      const mix = { cpus: 1, cgroups, loads, duration_ms: 10_000 };
      const [error] = scenarios.shareErrors(mix, { build });
      expect(error, JSON.stringify(light)).toBeLessThan(0.1);
    }
  },

  "a heavy batch thread does not wait for light threads' whole slices"(build: string): void {
    const batch = { kind: "sleep", threads: 1, work_us: 500, sleep_us: 500 } as const;
    const loads = [{ ...batch, policy: "batch", nice: -15 } as const, { ...BUSY, threads: 4 }];
    expect(sharesOf(simulate({ cpus: 1, loads }, { build }))[0]).toBeGreaterThan(0.25);
  },

  "a heavy cgroup's short visits do not keep threads off a CPU"(build: string): void {
    const visitor = { path: "c", weight: 1000, quota: { quota_us: 20_000, period_us: 20_000 } };
    const cgroups = [{ path: "a" }, { path: "b" }, visitor];
    const loads = [
      { ...BUSY, threads: 8, cgroup: "a" },
      { ...SPINNING, threads: 4, cgroup: "b" },
      { ...BUSY, threads: 1, processes: 8, cgroup: "c" },
    ];
    const shareOf = (seed: number): number =>
      sharesOf(simulate({ cpus: 4, cgroups, loads, seed: seed + 1 }, { build }))[0];
    expect(mean(times(10, shareOf))).toBeGreaterThan(1.35);
  },

  "a thread that works between its yields keeps its share"(build: string): void {
    const yielders = { kind: "yield", threads: 1, processes: 3, work_us: 300 } as const;
    const mix = { cpus: 2, cgroups: [], loads: [yielders, { ...BUSY, threads: 2 }] };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.05);
  },

  "a heavy thread that starts beside a light one gets no long run"(build: string): void {
    const loads = [
      ...[510, 503].map((start_ms) => ({ ...BUSY, threads: 1, nice: -20, start_ms })),
      { ...BUSY, threads: 1, policy: "idle" } as const,
    ];
    expect(simulate({ cpus: 1, loads }, { build }).loads[0]?.longest_wait_ms).toBeLessThan(20);
  },

  "weights hold between light cgroups while a heavy one has CPUs to itself"(build: string): void {
    const cgroups: Cgroup[] = [
      { path: "a", weight: 10, cpuset: [0, 0] },
      { path: "b", weight: 1, cpuset: [0, 0] },
      { path: "alone", weight: 10_000, cpuset: [1, 3] },
    ];
    const loads = [
      { ...BUSY, threads: 4, cgroup: "a" },
      { ...BUSY, threads: 4, cgroup: "b" },
      { ...BUSY, threads: 3, cgroup: "alone", policy: "idle" } as const,
    ];
    expect(scenarios.shareErrors({ cpus: 4, cgroups, loads }, { build })[0]).toBeLessThan(0.05);
  },

  "a CPU with pinned threads does not keep the others from evening out"(build: string): void {
    const free = { ...BUSY, threads: 1, processes: 4, affinity: [0, 2] } as const;
    for (const pinned of [{ threads: 1 }, { threads: 2, nice: 15 }, { threads: 8 }]) {
      const loads = [free, { ...BUSY, ...pinned, affinity: [3, 3] } as const];
      for (const seed of [1, 2, 3]) {
        const [{ processes }] = simulate({ cpus: 4, loads, seed }, { build }).loads;
        const times_ms = processes.map(({ cpu_ms }) => cpu_ms);
        expect(Math.min(...times_ms) / mean(times_ms)).toBeGreaterThan(0.95);
      }
    }
  },

  "threads that pass messages take turns at the heavier CPU"(build: string): void {
    const cgroups: Cgroup[] = [{ path: "a" }, { path: "b", cpuset: [0, 2] }];
    const loads = [
      { kind: "messages", threads: 4, work_us: 300, cgroup: "a" } as const,
      { ...BUSY, threads: 16, cgroup: "b" },
    ];
    for (let seed = 1; seed <= 10; seed++) {
      const [share] = sharesOf(simulate({ cpus: 4, cgroups, loads, seed }, { build }));
      expect(share, `Seed ${seed}`).toBeGreaterThan(1.5);
    }
  },

  "a heavy thread stays where it is if every CPU has pinned ones"(build: string): void {
    const pinned = times(4, (cpu) => ({ ...BUSY, threads: 1, nice: 19, affinity: [cpu, cpu] }));
    expect(movesIn({ cpus: 4, loads: [{ ...BUSY, threads: 1 }, ...pinned] }, build)).toBeLessThan(
      3,
    );
  },

  "wide jobs keep about half their pace beside one heavy thread"(build: string): void {
    for (const processes of [1, 2]) {
      const jobs = { ...SPINNING, threads: 16, processes };
      const roundsBeside = (others): number =>
        simulate({ cpus: 16, loads: [jobs, ...others] }, { build }).loads[0]?.rounds;
      const alone = roundsBeside([]);
      // Two members then share a CPU, which halves the pace.
      for (const nice of [-5, -20])
        expect(roundsBeside([{ ...BUSY, threads: 1, nice }]) / alone).toBeGreaterThan(0.4);
    }
  },

  "light sleepers that wake together do not hold up a busy thread"(build: string): void {
    const pool = { kind: "sleep", threads: 50, work_us: 1400, sleep_us: 1_000_000 } as const;
    const loads = [
      { ...BUSY, threads: 1 },
      { ...pool, nice: 19 },
    ];
    const scenario = { cpus: 1, loads, warmup_ms: 8000, duration_ms: 20_000 };
    expect(simulate(scenario, { build }).loads[0]?.longest_wait_ms).toBeLessThan(8);
  },

  "a sleep buys a heavy thread no long run"(build: string): void {
    const sleeper = { kind: "sleep", threads: 1, work_us: 200_000, sleep_us: 300_000 } as const;
    const loads = [{ ...BUSY, threads: 1 }, sleeper].map((load) => ({ ...load, nice: -20 }));
    expect(simulate({ cpus: 1, loads }, { build }).loads[0]?.longest_wait_ms).toBeLessThan(20);
  },

  "a thread that is moved to even out shares does not keep its new CPU for long"(
    build: string,
  ): void {
    const loads = [{ ...BUSY, threads: 1, processes: 3 }];
    expect(simulate({ cpus: 2, loads }, { build }).loads[0]?.longest_wait_ms).toBeLessThan(15);
  },

  "sleepers do not starve each other under a small quota"(build: string): void {
    const limited = { path: "a", weight: 10_000, quota: { quota_us: 4000, period_us: 20_000 } };
    const cgroups = [limited, { path: "a/pool", cpuset: [1, 2] } as const, { path: "a/busy" }];
    const sleepers = { kind: "sleep", threads: 16, work_us: 200, sleep_us: 2000 } as const;
    const loads = [
      { ...sleepers, cgroup: "a/pool" },
      { ...BUSY, threads: 1, cgroup: "a/busy" },
      { ...SPINNING, threads: 4 },
    ];
    const [first] = simulate({ cpus: 4, cgroups, loads, duration_ms: 10_000 }, { build }).loads;
    expect(first.longest_wait_ms).toBeLessThan(250);
  },

  "a thread that yields keeps its share while its partner runs"(build: string): void {
    const loads = [{ kind: "yield", threads: 2, work_us: 20 } as const, { ...BUSY, threads: 1 }];
    const mix = { cpus: 2, cgroups: [], loads };
    expect(Math.max(...scenarios.shareErrors(mix, { build }))).toBeLessThan(0.05);
  },

  "a thread cannot take back later what it has yielded"(build: string): void {
    const loads = [
      { ...BUSY, threads: 1 },
      { kind: "yield", threads: 1, work_us: 20 } as const,
      { ...BUSY, threads: 1, nice: 5, start_ms: 2000 },
    ];
    expect(simulate({ cpus: 1, loads }, { build }).loads[0]?.longest_wait_ms).toBeLessThan(100);
  },

  "narrow processes that yield are gathered, so that a yield reaches a sibling"(
    build: string,
  ): void {
    const loads = [{ kind: "yield", threads: 4, processes: 4, work_us: 20 }] as const;
    const count = (counter: Counter): number => countIn({ cpus: 4, loads }, counter, build) ?? NaN;
    expect(count("same_mm_switches") / count("switches")).toBeGreaterThan(0.8);
  },

  "CPUs seldom idle beside a waiter"(build: string): void {
    for (const [name, loads] of Object.entries(scenarios.unevenLoads(server(16)))) {
      const result = simulate({ ...server(16), loads }, { build });
      expect(result.idle_beside_waiter, name).toBeLessThan(0.01);
    }
  },

  "a half-busy process stays on its CPUs"(build: string): void {
    for (const seed of [1, 2, 3]) {
      expect(movesIn({ ...scenarios.HALF_BUSY, seed }, build)).toBeLessThan(50);
    }
  },

  "limited cgroups get their quotas, and no more"(build: string): void {
    const quotas = [0.5, 2, 5];
    const cgroups = quotas.map((cpus) => ({
      path: String(cpus),
      quota: { quota_us: cpus * 100_000, period_us: 100_000 },
    }));
    const loads = cgroups.map(({ path }) => ({ ...BUSY, threads: 16, cgroup: path }));
    const shares = sharesOf(simulate({ ...server(64), cgroups, loads }, { build }));
    quotas.forEach((cpus, at) => expect(Math.abs((shares[at] ?? 0) / cpus - 1)).toBeLessThan(0.03));
  },

  "a stop lasts one period, though others have taken the threads' CPUs meanwhile"(
    build: string,
  ): void {
    const cgroups = [{ path: "a", quota: { quota_us: 8000, period_us: 100_000 } }];
    const loads = [
      { ...BUSY, threads: 8, cgroup: "a" },
      { kind: "sleep", threads: 1, processes: 6, work_us: 3000, sleep_us: 2000 } as const,
    ];
    for (let seed = 1; seed <= 6; seed++) {
      const [limited] = simulate({ cpus: 16, cgroups, loads, seed }, { build }).loads;
      expect(limited.longest_wait_ms, `Seed ${seed}`).toBeLessThanOrEqual(100);
    }
  },

  "no interleaving loses a thread, doubles it, misplaces it or stalls it"(build: string): void {
    for (let seed = 1; seed <= 60; seed++) {
      const run = (): unknown => simulate(racingScenario(seed), { build });
      expect(run, `Seed ${seed}`).not.toThrow();
    }
  },
};
