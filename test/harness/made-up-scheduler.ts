import type { Waits } from "../../src/snapshot/jobs.js";
import { COUNTERS, REASONS } from "../../src/snapshot/counters.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import type { Settings } from "../../src/settings/types.js";
import type { CpuSnapshot, QuotaSnapshot, Snapshot } from "../../src/snapshot/snapshot.js";

export interface MadeUpMachine {
  readonly cpus?: number;
  readonly domains?: number;
  readonly names?: readonly string[];
  /** Whether every figure differs from one second to the next. */
  readonly noisy?: boolean;
  /** Whether the first process is a gang, whole three quarters of the time, while gangs are on. */
  readonly gang?: boolean;
}

export const QUOTA: QuotaSnapshot = {
  cgroup: "/system.slice/db.service",
  quota_ns: 50e6,
  period_ns: 100e6,
  burst_ns: 0,
  periods: 40,
  throttled_periods: 30,
  throttled_ns: 2e9,
  overruns: 3,
};

const SAMPLES = 256;
const PERIODS_PER_SECOND = 60;
const FIRST_PID = 100;

function zeros<Key extends string>(keys: readonly Key[]) {
  return Object.fromEntries(keys.map((key) => [key, 0])) as Record<Key, number>;
}

/**
 * Snapshots to draw, for tests of the views alone. Each second, each CPU makes 1,000 picks. With a
 * time bonus 900 of them keep the process and all CPUs run the same one; without, 100 and none.
 */
export class MadeUpScheduler {
  settings: Settings = DEFAULT_SETTINGS;
  /** Laid over every snapshot. */
  extra: Partial<Snapshot> = {};
  extraWaits: Partial<Waits> = {};
  /** Each process is a job that waits three times as long as it runs, and spins for a fifth of that. */
  readonly meter = {
    look: (): void => undefined,
    rest: (): void => undefined,
    take: (): Waits => ({
      window_ms: 1000,
      jobs: this.#names.map((_, index) => ({
        name: this.#process(index).name,
        pids: [this.#process(index).pid],
        threads: 100 + this.#noise(),
        cpu_share: 0.5 / (index + 1),
        wait_cpus: 1.5 / (index + 1),
        spin_share: 0.2,
        spin_error: null,
      })),
      cgroups: [{ cgroup: QUOTA.cgroup, cpu_share: 0.5, wait_cpus: 1.5 }],
      ...this.extraWaits,
    }),
  };
  #seconds = 0;
  readonly #names: readonly string[];
  readonly #perDomain: number;
  readonly #cpus;

  constructor(private readonly machine: MadeUpMachine = {}) {
    const { cpus = 2, domains = 1, names = ["db", "web", "cache", "batch", "shell"] } = machine;
    this.#names = names;
    this.#perDomain = cpus / domains;
    this.#cpus = Array.from({ length: cpus }, () => ({
      picks: zeros([...REASONS, "gang"]),
      counters: zeros(COUNTERS),
      perf_count: 0,
    }));
  }

  set(change: Partial<Settings>): Promise<Settings> {
    return Promise.resolve((this.settings = { ...this.settings, ...change }));
  }

  /** Only a snapshot with a timeline moves the clock. */
  snapshot(detail = "timeline"): Promise<Snapshot> {
    if (detail === "timeline") this.#runOneSecond();
    return Promise.resolve({ ...this.#describe(), ...this.extra });
  }

  #hasGang(): boolean {
    return Boolean(this.machine.gang) && this.settings.gangs;
  }

  #noise(): number {
    return this.machine.noisy ? (this.#seconds * 7919) % 10_007 : 0;
  }

  #runOneSecond(): void {
    this.#seconds++;
    const kept = this.settings.bonus.time_ns > 0 ? 900 : 100;
    this.#cpus.forEach((cpu, id) => {
      const reason = id % this.#perDomain === 0 ? "time" : "global";
      cpu.picks[this.#hasGang() ? "gang" : reason] += kept;
      if (this.#hasGang()) {
        cpu.counters.gang_turns += 100;
        cpu.counters.gang_ticks += 200;
        cpu.counters.whole_gang_ticks += 150;
      }
      cpu.counters.overtakes += kept - 100;
      cpu.picks.fair += 1000 - kept + this.#noise();
      cpu.counters.switches += 1000 + this.#noise();
      cpu.counters.same_mm_switches += kept;
      cpu.perf_count += (1000 - kept) * 1000 + this.#noise() * 100;
    });
  }

  #process(index: number) {
    const slot = index % this.#names.length;
    const turnover = this.machine.noisy ? this.#seconds : 0;
    return { pid: FIRST_PID + slot + turnover, name: this.#names[slot] ?? "" };
  }

  #running(cpu: number, period: number) {
    const band = Math.floor(period / 8) + Math.floor(cpu / this.#perDomain);
    return this.#process(this.settings.bonus.time_ns > 0 ? band : period * 3 + cpu);
  }

  #describe(): Snapshot {
    const period = SAMPLES + this.#seconds * PERIODS_PER_SECOND;
    const cpus = this.#cpus.map((counts, cpu): CpuSnapshot => ({
      cpu,
      domain: Math.floor(cpu / this.#perDomain),
      picks: { ...counts.picks },
      counters: { ...counts.counters },
      perf_count: counts.perf_count,
      queue_depth: 250 + this.#noise(),
      running: this.#running(cpu, period),
    }));
    return {
      ...this.settings,
      state: "enabled",
      time_ms: this.#seconds * 1000,
      uptime_ms: this.#seconds * 1000,
      pid: 1,
      build: { version: "0.0.0", kernel: "6.18.0", libbpf: "1.4" },
      warnings: [],
      reattachments: 0,
      domain_mode: "llc",
      domain_source: "llc",
      domains: cpus
        .filter(({ cpu }) => cpu % this.#perDomain === 0)
        .map(({ cpu: leader, running }, id) => ({
          id,
          leader,
          cpus: Array.from({ length: this.#perDomain }, (_, index) => leader + index),
          global_mm: 1,
          global_process: running,
        })),
      cpus,
      wait: { upper_bounds_ns: [], counts: [this.#seconds * 1000], sum_ns: this.#seconds * 2e9 },
      perf: { available: true, kind: "l2", event: "L2 misses" },
      tables: { threads: 500, processes: 5, cgroups: 1, overflow_threads: 0 },
      rules: [],
      cgroup_root: "/",
      quotas: [],
      overrides: [],
      processes: this.#names.map((_, index) => ({
        ...this.#process(index),
        owner: null,
        mm: index + 1,
        threads: 100 + this.#noise(),
        cpu_share: 0.5 / (index + 1),
        aggregated_share: this.settings.bonus.time_ns > 0 ? 0.9 : 0,
        gang: index === 0 && this.#hasGang(),
        gang_standing: index === 0 && this.#hasGang() ? "gang" : "sleeps",
        job: null,
        gang_share: index === 0 && this.#hasGang() ? 0.75 : null,
      })),
      timeline: {
        period_ms: 1000 / PERIODS_PER_SECOND,
        last_period: period,
        cpus: cpus.map(({ cpu }) => ({
          cpu,
          pids: Array.from(
            { length: SAMPLES },
            (_, at) => this.#running(cpu, period - SAMPLES + 1 + at).pid,
          ),
        })),
      },
    };
  }
}
