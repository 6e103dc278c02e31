/** Which processes are one job. */
import { sumOf } from "../base/sum.js";
import { spinOf } from "./spin.js";
import type { JobUsage, ProcessUsage } from "./usage.js";

type Members = JobUsage["processes"];

/** A server's forked workers share memory too, and need not sleep. Forks must be seen to wait. */
const FORKS_SPIN_SHARE = 0.25;

function mayBeRank({ isSleepless, sharedMappings }: ProcessUsage): boolean {
  return isSleepless && sharedMappings.length > 0;
}

function splitWorkers(members: Members): Members[] {
  const areWorkers =
    members.some((member) => member.isFork) && (spinOf(members).spinShare ?? 0) < FORKS_SPIN_SHARE;
  return areWorkers ? members.map((member) => [member]) : [members];
}

function groupProcesses(processes: readonly ProcessUsage[]): Members[] {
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
  return [...new Set(jobOf.values())].flatMap((job) =>
    splitWorkers(job.sort((a, b) => a.pid - b.pid) as [ProcessUsage]),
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
      ...spinOf(members),
    };
  });
  return jobs.sort((a, b) => b.cpus - a.cpus);
}
