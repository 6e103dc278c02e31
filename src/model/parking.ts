import type { QueuedThread } from "./queue.js";

/** A thread that has waited this long has a short turn, whatever its cgroup's quota. */
export const PARK_LIMIT_NS: bigint = 8_000_000_000n;

/** Whether a used-up quota may take a thread out of its queue. It returns with the same wait. */
export function mayPark({ sinceNs }: Pick<QueuedThread, "sinceNs">, nowNs: bigint): boolean {
  return nowNs - sinceNs < PARK_LIMIT_NS;
}
