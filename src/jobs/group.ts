/** Which processes are one job, and how much of its time a job spins. */
import { sumOf } from "../base/sum.js";
import type { JobUsage, ProcessUsage, ThreadUsage } from "./usage.js";

/** Fewer say too little about a share. */
export const FEWEST_SAMPLES = 20;
/** A fork whose samples wait this often is a rank. */
const POLLING_SHARE = 0.2;

/** Only between ranks does a repeat count: a loop without PAUSE is waiting nowhere else. */
export function spinShareOf(threads: readonly ThreadUsage[], areRanks: boolean): number | null {
  const samples = sumOf(threads, (thread) => thread.samples);
  const waits = sumOf(threads, (thread) => thread.spins + (areRanks ? thread.repeats : 0));
  return samples < FEWEST_SAMPLES ? null : waits / samples;
}

/** A server's forked workers share memory too, and need not sleep while they have work. */
function mayBeRank({ isSleepless, sharedMappings, isFork, threads }: ProcessUsage): boolean {
  if (!isSleepless || sharedMappings.length === 0) return false;
  return !isFork || (spinShareOf(threads, true) ?? 0) >= POLLING_SHARE;
}

export function groupProcesses(processes: readonly ProcessUsage[]): JobUsage["processes"][] {
  const ranks = processes.filter(mayBeRank);
  const ranksBelow = new Map<number, number>();
  for (const pid of ranks.flatMap((rank) => rank.ancestors)) {
    ranksBelow.set(pid, (ranksBelow.get(pid) ?? 0) + 1);
  }

  const jobOf = new Map(processes.map((each) => [each, [each]]));
  const firstToMap = new Map<string, ProcessUsage>();
  for (const rank of ranks) {
    // A wrapper script has one rank below it.
    const launcher = rank.ancestors.find((pid) => (ranksBelow.get(pid) ?? 0) > 1);
    if (launcher === undefined) continue;
    for (const mapping of rank.sharedMappings) {
      const key = `${rank.uid} ${launcher} ${mapping}`;
      const partner = firstToMap.get(key) ?? rank;
      firstToMap.set(key, partner);
      const [kept = [], merged = []] = [jobOf.get(partner), jobOf.get(rank)];
      if (kept === merged) continue;
      kept.push(...merged);
      for (const each of merged) jobOf.set(each, kept);
    }
  }
  return [...new Set(jobOf.values())].map(
    (job) => job.sort((a, b) => a.pid - b.pid) as [ProcessUsage, ...ProcessUsage[]],
  );
}

/** The busiest first. */
export function jobsOf(processes: readonly ProcessUsage[], windowNs: number): JobUsage[] {
  const jobs = groupProcesses(processes).map((members) => {
    const threads = members.flatMap((member) => member.threads);
    return {
      processes: members,
      cpus: sumOf(threads, (thread) => thread.runNs) / windowNs,
      waitCpus: sumOf(threads, (thread) => thread.waitNs) / windowNs,
      spinShare: spinShareOf(threads, members.length > 1),
    };
  });
  return jobs.sort((a, b) => b.cpus - a.cpus);
}
