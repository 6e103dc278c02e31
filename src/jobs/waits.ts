/** Who waits on this machine, for the live views. */
import { posix } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sumOf } from "../base/sum.js";
import { cpuCgroupOf } from "../kernel/cgroup-cpu.js";
import { listProcesses } from "../kernel/procfs.js";
import { byDemand, type CgroupWait, type JobWait, type Waits } from "../snapshot/jobs.js";
import type { JobUsage } from "./usage.js";
import { JobWatcher } from "./watcher.js";

export const MOST_LISTED = 64;
const MOST_SAMPLED_THREADS = 256;
/** Long enough to tell which threads are busy. */
const GLANCE_MS = 250;
const SAMPLING_MS = 750;

function describeJob({ processes, cpus, waitCpus, spinShare }: JobUsage): JobWait {
  const [first, ...others] = processes;
  return {
    name: first.name,
    pids: [first.pid, ...others.map(({ pid }) => pid)],
    threads: sumOf(processes, (process) => process.threadCount),
    cpu_share: cpus,
    wait_cpus: waitCpus,
    spin_share: spinShare,
    spin_error: processes.find(({ blindness }) => blindness !== null)?.blindness ?? null,
  };
}

/** /proc gives paths from the reader's cgroup namespace; they are given from `root` instead. */
export function summariseWaits(jobs: readonly JobUsage[], windowMs: number, root?: string): Waits {
  const cgroups = new Map<string, CgroupWait>();
  for (const process of jobs.flatMap((job) => job.processes)) {
    const path = cpuCgroupOf(process.cgroups);
    const cgroup = root === undefined ? path : posix.resolve(root, `.${path}`);
    const { cpu_share = 0, wait_cpus = 0 } = cgroups.get(cgroup) ?? {};
    cgroups.set(cgroup, {
      cgroup,
      cpu_share: cpu_share + sumOf(process.threads, ({ runNs }) => runNs) / 1e6 / windowMs,
      wait_cpus: wait_cpus + sumOf(process.threads, ({ waitNs }) => waitNs) / 1e6 / windowMs,
    });
  }
  return {
    window_ms: windowMs,
    jobs: jobs.map(describeJob).sort(byDemand).slice(0, MOST_LISTED),
    cgroups: [...cgroups.values()].sort(byDemand).slice(0, MOST_LISTED),
  };
}

/** It does nothing by itself, except that busy threads are sampled from a look until `rest`. */
export class WaitMeter {
  readonly #watcher = new JobWatcher(MOST_SAMPLED_THREADS);
  #takenAtMs: number | undefined;
  #lookedAtMs = 0;
  #busiest: readonly number[] = [];

  constructor(
    private readonly cgroupRoot?: string,
    private readonly listPids: () => number[] = listProcesses,
  ) {}

  /** What happened up to the last look, since the look before the last call. */
  take(): Waits {
    const windowMs = this.#lookedAtMs - (this.#takenAtMs ?? this.#lookedAtMs);
    const waits = summariseWaits(this.#watcher.take(), windowMs, this.cgroupRoot);
    this.#takenAtMs = this.#lookedAtMs;
    this.#busiest = waits.jobs.flatMap((job) => job.pids);
    return waits;
  }

  /** After a look: samples for a second, with two more looks, and then rests. */
  async sampleBriefly(): Promise<void> {
    for (const pauseMs of [GLANCE_MS, SAMPLING_MS]) {
      await sleep(pauseMs);
      this.look();
    }
    this.rest();
  }

  rest(): void {
    this.#watcher.close();
  }

  look(): void {
    this.#lookedAtMs = performance.now();
    this.#takenAtMs ??= this.#lookedAtMs;
    // There may not be samplers enough for all.
    this.#watcher.look(new Set([...this.#busiest, ...this.listPids()]));
  }
}
