import { sumOf } from "../base/sum.js";
import { meanShare } from "../snapshot/jobs.js";
import type { ProcessSnapshot, Snapshot, SnapshotDetail } from "../snapshot/snapshot.js";
import { escapeText } from "../text/escape.js";
import { gauge, type MetricFamily } from "./family.js";

export const MAX_GANG_NAMES = 16;
export const CENSUS_PAUSE_MS = 5000;

/**
 * Snapshots for scrapes. Finding the gangs takes a walk over every thread, so it is done only if
 * one has run since the last walk, and its result serves for a few seconds.
 */
export function snapshotsWithGangs(
  take: (detail: SnapshotDetail) => Promise<Snapshot>,
): () => Promise<Snapshot> {
  let census = { timeMs: -Infinity, gangTicks: 0, processes: [] as Snapshot["processes"] };
  return async () => {
    const snapshot = await take("counters");
    if (snapshot.time_ms - census.timeMs >= CENSUS_PAUSE_MS) {
      const gangTicks = sumOf(snapshot.cpus, (cpu) => cpu.counters.gang_ticks);
      const processes = gangTicks === census.gangTicks ? [] : (await take("processes")).processes;
      census = { timeMs: snapshot.time_ms, gangTicks, processes };
    }
    return { ...snapshot, processes: census.processes };
  };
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
