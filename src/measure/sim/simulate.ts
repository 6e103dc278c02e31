import { LINE_BYTES } from "../block-size.js";
import { REASONS, type Reason } from "../../snapshot/counters.js";
import { Domain } from "../../model/index.js";
import type { Settings } from "../../settings/types.js";
import { Core, type Sweeper, type World } from "./core.js";
import type { Pattern } from "./defaults.js";
import { domainOf, type Machine, PAGE_BYTES } from "./machines.js";
import { Memory } from "./memory.js";
import { seededRandom } from "./random.js";

/** No CPU begins an access more than this far ahead of another. */
const SKEW_NS = 1000;

export interface Run extends Omit<Settings, "gangs"> {
  readonly machine: Machine;
  readonly processes: number;
  readonly threads: number;
  /** Whole pages. */
  readonly block_bytes: number;
  readonly pattern: Pattern;
  /** By each thread. */
  readonly sweeps: number;
  /** How many of a page's 64 lines are simulated: a power of two. */
  readonly lines_per_page: number;
  readonly seed: number;
}

export interface Outcome {
  /** When the processes' last threads end. */
  readonly mean_ns: number;
  readonly slowest_ns: number;
  readonly l2_misses: number;
  readonly memory_fetches: number;
  readonly invalidations: number;
  readonly picks: Readonly<Record<Reason, number>>;
}

export function pagesOf(
  run: Pick<Run, "processes" | "threads" | "block_bytes" | "pattern">,
): number {
  const blocks = run.processes * (run.pattern === "private" ? run.threads : 1);
  return (blocks * run.block_bytes) / PAGE_BYTES;
}

/** Runs the workload to its end. */
export function simulate(run: Run): Outcome {
  const { machine } = run;
  const random = seededRandom(run.seed);
  const world: World = {
    settings: run,
    memory: new Memory(machine, pagesOf(run), run.lines_per_page, random),
    writes: run.pattern === "write",
    givesWay: run.threads <= machine.cpus,
    sweepers: makeSweepers(run),
    cores: [],
    picks: {},
    // Without noise, vruntimes would tie exactly and CPUs keep step, as on no real machine.
    switchCostNs: () => Math.round(machine.switch_ns * (0.5 + random())),
  };
  const { cores, sweepers, memory } = world;

  let domain = new Domain(0);
  for (let cpu = 0; cpu < machine.cpus; cpu++) {
    if (cpu % machine.cpus_per_domain === 0) domain = new Domain(cpu);
    cores.push(new Core(cpu, domain, world));
  }
  // Threads start scattered over one turn, as a long run leaves them. From a common start, a short
  // run would show little but ties, which the smallest bonus wins.
  const turnNs = Math.min(run.slice_ns, (run.block_bytes / LINE_BYTES) * machine.memory_ns);
  for (const { id, mm } of sweepers) {
    const vruntime = BigInt(Math.floor(random() * turnNs));
    cores[homeOf(id, sweepers.length, machine)]?.enqueue({ id, mm, vruntime }, 0n);
  }

  let earliestNs = 0;
  while (earliestNs < Infinity) {
    const untilNs = earliestNs + SKEW_NS;
    earliestNs = Infinity;
    for (const core of cores) {
      core.runUntil(untilNs);
      earliestNs = Math.min(earliestNs, core.nowNs);
    }
  }

  const finishesNs = new Map<number, number>();
  for (const { mm, finishNs } of sweepers) {
    finishesNs.set(mm, Math.max(finishNs, finishesNs.get(mm) ?? 0));
  }
  const timesNs = [...finishesNs.values()];
  const picks = REASONS.map((reason) => [reason, world.picks[reason] ?? 0]);
  return {
    mean_ns: Math.round(timesNs.reduce((sum, ns) => sum + ns) / timesNs.length),
    slowest_ns: timesNs.reduce((slowest, ns) => Math.max(slowest, ns)),
    l2_misses: machine.private_cache.name === "L2" ? memory.privateMisses : memory.sharedMisses,
    memory_fetches: memory.sharedMisses,
    invalidations: memory.invalidations,
    picks: Object.fromEntries(picks) as Outcome["picks"],
  };
}

function makeSweepers(run: Run): Sweeper[] {
  const lines = (run.block_bytes / PAGE_BYTES) * run.lines_per_page;
  return Array.from({ length: run.processes * run.threads }, (_, id) => {
    const process = Math.floor(id / run.threads);
    const firstLine = (run.pattern === "private" ? id : process) * lines;
    return {
      id,
      mm: process + 1,
      firstLine,
      endLine: firstLine + lines,
      nextLine: firstLine,
      sweepsLeft: run.sweeps,
      finishNs: 0,
    };
  });
}

/**
 * Threads fill the domains in order, which keeps a process in as few as balance allows, and are
 * dealt out over each domain's CPUs. It is the same at every bonus, so that only the rule differs.
 */
function homeOf(thread: number, threads: number, machine: Machine): number {
  const domain = domainOf(machine, Math.floor((thread * machine.cpus) / threads));
  const firstCpu = domain * machine.cpus_per_domain;
  return firstCpu + (thread % Math.min(machine.cpus_per_domain, machine.cpus - firstCpu));
}
