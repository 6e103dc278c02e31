import type { ThreadReport } from "../kernel/records.js";
import type { Bonus, Settings } from "../settings/types.js";
import type {
  ProcessName,
  ProcessOverride,
  ProcessOwner,
  ProcessSnapshot,
} from "../snapshot/snapshot.js";
import { GANG_STANDINGS } from "../snapshot/standing.js";

export const MAX_PROCESSES_SHOWN = 64;
/** Rates span at least this long where they can, however many viewers look in between. */
const MIN_WINDOW_MS = 400;

export interface Census {
  readonly timeMs: number;
  readonly threads: Iterable<ThreadReport>;
}

type OwnerOf = (hostPid: number) => ProcessOwner | null;

export interface ProcessView {
  readonly busiest: readonly ProcessSnapshot[];
  readonly overrides: readonly ProcessOverride[];
  /** These go by the host's ids, and hold the ids that the viewer sees. */
  readonly byTid: ReadonlyMap<number, ProcessName>;
  readonly byMm: ReadonlyMap<number, ProcessName>;
}

export const NO_PROCESSES: ProcessView = {
  busiest: [],
  overrides: [],
  byTid: new Map(),
  byMm: new Map(),
};

const WRAPPING_COUNTS = ["picks", "aggregatedPicks", "gangTicks", "wholeTicks"] as const;

type Work = Record<"runtimeNs" | (typeof WRAPPING_COUNTS)[number], number>;

interface Tally extends Work {
  readonly process: ProcessName;
  readonly hostPid: number;
  mm: number;
  threads: number;
  readonly job: number;
  standing: number;
}

function addWork(total: Work, earlier: ThreadReport | undefined, now: ThreadReport): void {
  // A thread id may have been reused since.
  const before =
    earlier?.pid === now.pid && earlier.runtimeNs <= now.runtimeNs ? earlier : undefined;
  total.runtimeNs += now.runtimeNs - (before?.runtimeNs ?? 0);
  for (const count of WRAPPING_COUNTS) total[count] += (now[count] - (before?.[count] ?? 0)) >>> 0;
}

function shareOf(part: number, whole: number): number | null {
  return whole ? Math.min(1, part / whole) : null;
}

function compare(
  earlier: Census,
  census: Census,
  profiles: ReadonlyMap<number, Bonus>,
  general: Settings,
  ownerOf: OwnerOf,
): ProcessView {
  const before = new Map<number, ThreadReport>();
  for (const thread of earlier.threads) before.set(thread.tid, thread);

  const tallies = new Map<number, Tally>();
  const overrides = new Map<number, ProcessOverride>();
  const byTid = new Map<number, ProcessName>();
  const byMm = new Map<number, ProcessName>();
  for (const thread of census.threads) {
    const { seenPid: pid, name, mm, source } = thread;
    if (pid === 0) continue;
    const tally = tallies.get(pid) ?? {
      process: { pid, name },
      hostPid: thread.pid,
      mm,
      threads: 0,
      runtimeNs: 0,
      picks: 0,
      aggregatedPicks: 0,
      gangTicks: 0,
      wholeTicks: 0,
      job: thread.job,
      standing: 0,
    };
    tallies.set(pid, tally);
    addWork(tally, before.get(thread.tid), thread);
    tally.mm ||= mm;
    tally.threads++;
    tally.standing = Math.max(tally.standing, thread.standing);

    byTid.set(thread.tid, tally.process);
    if (mm !== 0 && !byMm.has(mm)) byMm.set(mm, tally.process);
    if (!source) continue;
    const bonus = profiles.get(thread.profile) ?? general.bonus;
    overrides.set(pid, { pid, name, source, bonus, gangs: thread.gangs ?? general.gangs });
  }

  const windowNs = Math.max(1, (census.timeMs - earlier.timeMs) * 1e6);
  const busiest = [...tallies.values()]
    .sort((a, b) => b.runtimeNs - a.runtimeNs)
    .slice(0, MAX_PROCESSES_SHOWN)
    .map((tally) => ({
      ...tally.process,
      owner: ownerOf(tally.hostPid),
      mm: tally.mm || null,
      threads: tally.threads,
      cpu_share: tally.runtimeNs / windowNs,
      aggregated_share: shareOf(tally.aggregatedPicks, tally.picks),
      gang: GANG_STANDINGS[tally.standing] === "gang",
      gang_standing: GANG_STANDINGS[tally.standing] ?? "sleeps",
      job: tally.job || null,
      gang_share: shareOf(tally.wholeTicks, tally.gangTicks),
    }));
  return { busiest, overrides: [...overrides.values()], byTid, byMm };
}

/** Turns each thread's running totals into each process's rates. */
export class ProcessWatcher {
  private older: Census;
  private newer: Census;

  constructor(
    first: Census,
    private readonly ownerOf: OwnerOf,
  ) {
    this.older = this.newer = first;
  }

  look(census: Census, profiles: ReadonlyMap<number, Bonus>, general: Settings): ProcessView {
    if (census.timeMs - this.newer.timeMs >= MIN_WINDOW_MS) {
      this.older = this.newer;
      this.newer = census;
    }
    return compare(this.older, census, profiles, general, this.ownerOf);
  }
}
