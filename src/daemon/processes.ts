import type { ThreadReport } from "../kernel/records.js";
import type { Bonus } from "../settings/types.js";
import type { ProcessName, ProcessOverride, ProcessSnapshot } from "../snapshot.js";

export const MAX_PROCESSES_SHOWN = 64;
/** Rates span at least this long where they can, however many viewers look in between. */
const MIN_WINDOW_MS = 400;

export interface Census {
  readonly timeMs: number;
  readonly threads: Iterable<ThreadReport>;
}

export interface ProcessView {
  readonly busiest: readonly ProcessSnapshot[];
  readonly overrides: readonly ProcessOverride[];
  readonly byTid: ReadonlyMap<number, ProcessName>;
  readonly byMm: ReadonlyMap<number, ProcessName>;
}

export const NO_PROCESSES: ProcessView = {
  busiest: [],
  overrides: [],
  byTid: new Map(),
  byMm: new Map(),
};

type Work = Pick<ThreadReport, "runtimeNs" | "picks" | "aggregatedPicks">;

interface Tally {
  readonly process: ProcessName;
  mm: number;
  threads: number;
  runtimeNs: number;
  picks: number;
  aggregatedPicks: number;
}

function workSince(before: ThreadReport | undefined, now: ThreadReport): Work {
  // A thread id may have been reused since.
  if (before?.pid !== now.pid || before.runtimeNs > now.runtimeNs) return now;
  return {
    runtimeNs: now.runtimeNs - before.runtimeNs,
    picks: (now.picks - before.picks) >>> 0,
    aggregatedPicks: (now.aggregatedPicks - before.aggregatedPicks) >>> 0,
  };
}

function compare(
  earlier: Census,
  census: Census,
  profiles: ReadonlyMap<number, Bonus>,
): ProcessView {
  const before = new Map<number, ThreadReport>();
  for (const thread of earlier.threads) before.set(thread.tid, thread);

  const tallies = new Map<number, Tally>();
  const overrides = new Map<number, ProcessOverride>();
  const byTid = new Map<number, ProcessName>();
  const byMm = new Map<number, ProcessName>();
  for (const thread of census.threads) {
    const { pid, name, mm, source } = thread;
    const tally = tallies.get(pid) ?? {
      process: { pid, name },
      mm,
      threads: 0,
      runtimeNs: 0,
      picks: 0,
      aggregatedPicks: 0,
    };
    tallies.set(pid, tally);
    const work = workSince(before.get(thread.tid), thread);
    tally.mm ||= mm;
    tally.threads++;
    tally.runtimeNs += work.runtimeNs;
    tally.picks += work.picks;
    tally.aggregatedPicks += work.aggregatedPicks;

    byTid.set(thread.tid, tally.process);
    if (mm !== 0 && !byMm.has(mm)) byMm.set(mm, tally.process);
    const bonus = profiles.get(thread.profile);
    if (source && bonus) overrides.set(pid, { pid, name, source, bonus });
  }

  const windowNs = Math.max(1, (census.timeMs - earlier.timeMs) * 1e6);
  const busiest = [...tallies.values()]
    .sort((a, b) => b.runtimeNs - a.runtimeNs)
    .slice(0, MAX_PROCESSES_SHOWN)
    .map((tally) => ({
      ...tally.process,
      mm: tally.mm || null,
      threads: tally.threads,
      cpu_share: tally.runtimeNs / windowNs,
      aggregated_share: tally.picks ? Math.min(1, tally.aggregatedPicks / tally.picks) : null,
    }));
  return { busiest, overrides: [...overrides.values()], byTid, byMm };
}

/** Turns each thread's running totals into each process's rates. */
export class ProcessWatcher {
  private older: Census;
  private newer: Census;

  constructor(first: Census) {
    this.older = this.newer = first;
  }

  look(census: Census, profiles: ReadonlyMap<number, Bonus>): ProcessView {
    if (census.timeMs - this.newer.timeMs >= MIN_WINDOW_MS) {
      this.older = this.newer;
      this.newer = census;
    }
    return compare(this.older, census, profiles);
  }
}
