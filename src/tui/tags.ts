import type { JobWait } from "../snapshot/jobs.js";
import type { Snapshot } from "../snapshot/snapshot.js";

export const TAG_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** Pid to an index into the letters and the colours. */
export type Tags = ReadonlyMap<number, number>;

/**
 * Tags the busiest of the jobs on the timeline. Each keeps its tag while it is there and no
 * longer: there are fewer colours than letters, so the first tags should go to those in view.
 */
export function retag(
  tags: Tags,
  { processes, timeline }: Snapshot,
  jobs: readonly JobWait[],
): Tags {
  const ranksOf = new Map(jobs.flatMap(({ pids }) => pids.map((pid) => [pid, pids] as const)));
  const firstOf = (pid: number): number => ranksOf.get(pid)?.[0] ?? pid;
  const inView = new Set<number>();
  for (const { pids } of timeline?.cpus ?? []) for (const pid of pids) inView.add(firstOf(pid));
  const pids = [...new Set([...processes.map(({ pid }) => pid), ...tags.keys()].map(firstOf))]
    .filter((pid) => inView.has(pid))
    .slice(0, TAG_LETTERS.length);
  // Processes that were one job cannot all keep its tag.
  const holders = new Map(pids.toReversed().map((pid) => [tags.get(pid), pid]));
  const free = Array.from(TAG_LETTERS, (_, tag) => tag).filter((tag) => !holders.has(tag));
  return new Map(
    pids.flatMap((pid) => {
      const kept = holders.get(tags.get(pid)) === pid ? tags.get(pid) : undefined;
      const tag = kept ?? free.shift() ?? 0;
      return (ranksOf.get(pid) ?? [pid]).map((rank) => [rank, tag] as const);
    }),
  );
}
