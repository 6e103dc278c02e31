import type { Snapshot } from "../snapshot.js";

export const TAG_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** Pid to an index into the letters and the colours, the most recently seen first. */
export type Tags = ReadonlyMap<number, number>;

/** Tags the busiest processes. Each keeps its tag until a newcomer finds no other. */
export function retag(tags: Tags, snapshot: Snapshot): Tags {
  const busiest = snapshot.processes.map((process) => process.pid);
  const pids = [...new Set([...busiest, ...tags.keys()])].slice(0, TAG_LETTERS.length);
  const taken = new Set(pids.map((pid) => tags.get(pid)));
  const free = Array.from(TAG_LETTERS, (_, tag) => tag).filter((tag) => !taken.has(tag));
  return new Map(pids.map((pid) => [pid, tags.get(pid) ?? free.shift() ?? 0]));
}
