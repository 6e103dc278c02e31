import { OWN_NAME } from "../base/own-process.js";
import { summarisePicks } from "../snapshot/picks.js";
import { formatSettings } from "../settings/format.js";
import type { Settings } from "../settings/types.js";
import type { CpuSnapshot, Snapshot } from "../snapshot/snapshot.js";
import { sumOf } from "../base/sum.js";

/** What happened on one CPU, or on several, between two snapshots. */
export interface CpuActivity {
  fair: number;
  time: number;
  global: number;
  gang: number;
  /** For any reason. */
  picks: number;
  overtakes: number;
  switches: number;
  sameProcessSwitches: number;
  gangTicks: number;
  wholeGangTicks: number;
  /** Null if no counter could be read. */
  perfEvents: number | null;
}

/** What happened on the machine between two snapshots. */
export interface Interval extends CpuActivity {
  readonly seconds: number;
  /** The settings at its end. */
  readonly settings: Settings;
  /** The settings changed within it, so it speaks for neither the old nor the new. */
  readonly changed: boolean;
  /** Timeline samples in which a CPU and its leader both ran others' work, and ran the same process. */
  readonly busyPairs: number;
  readonly matchingPairs: number;
  readonly waits: number;
  readonly waitNs: number;
}

export interface DetailedInterval extends Interval {
  readonly cpus: ReadonlyMap<number, CpuActivity>;
  /** By cgroup, the part of the interval for which its quota held it back. */
  readonly throttled: ReadonlyMap<string, number>;
}

/** Oldest first. */
export interface History {
  readonly intervals: readonly Interval[];
  /** The last few again, CPU by CPU. */
  readonly recent: readonly DetailedInterval[];
}

export const NO_HISTORY: History = { intervals: [], recent: [] };

const KEPT_INTERVALS = 300;
export const KEPT_DETAILED_INTERVALS = 20;
const COMPARED_INTERVALS = 10;

export function totalActivity(parts: readonly CpuActivity[]): CpuActivity {
  const counted = parts.some((part) => part.perfEvents !== null);
  return {
    fair: sumOf(parts, (part) => part.fair),
    time: sumOf(parts, (part) => part.time),
    global: sumOf(parts, (part) => part.global),
    gang: sumOf(parts, (part) => part.gang),
    picks: sumOf(parts, (part) => part.picks),
    overtakes: sumOf(parts, (part) => part.overtakes),
    switches: sumOf(parts, (part) => part.switches),
    sameProcessSwitches: sumOf(parts, (part) => part.sameProcessSwitches),
    gangTicks: sumOf(parts, (part) => part.gangTicks),
    wholeGangTicks: sumOf(parts, (part) => part.wholeGangTicks),
    perfEvents: counted ? sumOf(parts, (part) => part.perfEvents ?? 0) : null,
  };
}

function activityBetween(from: CpuSnapshot, to: CpuSnapshot): CpuActivity {
  const [earlier, later] = [summarisePicks(from.picks), summarisePicks(to.picks)];
  return {
    fair: later.fair - earlier.fair,
    time: later.time - earlier.time,
    global: later.global - earlier.global,
    gang: later.gang - earlier.gang,
    picks: later.all - earlier.all,
    overtakes: to.counters.overtakes - from.counters.overtakes,
    switches: to.counters.switches - from.counters.switches,
    sameProcessSwitches: to.counters.same_mm_switches - from.counters.same_mm_switches,
    gangTicks: to.counters.gang_ticks - from.counters.gang_ticks,
    wholeGangTicks: to.counters.whole_gang_ticks - from.counters.whole_gang_ticks,
    perfEvents:
      to.perf_count === null || from.perf_count === null
        ? null
        : Math.max(0, to.perf_count - from.perf_count),
  };
}

// The counter beside_leader would not do: it is zero by construction while nothing is published.
function pairsBetween(from: Snapshot, to: Snapshot): Pick<Interval, "busyPairs" | "matchingPairs"> {
  const pairs = { busyPairs: 0, matchingPairs: 0 };
  if (!from.timeline || !to.timeline) return pairs;
  const periods = to.timeline.last_period - from.timeline.last_period;
  const own = new Set(to.processes.flatMap(({ pid, name }) => (name === OWN_NAME ? pid : [])));
  const strips = new Map(
    to.timeline.cpus.map(({ cpu, pids }) => [cpu, pids.map((pid) => (own.has(pid) ? 0 : pid))]),
  );
  for (const { leader, cpus } of to.domains) {
    const leading = strips.get(leader) ?? [];
    for (const follower of cpus.filter((cpu) => cpu !== leader)) {
      const following = strips.get(follower) ?? [];
      for (let at = Math.max(0, leading.length - periods); at < leading.length; at++) {
        if (!leading[at] || !following[at]) continue;
        pairs.busyPairs++;
        if (leading[at] === following[at]) pairs.matchingPairs++;
      }
    }
  }
  return pairs;
}

/** Leaves out a cgroup that is new to the list, or whose counts have restarted. */
function throttledBetween(from: Snapshot, to: Snapshot): Map<string, number> {
  const earlier = new Map(from.quotas.map((quota) => [quota.cgroup, quota.throttled_ns]));
  const shares = new Map<string, number>();
  for (const { cgroup, throttled_ns } of to.quotas) {
    const addedNs = throttled_ns - (earlier.get(cgroup) ?? Infinity);
    if (addedNs >= 0) shares.set(cgroup, Math.min(1, addedNs / 1e6 / (to.time_ms - from.time_ms)));
  }
  return shares;
}

/** `touched` marks the interval even if the settings ended as they began. */
export function extend(history: History, from: Snapshot, to: Snapshot, touched: boolean): History {
  if (to.time_ms <= from.time_ms) return history;
  const earlier = new Map(from.cpus.map((cpu) => [cpu.cpu, cpu]));
  const cpus = new Map(
    to.cpus.map((cpu) => [cpu.cpu, activityBetween(earlier.get(cpu.cpu) ?? cpu, cpu)]),
  );
  const interval: Interval = {
    ...totalActivity([...cpus.values()]),
    ...pairsBetween(from, to),
    seconds: (to.time_ms - from.time_ms) / 1000,
    settings: { bonus: to.bonus, slice_ns: to.slice_ns, gangs: to.gangs },
    changed: touched || formatSettings(from) !== formatSettings(to),
    waits: sumOf(to.wait.counts, Number) - sumOf(from.wait.counts, Number),
    waitNs: to.wait.sum_ns - from.wait.sum_ns,
  };
  const detailed = { ...interval, cpus, throttled: throttledBetween(from, to) };
  return {
    intervals: [...history.intervals, interval].slice(-KEPT_INTERVALS),
    recent: [...history.recent, detailed].slice(-KEPT_DETAILED_INTERVALS),
  };
}

export interface Comparison {
  readonly before: readonly Interval[];
  readonly after: readonly Interval[];
}

/** The steady intervals on each side of the last change. A run of quick steps is one change. */
export function aroundLastChange({ intervals }: History): Comparison | undefined {
  const lastChange = intervals.findLastIndex((interval) => interval.changed);
  if (lastChange < 0) return undefined;
  const end = intervals.slice(0, lastChange).findLastIndex((interval) => !interval.changed) + 1;
  const start = intervals.slice(0, end).findLastIndex((interval) => interval.changed) + 1;
  return {
    before: intervals.slice(start, end).slice(-COMPARED_INTERVALS),
    after: intervals.slice(lastChange + 1).slice(-COMPARED_INTERVALS),
  };
}
