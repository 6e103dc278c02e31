import { sumOf } from "../base/sum.js";
import { busyJobs, meanShare, NO_WAITS } from "../snapshot/jobs.js";
import type { ProcessSnapshot, Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";
import { GANG_STANDINGS } from "../snapshot/standing.js";
import { escapeText } from "../text/escape.js";
import { gauge, type MetricFamily } from "./family.js";

export const MAX_GANG_NAMES = 16;
export const CENSUS_PAUSE_MS = 5000;

/**
 * Snapshots for scrapes. Finding the gangs takes a walk over every thread, so it is done only if
 * one has run since the last walk or `hasParallelJobs`, and its result serves for a few seconds.
 */
export function snapshotsWithGangs(
  take: (detail: SnapshotDetail) => Promise<Snapshot>,
): (hasParallelJobs?: boolean) => Promise<Snapshot> {
  let census = { timeMs: -Infinity, gangTicks: 0, processes: [] as Snapshot["processes"] };
  return async (hasParallelJobs = false) => {
    const snapshot = await take("counters");
    if (snapshot.time_ms - census.timeMs >= CENSUS_PAUSE_MS) {
      const gangTicks = sumOf(snapshot.cpus, (cpu) => cpu.counters.gang_ticks);
      const processes =
        gangTicks === census.gangTicks && !hasParallelJobs
          ? []
          : (await take("processes")).processes;
      census = { timeMs: snapshot.time_ms, gangTicks, processes };
    }
    return { ...snapshot, processes: census.processes };
  };
}

/** A job of several processes counts once. */
function standingFamily(processes: Snapshot["processes"]): MetricFamily {
  const jobs = busyJobs(processes, NO_WAITS).filter(
    ({ gang_standing }) => gang_standing !== "sleeps",
  );
  const names = [...new Set(jobs.map(({ name }) => name))].slice(0, MAX_GANG_NAMES);
  return gauge(
    "jobs",
    "Busy jobs of this name, by whether they are gangs or why not.",
    names.flatMap((name) =>
      GANG_STANDINGS.flatMap((standing) => {
        const value = jobs.filter(
          (job) => job.name === name && job.gang_standing === standing,
        ).length;
        return value ? { labels: { name: escapeText(name), standing }, value } : [];
      }),
    ),
  );
}

/** By name, since a pid would make a new series of every job. The busiest names are kept. */
export function gangFamilies({ gangs, processes }: Snapshot): MetricFamily[] {
  const byName = new Map<string, ProcessSnapshot[]>();
  for (const process of processes.filter(({ gang }) => gang)) {
    byName.set(process.name, [...(byName.get(process.name) ?? []), process]);
  }
  const groups = [...byName]
    .slice(0, MAX_GANG_NAMES)
    .map(([name, members]) => ({ labels: { name: escapeText(name) }, members }));
  return [
    gauge("gangs_enabled", "1 while the setting gangs is on, otherwise 0.", [
      { value: Number(gangs) },
    ]),
    standingFamily(processes),
    gauge(
      "gang_processes",
      "Processes of this name that run as gangs.",
      groups.map(({ labels, members }) => ({ labels, value: members.length })),
    ),
    gauge(
      "gang_whole_ratio",
      "The part of their recent time as gangs in which none of their threads waited.",
      groups.flatMap(({ labels, members }) => {
        const value = meanShare(members, (each) => each.gang_share);
        return value === null ? [] : { labels, value };
      }),
    ),
  ];
}
