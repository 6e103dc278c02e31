/** Loads that run beside what is measured. */
import { workloadArguments, type WorkloadOptions } from "../../src/measure/workload.js";
import type { Guest } from "../../test/harness/guest.js";

export interface Neighbour {
  /** It runs until SIGTERM. */
  readonly command: string;
  /** What it prints once it is under way. */
  readonly ready: RegExp;
}

export function workloadNeighbour(options: WorkloadOptions): Neighbour {
  const flags = workloadArguments({ ...options, durationMs: 3_600_000, noTrack: true });
  return { command: `aggsched-workload --announce ${flags.join(" ")}`, ready: /pids/ };
}

/** A lone thread at a barrier neither waits nor yields. */
export function busyProcesses(processes: number): Neighbour {
  return workloadNeighbour({ processes, threads: 1, pattern: "barrier", block: 4096 });
}

export async function beside<Result>(
  guest: Guest,
  neighbours: readonly Neighbour[],
  work: () => Promise<Result>,
): Promise<Result> {
  const jobs = [];
  for (const { command, ready } of neighbours) {
    const job = await guest.start(`exec ${command}`);
    await job.waitForOutput(ready);
    jobs.push(job);
  }
  const result = await work();
  for (const job of jobs) {
    if (job.status !== undefined) throw new Error(`Ended early: ${job.command}\n${job.stderr}`);
    job.kill();
  }
  for (const job of jobs) await job.wait();
  return result;
}
