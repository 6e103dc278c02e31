import { sumOf } from "../base/sum.js";
import type { ProcessOwner, ProcessSnapshot } from "./snapshot.js";
import { type GangStanding, leadingStanding } from "./standing.js";

/** Both in CPUs: 1 is one thread that runs, or waits for a CPU, all of the time. */
export interface Demand {
  readonly cpu_share: number;
  /** That includes the time that a quota held it back. */
  readonly wait_cpus: number;
}

/** A process, or the ranks of an MPI job. */
export interface JobWait extends Demand {
  readonly name: string;
  readonly pids: readonly [number, ...number[]];
  readonly threads: number;
  /** The part of its CPU time in which it spun, yielded or polled; null with too few samples. */
  readonly spin_share: number | null;
  /** Why it could not be sampled. */
  readonly spin_error: string | null;
}

/** Of its own processes, without those of the cgroups below it. */
export interface CgroupWait extends Demand {
  readonly cgroup: string;
}

/** Who ran and who waited in the last `window_ms`. The lists are bounded, the most demand first. */
export interface Waits {
  readonly window_ms: number;
  readonly jobs: readonly JobWait[];
  readonly cgroups: readonly CgroupWait[];
}

export const NO_WAITS: Waits = { window_ms: 0, jobs: [], cgroups: [] };

const BUSY_CPUS = 0.05;

type PartialDemand = Pick<Demand, "cpu_share"> & { readonly wait_cpus: number | null };

function demandOf({ cpu_share, wait_cpus }: PartialDemand): number {
  return cpu_share + (wait_cpus ?? 0);
}

export function isBusy(demand: PartialDemand): boolean {
  return demandOf(demand) >= BUSY_CPUS;
}

export function byDemand(a: PartialDemand, b: PartialDemand): number {
  return demandOf(b) - demandOf(a);
}

/** The mean of the shares that are known, each weighed by its CPU time. */
export function meanShare<Part extends Pick<Demand, "cpu_share">>(
  parts: readonly Part[],
  shareOf: (part: Part) => number | null,
): number | null {
  const time = sumOf(parts, (part) => (shareOf(part) === null ? 0 : part.cpu_share));
  return time > 0 ? sumOf(parts, (part) => (shareOf(part) ?? 0) * part.cpu_share) / time : null;
}

/** A job, with what the scheduler says of its processes. */
export interface JobRow extends Omit<JobWait, "wait_cpus"> {
  /** Null where /proc does not show the job. */
  readonly wait_cpus: number | null;
  readonly owner: ProcessOwner | null;
  readonly aggregated_share: number | null;
  /** At any time in the window, so that one which sleeps just now is not denied. */
  readonly gang: boolean;
  readonly gang_share: number | null;
  /** Null where the scheduler does not list the job. */
  readonly gang_standing: GangStanding | null;
}

type Part = Omit<JobWait, "wait_cpus"> & Pick<JobRow, "wait_cpus">;

function joined(first: Part, other: Part): Part {
  const parts = [first, other];
  return {
    name: first.name,
    pids: [...first.pids, ...other.pids],
    threads: first.threads + other.threads,
    cpu_share: first.cpu_share + other.cpu_share,
    wait_cpus: first.wait_cpus === null ? null : sumOf(parts, (part) => part.wait_cpus ?? 0),
    spin_share: meanShare(parts, (part) => part.spin_share),
    spin_error: first.spin_error ?? other.spin_error,
  };
}

/** The scheduler knows jobs that /proc does not show, such as those of a rule. */
function joinGangs(parts: readonly Part[], processes: readonly ProcessSnapshot[]): Part[] {
  const jobs = new Map<number | Part, Part>();
  for (const part of parts) {
    const key = processes.find(({ pid, gang }) => gang && part.pids.includes(pid))?.job ?? part;
    const first = jobs.get(key);
    jobs.set(key, first ? joined(first, part) : part);
  }
  return [...jobs.values()];
}

export function busyJobs(processes: readonly ProcessSnapshot[], { jobs }: Waits): JobRow[] {
  const measured = new Set(jobs.flatMap((job) => job.pids));
  const unmeasured = processes
    .filter(({ pid }) => !measured.has(pid))
    .map(({ pid, name, threads, cpu_share }) => ({
      name,
      pids: [pid] as const,
      threads,
      cpu_share,
      wait_cpus: null,
      spin_share: null,
      spin_error: null,
    }));
  const busy = joinGangs([...jobs, ...unmeasured], processes)
    .filter(isBusy)
    .sort(byDemand);
  return busy.map((job) => {
    const members = processes.filter(({ pid }) => job.pids.includes(pid));
    return {
      ...job,
      owner: members[0]?.owner ?? null,
      aggregated_share: meanShare(members, (member) => member.aggregated_share),
      gang: members.some(({ gang, gang_share }) => gang || gang_share !== null),
      gang_share: meanShare(members, (member) => member.gang_share),
      gang_standing: leadingStanding(members.map((member) => member.gang_standing)),
    };
  });
}

/** ` ×4` after the name of a job of four ranks. */
export function formatRanks({ pids }: Pick<JobWait, "pids">): string {
  return pids.length > 1 ? ` ×${pids.length}` : "";
}

/** A sentence on why a job has no spin, if one could not be sampled. */
export function explainMissingSpin(jobs: readonly JobRow[]): string | undefined {
  const job = jobs.find(({ spin_error }) => spin_error !== null);
  return job && `No spin for pid ${job.pids[0]}: ${job.spin_error}`;
}
