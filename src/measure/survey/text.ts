/** A survey as a person reads it: the answer, then the jobs. */
import { formatDuration } from "../../settings/format.js";
import { formatOwner } from "../../snapshot/owner.js";
import { escapeText } from "../../text/escape.js";
import { countOf } from "../../text/figures.js";
import { type Column, formatTable } from "../../text/table.js";
import { describeMachine } from "../machine.js";
import type { SurveyedJob, SurveyResult } from "./result.js";

/** Less is not worth a word. */
const NOTABLE_CPUS = 0.2;
const MOST_NAMED = 4;
const LOSS = "go to waiting for a thread that is itself waiting for a CPU";

export function formatCpus(cpus: number | null): string {
  return cpus === null ? "?" : cpus.toFixed(2);
}

export function describeScheduler(scheduler: string): string {
  if (scheduler === "changed") return "a scheduler that changed meanwhile";
  return scheduler === "stock" ? "the stock scheduler" : escapeText(scheduler);
}

/** `xgboost (3 jobs) and lmp`. */
export function nameJobs(jobs: readonly { readonly name: string }[]): string {
  const counts = new Map<string, number>();
  for (const { name } of jobs) counts.set(name, (counts.get(name) ?? 0) + 1);
  const names = [...counts].map(
    ([name, count]) => escapeText(name) + (count > 1 ? ` (${count} jobs)` : ""),
  );
  const others = names.splice(MOST_NAMED).length;
  if (others > 0) names.push(countOf(others, "other"));
  return names.length === 1 ? names.join() : `${names.slice(0, -1).join(", ")} and ${names.at(-1)}`;
}

export function answerOf({ jobs, lost_cpus, unseen_cpus, scheduler }: SurveyResult): string {
  const gainers = jobs.filter((job) => job.verdict === "gain");
  const unknown = jobs.filter((job) => job.verdict === "unknown");
  const isMeasured = gainers.every((job) => job.lost_cpus !== null);
  const loss = `${isMeasured ? "" : "At least "}${formatCpus(lost_cpus)} CPUs ${LOSS}`;
  if (gainers.length > 0) {
    const outlook = scheduler === "aggsched" ? "would gain from more time together" : "would gain";
    return `${loss}; ${nameJobs(gainers)} ${outlook}.`;
  }
  if (unknown.length > 0)
    return `No job is seen to gain, but it cannot tell for ${nameJobs(unknown)}.`;
  if (unseen_cpus >= NOTABLE_CPUS)
    return "No job is seen to gain, but some ended too soon to tell.";
  const curable = jobs.filter((job) => job.advice !== null);
  if (lost_cpus >= NOTABLE_CPUS && curable.length > 0) {
    return `${loss}, but for ${nameJobs(curable)} there is a better cure than aggsched.`;
  }
  return `Nothing to gain here: ${loss}.`;
}

const COLUMNS: readonly Column[] = [
  { title: "Job" },
  { title: "Pid", align: "right" },
  { title: "User" },
  { title: "Unit or pod" },
  ...["Threads", "CPU", "Waiting", "Throttled", "Spinning"].map(
    (title) => ({ title, align: "right" }) as const,
  ),
  { title: "Verdict" },
];

function formatThrottled({ quota }: SurveyedJob): string {
  if (!quota) return "-";
  return quota.throttled_ns === null ? "?" : `${(quota.throttled_ns / 1e9).toFixed(1)}s`;
}

function rowOf(job: SurveyedJob): string[] {
  return [
    escapeText(job.name) + (job.pids.length > 1 ? `, ${job.pids.length} ranks` : ""),
    String(job.pids[0]),
    escapeText(job.user),
    job.owner ? formatOwner(job.owner) : "-",
    String(job.threads),
    formatCpus(job.cpus),
    formatCpus(job.wait_cpus),
    formatThrottled(job),
    formatCpus(job.spin_cpus),
    `${job.verdict}: ${escapeText(job.reason)}`,
  ];
}

function notesOf({ jobs, unseen_cpus }: SurveyResult): string[] {
  const advice = new Set(jobs.flatMap((job) => job.advice ?? []));
  const notes = [...advice].map(
    (text) => `${nameJobs(jobs.filter((job) => job.advice === text))}: ${text}`,
  );
  if (unseen_cpus >= NOTABLE_CPUS) {
    notes.push(
      `${formatCpus(unseen_cpus)} CPUs went to processes that ended too soon to be watched.`,
    );
  }
  if (jobs.some((job) => job.quota?.throttled_ns === null)) {
    notes.push(
      "Throttled is ? where the cgroup is gone, or aggsched did not report it to this user.",
    );
  }
  return notes;
}

export function formatSurvey(result: SurveyResult): string {
  const { jobs, duration_ns, scheduler, machine } = result;
  const legend =
    "CPU, Waiting (for a CPU) and Spinning are in CPUs: 1.00 is one thread all the time. ? was not sampled.";
  return [
    answerOf(result),
    "",
    ...(jobs.length > 0
      ? [formatTable(COLUMNS, jobs.map(rowOf)), "", legend]
      : ["No job was busy."]),
    ...notesOf(result),
    `Watched for ${formatDuration(duration_ns, 2)} under ${describeScheduler(scheduler)}.`,
    describeMachine(machine).join(". "),
  ].join("\n");
}
