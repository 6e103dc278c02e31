/** An earlier survey beside this one, job by job. */
import { escapeText } from "../../text/escape.js";
import { formatShare } from "../../text/figures.js";
import { formatTable } from "../../text/table.js";
import type { EarlierJob, EarlierSurvey } from "./earlier.js";
import type { SurveyResult } from "./result.js";
import { describeScheduler, formatCpus, nameJobs } from "./text.js";

/** In the order of the table. */
const OUTCOMES = ["worse", "better", "same", "new", "gone"] as const;
/** A figure has changed if it moved by both this much and this part of itself. */
const LEAST_STEP = 0.05;
const LEAST_PART = 0.15;

export interface JobChange {
  readonly name: string;
  readonly outcome: (typeof OUTCOMES)[number];
  readonly reasons: readonly string[];
  readonly before: EarlierJob | null;
  readonly now: EarlierJob | null;
}

export interface Comparison extends Omit<EarlierSurvey, "jobs"> {
  readonly changes: readonly JobChange[];
}

type Pair = [before: EarlierJob | null, now: EarlierJob | null];

/** A job that was started again has other pids, and in a pod another owner too. */
const KEYS: readonly ((job: EarlierJob) => unknown[])[] = [
  (job) => [job.name, job.user, job.pids[0]],
  (job) => [job.name, job.user, job.owner?.name],
  (job) => [job.name, job.user],
];

function pairUp(earlier: readonly EarlierJob[], later: readonly EarlierJob[]): Pair[] {
  const busiestFirst = (a: EarlierJob, b: EarlierJob): number => b.cpus - a.cpus;
  const unpaired = new Set(earlier.toSorted(busiestFirst));
  const pairs = later
    .toSorted(busiestFirst)
    .map((job): [EarlierJob | null, EarlierJob] => [null, job]);
  for (const keyOf of KEYS) {
    const candidates = new Map<string, EarlierJob[]>();
    for (const job of unpaired) {
      const key = JSON.stringify(keyOf(job));
      candidates.set(key, [...(candidates.get(key) ?? []), job]);
    }
    for (const pair of pairs) {
      pair[0] ??= candidates.get(JSON.stringify(keyOf(pair[1])))?.shift() ?? null;
      if (pair[0]) unpaired.delete(pair[0]);
    }
  }
  return [...pairs, ...[...unpaired].map((job): Pair => [job, null])];
}

/** Zero if either is unknown, or the step is too small to trust. */
function stepOf(before: number | null, now: number | null): number {
  if (before === null || now === null) return 0;
  const least = Math.max(LEAST_STEP, LEAST_PART * Math.max(before, now));
  return Math.abs(now - before) < least ? 0 : now - before;
}

const throttledOf = (job: EarlierJob): number | null =>
  job.quota ? job.quota.throttled_period_share : 0;

/** Each with how far it went the wrong way. */
function movesOf(before: EarlierJob, now: EarlierJob): [harm: number, text: string][] {
  const work = stepOf(before.cpus - (before.lost_cpus ?? 0), now.cpus - (now.lost_cpus ?? 0));
  const wait = stepOf(before.wait_cpus, now.wait_cpus);
  const moves: [harm: number, worse: string, better: string][] = [
    [stepOf(before.lost_cpus, now.lost_cpus), "loses more", "loses less"],
    // A job that does more may wait more for it, and one that does less may just have less to do.
    [work > 0 && wait > 0 ? 0 : wait, "waits longer", "waits less"],
    [
      work < 0 && wait >= 0 && now.wait_cpus >= LEAST_STEP ? -work : 0,
      "gets less CPU for work",
      "",
    ],
    [stepOf(throttledOf(before), throttledOf(now)), "is throttled more", "is throttled less"],
  ];
  return moves.flatMap(([harm, worse, better]) =>
    harm ? [[harm, harm > 0 ? worse : better]] : [],
  );
}

export function compareSurveys({ jobs, ...earlier }: EarlierSurvey, now: SurveyResult): Comparison {
  const ranked = pairUp(jobs, now.jobs).map(([before, now]) => {
    const moves = before && now ? movesOf(before, now).sort(([a], [b]) => b - a) : [];
    const harm = moves[0]?.[0] ?? 0;
    const trend = harm > 0 ? "worse" : harm < 0 ? "better" : "same";
    const change: JobChange = {
      name: (now ?? before)?.name ?? "",
      outcome: !before ? "new" : !now ? "gone" : trend,
      reasons: moves.map(([, text]) => text),
      before,
      now,
    };
    return { change, rank: OUTCOMES.indexOf(change.outcome), size: Math.abs(harm) };
  });
  ranked.sort((a, b) => a.rank - b.rank || b.size - a.size);
  return { ...earlier, changes: ranked.map(({ change }) => change) };
}

function formatThrottled(job: EarlierJob): string {
  const share = throttledOf(job);
  return share === null ? "?" : formatShare(share);
}

function rowOf({ name, outcome, reasons, before, now }: JobChange): string[] {
  const both = (format: (job: EarlierJob) => string): string =>
    [before, now].map((job) => (job ? format(job) : "-")).join(" > ");
  return [
    escapeText(name),
    escapeText((now ?? before)?.user ?? ""),
    both((job) => formatCpus(job.cpus)),
    both((job) => formatCpus(job.wait_cpus)),
    both((job) => formatCpus(job.lost_cpus)),
    both(formatThrottled),
    reasons.length > 0 ? `${outcome}: ${reasons.join(", ")}` : outcome,
  ];
}

export function formatComparison(earlier: Comparison, now: SurveyResult): string {
  const having = (outcome: JobChange["outcome"]): JobChange[] =>
    earlier.changes.filter((change) => change.outcome === outcome);
  const [worse, better] = [having("worse"), having("better")];
  const hasPairs = earlier.changes.some((change) => change.before && change.now);
  const nothing = hasPairs ? "Nothing got worse." : "No job is in both surveys.";
  const answer = [
    worse.length > 0 ? `Worse: ${nameJobs(worse)}.` : nothing,
    ...(better.length > 0 ? [`Better: ${nameJobs(better)}.`] : []),
    `CPUs lost to waiting went from ${formatCpus(earlier.lost_cpus)} to ${formatCpus(now.lost_cpus)}.`,
  ];
  const titles = ["Job", "User", "CPU", "Waiting", "Lost", "Periods throttled", "Change"];
  return [
    answer.join(" "),
    "",
    formatTable(
      titles.map((title) => ({ title })),
      earlier.changes.map(rowOf),
    ),
    "",
    `Each cell has the survey of ${escapeText(earlier.started)}, under ${describeScheduler(earlier.scheduler)}, then this one.`,
  ].join("\n");
}
