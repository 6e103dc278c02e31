import { COUNTERS } from "./counters.js";
import type { Snapshot } from "./snapshot.js";

const NO_COUNTS = Object.fromEntries(COUNTERS.map((name) => [name, 0]));

/** A daemon that was started before an upgrade runs no gangs and enforces no quotas. */
export function completeSnapshot(snapshot: Omit<Snapshot, "gangs" | "quotas">): Snapshot {
  const cpus = snapshot.cpus.map((cpu) => ({
    ...cpu,
    counters: { ...NO_COUNTS, ...cpu.counters },
  }));
  return { gangs: false, quotas: [], ...snapshot, cpus };
}
