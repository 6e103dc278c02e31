/** Runs a scenario on the simulated machine, whose kernel is in `kernel/`. */
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { sumOf } from "../../src/base/sum.js";
import { DEFAULT_SETTINGS } from "../../src/settings/defaults.js";
import type { Settings } from "../../src/settings/types.js";
import { allowedCpus, parentOf, ROOT_PATH } from "../mixes/mix.js";
import type { Cgroup, CpuRange, Kind, Load } from "../mixes/mix.js";

/** CPUs are numbered core by core, domain by domain, and node by node. */
export interface Topology {
  readonly cpus: number;
  /** Two CPUs to a core. */
  readonly smt?: boolean;
  readonly cpusPerDomain?: number;
  readonly cpusPerNode?: number;
  /** The last so many run at half speed. */
  readonly smallCpus?: number;
}

export interface MachineLoad extends Omit<Load, "kind" | "policy"> {
  /** `meddle` changes a random thread's affinity, priority or cgroup, or a cgroup's controls. */
  readonly kind: Kind | "meddle";
  /** Real-time threads do not move, so give them an `affinity` of one CPU. */
  readonly policy?: Load["policy"] | "realtime";
  /** In place of its cgroup's cpuset. */
  readonly affinity?: CpuRange;
  /** How long `create` and `append` hold their kernel lock. */
  readonly held_us?: number;
  /** Splits each process into ranks of so many threads, which poll with no PAUSE as MPI's do. */
  readonly rank_threads?: number;
  readonly start_ms?: number;
  /** Makes it a job that ends. The run ends with the last such job. */
  readonly rounds?: number;
}

/** A mix is one. */
export interface Scenario extends Topology {
  readonly cgroups?: readonly Cgroup[];
  readonly loads: readonly MachineLoad[];
  readonly settings?: Partial<Settings>;
  readonly kernel?: "6.18" | "7.3";
  readonly seed?: number;
  readonly warmup_ms?: number;
  readonly duration_ms?: number;
  /** Stalls a CPU about once in so many locks, atomics and helpers, and where counted, accesses. */
  readonly stallInterval?: number;
  /** Fills the program's table of threads early. */
  readonly threadLimit?: number;
  /** Adds a cgroup rule that begins with `**`. */
  readonly pattern?: boolean;
}

export interface LoadResult {
  readonly rounds: number;
  readonly longest_wait_ms: number;
  readonly wakeups: number;
  /** Rounded up by at most a quarter. */
  readonly wakeup_p99_us: number | null;
  readonly moves: number;
  readonly domain_moves: number;
  readonly node_moves: number;
  readonly finished_ms: number | null;
  /** `whole_ms` is the CPU time in which none of the process's threads waited for a CPU. */
  readonly processes: readonly { readonly cpu_ms: number; readonly whole_ms: number }[];
}

export type Activity = "wakeup" | "pick" | "tick" | "timer" | "other";

export interface Cost {
  readonly count: number;
  readonly steps: number;
  readonly foreign_lines: number;
  /** In one callback. */
  readonly most_steps: number;
}

export interface Result {
  readonly elapsed_ms: number;
  /** Parts of all CPU time. A waiter is a thread without a quota that may run on the idle CPU. */
  readonly idle: number;
  /** The waiter is in the same node. */
  readonly idle_beside_waiter: number;
  readonly idle_beside_any_waiter: number;
  /** The program's own, in the order of `enum pick_reason` and `enum counter`. */
  readonly picks: readonly number[];
  readonly counters: readonly number[];
  /** Only the `counted` build counts all steps and lines. */
  readonly costs: Readonly<Record<Activity, Cost>>;
  readonly loads: readonly LoadResult[];
}

export interface RunOptions {
  /** `plain`, `counted`, `sanitized`, or `mutants/NAME`. */
  readonly build?: string;
  /** A file for the trace ring's records. */
  readonly events?: string;
}

/** Half of the kernel's watchdog, as in the guests' tests. */
const LONGEST_WAIT_MS = 15_000;
const POLICY_NUMBERS = { realtime: 1, batch: 3, idle: 5 };

function lineOf(word: string, fields: Record<string, string | number | boolean>): string {
  const pairs = Object.entries(fields).map(
    ([name, value]) => `${name}=${typeof value === "boolean" ? Number(value) : value}`,
  );
  return `${word} ${pairs.join(" ")}\n`;
}

function describeWork({ cpus, cgroups = [], loads }: Scenario): string[] {
  const all: Cgroup[] = [{ path: ROOT_PATH }, ...cgroups];
  const indices = new Map(all.map(({ path }, index) => [path, index]));
  const indexOf = (path = ROOT_PATH): number => {
    const index = indices.get(path);
    if (index === undefined) throw new Error(`The scenario has no cgroup ${path}.`);
    return index;
  };
  return [
    ...all.map(({ path, weight = 100, idle = false, quota = { quota_us: 0, period_us: 0 } }) =>
      lineOf("cgroup", { parent: indexOf(parentOf(path)), weight, idle, ...quota }),
    ),
    ...loads.map(({ cgroup, affinity, policy, ...shape }) => {
      const [first_cpu, last_cpu] = affinity ?? allowedCpus({ cpus, cgroups }, cgroup);
      return lineOf("load", {
        ...{
          processes: 1,
          nice: 0,
          sleep_us: 0,
          serial_us: 0,
          held_us: 5,
          rank_threads: 0,
          start_ms: 0,
          rounds: 0,
        },
        ...shape,
        ...{
          first_cpu,
          last_cpu,
          cgroup: indexOf(cgroup),
          policy: policy ? POLICY_NUMBERS[policy] : 0,
        },
      });
    }),
  ];
}

export function describeScenario(scenario: Scenario, options: RunOptions = {}): string {
  const { cpus, cpusPerNode = cpus, cpusPerDomain = cpusPerNode } = scenario;
  const { bonus, slice_ns, gangs } = { ...DEFAULT_SETTINGS, ...scenario.settings };
  return [
    lineOf("topology", {
      cpus,
      smt: scenario.smt ?? false,
      cpus_per_domain: cpusPerDomain,
      cpus_per_node: cpusPerNode,
      small_cpus: scenario.smallCpus ?? 0,
      thread_limit: scenario.threadLimit ?? 0,
    }),
    lineOf("run", {
      linux_7: scenario.kernel !== "6.18",
      seed: scenario.seed ?? 1,
      warmup_ms: scenario.warmup_ms ?? 500,
      duration_ms: scenario.duration_ms ?? 3000,
      longest_wait_ms: LONGEST_WAIT_MS,
      stall_interval: scenario.stallInterval ?? 0,
      counts_lines: options.build === "counted",
      trace: options.events ?? "",
    }),
    lineOf("settings", { ...bonus, slice_ns, gangs, pattern: scenario.pattern ?? false }),
    ...describeWork(scenario),
  ].join("");
}

/** Throws if an invariant breaks. The same scenario and build always give the same result. */
export function simulate(scenario: Scenario, options: RunOptions = {}): Result {
  const path = `../../build/machine/${options.build ?? "plain"}/machine`;
  const { error, status, signal, stdout, stderr } = spawnSync(
    fileURLToPath(new URL(path, import.meta.url)),
    { input: describeScenario(scenario, options), encoding: "utf8", maxBuffer: Infinity },
  );
  if (error) throw new Error(`${error.message}. Run make machines first.`);
  if (status !== 0) throw new Error(stderr.trim() || `The machine ended with ${signal}.`);
  return JSON.parse(stdout) as Result;
}

/** The CPUs that each load used, to hold against `exactShares`. */
export function sharesOf({ loads, elapsed_ms }: Result): number[] {
  return loads.map(({ processes }) => sumOf(processes, ({ cpu_ms }) => cpu_ms) / elapsed_ms);
}

/** The part of these loads' CPU time in which no sibling waited for a CPU. */
export function wholenessOf(loads: readonly LoadResult[]): number {
  const processes = loads.flatMap((load) => load.processes);
  return sumOf(processes, ({ whole_ms }) => whole_ms) / sumOf(processes, ({ cpu_ms }) => cpu_ms);
}
