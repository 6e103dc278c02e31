/** Turns the bytes of the scheduler's maps and iterators into values, and back. */
import { type Counter, COUNTERS, type Reason, REASONS } from "../snapshot/counters.js";
import type { ProcessOverride, Timeline, WaitHistogram } from "../snapshot/snapshot.js";
import type { Layouts } from "./layout.js";
import type { Domain } from "./topology.js";

export interface CpuStats {
  readonly picks: Readonly<Record<Reason, number>>;
  readonly counters: Readonly<Record<Counter, number>>;
  readonly depth: number;
  readonly runningTid: number;
}

export interface Statistics {
  /** Indexed by CPU number. */
  readonly cpus: readonly CpuStats[];
  readonly wait: WaitHistogram;
}

function named<Name extends string>(
  names: readonly Name[],
  values: number[],
): Record<Name, number> {
  const record = {} as Record<Name, number>;
  names.forEach((name, index) => (record[name] = values[index] ?? 0));
  return record;
}

export function decodeStatistics(layouts: Layouts, bytes: Buffer): Statistics {
  const { cpu_stats: stats, WAIT_BUCKETS, WAIT_FIRST_SHIFT } = layouts;
  const counts = new Array<number>(WAIT_BUCKETS).fill(0);
  let sumNs = 0;
  const cpus = stats.starts(bytes).map((start) => {
    stats.numbers(bytes, "wait_buckets", start).forEach((count, bucket) => {
      counts[bucket] = (counts[bucket] ?? 0) + count;
    });
    sumNs += stats.number(bytes, "wait_sum_ns", start);
    return {
      picks: named(REASONS, stats.numbers(bytes, "picks", start)),
      counters: named(COUNTERS, stats.numbers(bytes, "counters", start)),
      depth: stats.number(bytes, "depth", start),
      runningTid: stats.number(bytes, "running_tid", start),
    };
  });
  const bounds = counts.slice(1).map((_, bucket) => 2 ** (WAIT_FIRST_SHIFT + bucket));
  return { cpus, wait: { upper_bounds_ns: bounds, counts, sum_ns: sumNs } };
}

export interface ThreadReport {
  /** 0 for a thread without siblings. */
  readonly mm: number;
  /** 0 unless its process is one job with others. */
  readonly job: number;
  readonly pid: number;
  readonly tid: number;
  /** The same two in the pid namespace that was asked for, or 0 for a thread outside it. */
  readonly seenPid: number;
  readonly seenTid: number;
  /** Differs for a later process with the same pid, and after exec. */
  readonly incarnation: number;
  /** The process's name. */
  readonly name: string;
  readonly runtimeNs: number;
  /** This and `aggregatedPicks` wrap at 2^32. */
  readonly picks: number;
  readonly aggregatedPicks: number;
  /** These wrap too: ticks that found it running in a gang, and those with no sibling waiting. */
  readonly gangTicks: number;
  readonly wholeTicks: number;
  /** An index into `GANG_STANDINGS`. */
  readonly standing: number;
  readonly profile: number;
  /** This and `source` are undefined for a process that follows the settings. */
  readonly gangs: boolean | undefined;
  readonly source: ProcessOverride["source"] | undefined;
}

/** Decodes one thread at a time, so that a census of 100,000 is kept only as its bytes. */
export function decodeCensus(layouts: Layouts, bytes: Buffer): Iterable<ThreadReport> {
  const { thread_report: report } = layouts;
  const sources = new Map<number, ProcessOverride["source"]>([
    [layouts.SOURCE_CGROUP, "cgroup"],
    [layouts.SOURCE_NAME, "name"],
    [layouts.SOURCE_PID, "pid"],
  ]);
  const gangChoices = new Map([
    [layouts.GANGS_ON, true],
    [layouts.GANGS_ONE_JOB, true],
    [layouts.GANGS_OFF, false],
  ]);
  return {
    *[Symbol.iterator](): Iterator<ThreadReport> {
      for (const start of report.starts(bytes)) {
        yield {
          mm: report.number(bytes, "mm", start),
          job: report.number(bytes, "job", start),
          pid: report.number(bytes, "pid", start),
          tid: report.number(bytes, "tid", start),
          seenPid: report.number(bytes, "seen_pid", start),
          seenTid: report.number(bytes, "seen_tid", start),
          incarnation: report.number(bytes, "incarnation", start),
          name: report.text(bytes, "name", start),
          runtimeNs: report.number(bytes, "runtime_ns", start),
          picks: report.number(bytes, "picks", start),
          aggregatedPicks: report.number(bytes, "aggregated_picks", start),
          gangTicks: report.number(bytes, "gang_ticks", start),
          wholeTicks: report.number(bytes, "whole_ticks", start),
          standing: report.number(bytes, "standing", start),
          profile: report.number(bytes, "profile", start),
          gangs: gangChoices.get(report.number(bytes, "gang_choice", start)),
          source: sources.get(report.number(bytes, "profile_source", start)),
        };
      }
    },
  };
}

export function decodeTimeline(
  layouts: Layouts,
  bytes: Buffer,
  cpus: readonly number[],
  nowNs: bigint,
): Timeline {
  const { timeline, timeline_sample: sample, TIMELINE_SAMPLES, TIMELINE_SHIFT } = layouts;
  // The present period may have had no tick yet, and its slot is that of the oldest.
  const present = Number(nowNs >> BigInt(TIMELINE_SHIFT));
  const length = Math.min(TIMELINE_SAMPLES - 1, present);
  const periods = Array.from({ length }, (_, index) => present - length + index);
  const periodOffset = sample.field("period").offset;
  const pidOffset = sample.field("pid").offset;

  function pidAt(cpu: number, period: number): number {
    const start = cpu * timeline.size + (period % TIMELINE_SAMPLES) * sample.size;
    const sampled = bytes.readUInt32LE(start + periodOffset) === period % 2 ** 32;
    return sampled ? bytes.readUInt32LE(start + pidOffset) : 0;
  }

  return {
    period_ms: 2 ** TIMELINE_SHIFT / 1e6,
    last_period: present - 1,
    cpus: cpus.map((cpu) => ({ cpu, pids: periods.map((period) => pidAt(cpu, period)) })),
  };
}

/** Why the scheduler stopped, in the kernel's words. */
export interface ExitRecord {
  readonly reason: string;
  readonly message: string;
  readonly dump: string;
  /** It is no failure: the kernel wants it attached again, as after CPU hotplug. */
  readonly wantsRestart: boolean;
}

const SCX_EXIT_UNREG_KERN = 66;
const SCX_ECODE_ACT_RESTART = 1n << 48n;

export function decodeExit({ exit_record: record }: Layouts, bytes: Buffer): ExitRecord | null {
  const kind = record.number(bytes, "kind");
  if (kind === 0) return null;
  const code = record.bigint(bytes, "code");
  return {
    reason: record.text(bytes, "reason"),
    message: record.text(bytes, "message"),
    dump: record.text(bytes, "dump"),
    wantsRestart: kind === SCX_EXIT_UNREG_KERN && (code & SCX_ECODE_ACT_RESTART) !== 0n,
  };
}

/** The farthest neighbours are left out if they do not fit. */
export function encodeDomainLinks(
  { domain_links: links, NO_DOMAIN }: Layouts,
  { node, neighbours }: Pick<Domain, "node" | "neighbours">,
): Buffer {
  const bytes = links.encode({ node });
  const { offset, size } = links.field("neighbours");
  for (let at = 0; at < size; at += 2) {
    bytes.writeUInt16LE(neighbours[at / 2] ?? NO_DOMAIN, offset + at);
  }
  return bytes;
}
