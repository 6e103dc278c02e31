import type { Snapshot } from "../snapshot/snapshot.js";

export const TAG_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** Pid to an index into the letters and the colours. */
export type Tags = ReadonlyMap<number, number>;

/**
 * Tags the busiest of the processes on the timeline. Each keeps its tag while it is there and no
 * longer: there are fewer colours than letters, so the first tags should go to those in view.
 */
export function retag(tags: Tags, { processes, timeline }: Snapshot): Tags {
  const inView = new Set<number>();
  for (const { pids } of timeline?.cpus ?? []) for (const pid of pids) inView.add(pid);
  const pids = [...new Set([...processes.map((process) => process.pid), ...tags.keys()])]
    .filter((pid) => inView.has(pid))
    .slice(0, TAG_LETTERS.length);
  const taken = new Set(pids.map((pid) => tags.get(pid)));
  const free = Array.from(TAG_LETTERS, (_, tag) => tag).filter((tag) => !taken.has(tag));
  return new Map(pids.map((pid) => [pid, tags.get(pid) ?? free.shift() ?? 0]));
}
