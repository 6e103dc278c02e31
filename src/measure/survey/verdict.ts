/** Whether a job would gain from running its threads at the same moment. */
import { isRestless, sampledShareOf } from "../../jobs/spin.js";
import type { JobUsage, ThreadUsage } from "../../jobs/usage.js";
import { countOf, formatShare } from "../../text/figures.js";
import type { Finding, SurveyedQuota } from "./result.js";

/** A thread takes part if it wants a CPU this much of the time that the job's busiest does. */
const PARTNER_SHARE = 0.1;
/** Threads that wait for a CPU less than this part of their time have CPUs enough. */
const CROWDED_SHARE = 0.1;
/** Losing this part of its CPU time makes a job take a sixth longer, and samples undercount. */
const GAIN_SHARE = 0.15;
/** A thread that spins this much of its time is a spinner, and one with half of that a worker. */
const SPINNER_SHARE = 0.25;
/** A job that gets this part of the CPUs that it may use has no rival but itself. */
const ALONE_SHARE = 0.85;
/** A quota that throttles in this part of its periods is what limits the job. */
const BINDING_SHARE = 0.25;

export interface Circumstances {
  readonly quota: SurveyedQuota | null;
  readonly windowNs: number;
  readonly isThrottlingSummed: boolean;
}

interface Shape {
  readonly partners: readonly ThreadUsage[];
  readonly allowedCpus: number;
  readonly areRanks: boolean;
  /** The part of their time in which its threads waited for a CPU that others held. */
  readonly crowdedShare: number;
  readonly isThrottled: boolean;
}

function shapeOf(job: JobUsage, { quota, windowNs, isThrottlingSummed }: Circumstances): Shape {
  const threads = job.processes.flatMap((member) => member.threads);
  const demandOf = (thread: ThreadUsage): number => thread.runNs + thread.waitNs;
  const busiest = threads.reduce((most, thread) => Math.max(most, demandOf(thread)), 0);
  const partners = threads.filter((thread) => demandOf(thread) >= PARTNER_SHARE * busiest);
  const allowedCpus = new Set(job.processes.flatMap((member) => member.cpus)).size || Infinity;
  const throttledCpus = isThrottlingSummed ? Math.min(partners.length, allowedCpus) : 1;
  const throttledShare = (quota?.throttled_ns ?? 0) / windowNs / throttledCpus;
  return {
    partners,
    allowedCpus,
    areRanks: job.processes.length > 1,
    crowdedShare: job.waitCpus / (job.cpus + job.waitCpus) - throttledShare,
    isThrottled: (quota?.throttled_period_share ?? 0) >= BINDING_SHARE,
  };
}

function lostCpusOf(job: JobUsage, { partners, crowdedShare }: Shape): number | null {
  // No more can be lost than the others spend while each thread in turn waits.
  const most = job.waitCpus * (partners.length - 1);
  if (job.stallShare !== null) return Math.min(most, job.stallShare * job.cpus);
  return most === 0 && crowdedShare < CROWDED_SHARE ? 0 : null;
}

type Ruling = readonly [verdict: Finding["verdict"], reason: string];

function ruleOnOneThread({ processes: [only], spinShare }: JobUsage): Ruling {
  if (only.blindness && only.isSleepless) return ["unknown", only.blindness];
  if ((spinShare ?? 0) >= SPINNER_SHARE) return ["unknown", "it spins, for no partner that shows"];
  return ["none", "it has one busy thread"];
}

function ruleOnUnseen(job: JobUsage, { partners, areRanks }: Shape): Ruling {
  const blindness = job.processes.find((member) => member.blindness)?.blindness;
  if (isRestless(partners)) return ["none", "its threads sleep as soon as they wait"];
  if (blindness) return ["unknown", blindness];
  if (areRanks && sampledShareOf(partners) !== null) {
    return ["gain", "its ranks never sleep, and hardly ever run at the same moment"];
  }
  return ["unknown", "it ran too little to be sampled"];
}

/** Then the job goes at that thread's pace, and the others may only lack work. */
function hasSteadyWorker({ partners, areRanks }: Shape): boolean {
  const shares = partners.map((thread) => sampledShareOf([thread]) ?? Infinity);
  return !areRanks && shares.some((share) => share < SPINNER_SHARE / 2);
}

function rule(job: JobUsage, shape: Shape, lostCpus: number | null): Ruling {
  const { partners, allowedCpus, areRanks } = shape;
  if (shape.crowdedShare < CROWDED_SHARE) {
    return [
      "none",
      shape.isThrottled ? "only its quota holds it back" : "it seldom waits for a CPU",
    ];
  }
  if (partners.length === 1) return ruleOnOneThread(job);
  const isAlone = partners.length > allowedCpus && job.cpus >= ALONE_SHARE * allowedCpus;
  if (lostCpus !== null && lostCpus < GAIN_SHARE * job.cpus) {
    return ["none", `its ${areRanks ? "ranks" : "threads"} seldom spin for one that has no CPU`];
  }
  if (isAlone && (lostCpus !== null || areRanks)) {
    return [
      "none",
      `it crowds itself, with ${partners.length} threads on ${countOf(allowedCpus, "CPU")}`,
    ];
  }
  if (lostCpus === null) return ruleOnUnseen(job, shape);
  if (hasSteadyWorker(shape)) {
    return ["unknown", "one thread hardly spins, so those that do may only lack work"];
  }
  const what = areRanks ? "polls for a rank" : "spins for a thread";
  return ["gain", `${formatShare(lostCpus / job.cpus)} of its CPU time ${what} that has no CPU`];
}

function adviceOf(
  job: JobUsage,
  shape: Shape,
  lostCpus: number,
  quota: SurveyedQuota | null,
): string | null {
  const { partners, allowedCpus, areRanks } = shape;
  const narrowTo = (cpus: number): string =>
    areRanks
      ? countOf(cpus, "rank")
      : `${countOf(cpus, "thread")}, as with OMP_NUM_THREADS=${cpus}`;
  const loses = lostCpus >= GAIN_SHARE * job.cpus;
  if (quota && shape.isThrottled) {
    const fitting = Math.ceil(quota.cpus);
    const narrow = loses && fitting < partners.length ? `, or give it ${narrowTo(fitting)}` : "";
    return `The better cure is a wider quota than ${+quota.cpus.toFixed(2)} CPUs${narrow}.`;
  }
  if (!loses) return null;
  if (partners.length > allowedCpus) return `The better cure is ${narrowTo(allowedCpus)}.`;
  const fitting = Math.max(1, Math.round(job.cpus));
  if (areRanks || fitting >= partners.length) return null;
  return `If it is always this crowded, it may do better still with ${narrowTo(fitting)}.`;
}

export function judgeJob(job: JobUsage, circumstances: Circumstances): Finding {
  const shape = shapeOf(job, circumstances);
  const lostCpus = lostCpusOf(job, shape);
  const [verdict, reason] = rule(job, shape, lostCpus);
  const advice = adviceOf(job, shape, lostCpus ?? 0, circumstances.quota);
  return { verdict, reason, advice, lost_cpus: lostCpus };
}
