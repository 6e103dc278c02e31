/** How much of its CPU time a job spends waiting. */
import { sumOf } from "../base/sum.js";
import type { Timeline } from "../kernel/spin-sampler.js";
import type { JobUsage, ProcessUsage, ThreadUsage } from "./usage.js";

/** Fewer say too little about a share. */
export const FEWEST_SAMPLES = 20;
/** Fewer say too little about what ranks run when they all have a CPU. */
const FEWEST_TOGETHER = 12;
/** A job with this part of its samples at a PAUSE or a yield is one that spins. */
const SPINNER_SHARE = 0.1;
/** Samples within so many bytes of code count as one place. */
const PLACE_BYTES = 32;

/** Just after a PAUSE, or in sched_yield. */
export function sampledShareOf(threads: readonly ThreadUsage[]): number | null {
  const samples = sumOf(threads, (thread) => thread.samples);
  return samples < FEWEST_SAMPLES ? null : sumOf(threads, (thread) => thread.spins) / samples;
}

/** Samples taken while some thread of the job had no CPU, and while all had one. */
interface Split {
  apart: number;
  together: number;
}

function countUpTo(sorted: Float64Array, limit: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? Infinity) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** For each thread, the samples at each place that `placeOf` names. */
function splitSamples(
  timelines: readonly Timeline[],
  absences: Timeline["absences"],
  placeOf: (sample: Timeline["samples"][number]) => number | undefined,
): Split[][] {
  const starts = Float64Array.from(absences, (absence) => absence.fromNs).sort();
  const ends = Float64Array.from(absences, (absence) => absence.untilNs).sort();
  // Outside this, some thread's absences are not known.
  const fromNs = Math.max(...timelines.map(({ samples }) => samples[0]?.timeNs ?? 0));
  const untilNs = Math.min(...timelines.map(({ samples }) => samples.at(-1)?.timeNs ?? 0));
  return timelines.map(({ samples }) => {
    const places = new Map<number, Split>();
    for (const sample of samples) {
      const [place, { timeNs }] = [placeOf(sample), sample];
      if (place === undefined || timeNs < fromNs || timeNs > untilNs) continue;
      const split = places.get(place) ?? { apart: 0, together: 0 };
      split[countUpTo(starts, timeNs) > countUpTo(ends, timeNs) ? "apart" : "together"]++;
      places.set(place, split);
    }
    return [...places.values()];
  });
}

function totalOf(splits: readonly Split[]): Split {
  return {
    apart: sumOf(splits, (split) => split.apart),
    together: sumOf(splits, (split) => split.together),
  };
}

/**
 * The samples at places that the thread favours when apart. Each sample is judged by the others
 * alone, or chance would make every thread seem to favour some.
 */
function favouredApart(places: readonly Split[]): Split {
  const all = totalOf(places);
  return totalOf(
    places.map(({ apart, together }) => ({
      apart: (apart - 1) * all.together > together * (all.apart - 1) ? apart : 0,
      together: apart * (all.together - 1) > (together - 1) * all.apart ? together : 0,
    })),
  );
}

/**
 * MPI polls with no PAUSE, and some loops that have one are long. Such waiting shows in that a
 * thread runs other code while a partner waits for a CPU than while all have one. Null if they were
 * too seldom together to compare.
 */
function pollingShareOf(timelines: readonly Timeline[]): number | null {
  // Helpers sleep in some phases only, which would set those phases apart.
  const waits = timelines.flatMap(({ absences }) => absences.filter(({ slept }) => !slept));
  const threads = splitSamples(timelines, waits, ({ address }) =>
    Math.floor(address / PLACE_BYTES),
  );
  const all = totalOf(threads.flat());
  if (all.together < FEWEST_TOGETHER) return null;
  const favoured = totalOf(threads.map(favouredApart));
  const excess = favoured.apart - (all.apart * favoured.together) / all.together;
  return Math.max(0, excess) / (all.apart + all.together);
}

/**
 * The part of its CPU time that a job loses, given the part in which it spins. A job spins somewhat
 * even with all its threads running, which no scheduler can mend.
 */
function stallShareOf(spinShare: number, timelines: readonly Timeline[]): number {
  if (timelines.length < 2) return spinShare;
  // A partner that is woken waits for a CPU with no switch to show it, so sleeps count too.
  const absences = timelines.flatMap((timeline) => timeline.absences);
  const all = totalOf(splitSamples(timelines, absences, () => 0).flat());
  if (all.together < FEWEST_TOGETHER) return spinShare;
  const work = totalOf(
    splitSamples(timelines, absences, ({ spins }) => (spins ? undefined : 0)).flat(),
  );
  if (work.together === 0) return (spinShare * all.apart) / (all.apart + all.together);
  const workShare = (work.apart + work.together) / (all.apart + all.together);
  return Math.min(spinShare, Math.max(0, 1 - workShare / (work.together / all.together)));
}

/** Most of its CPU time is that of threads which are not sampled, as they sleep so often. */
export function isRestless(threads: readonly ThreadUsage[]): boolean {
  return sumOf(threads, (thread) => (thread.isRestless ? thread.runNs : -thread.runNs)) > 0;
}

export function spinOf(
  processes: readonly ProcessUsage[],
): Pick<JobUsage, "spinShare" | "stallShare"> {
  const unseen = { spinShare: null, stallShare: null };
  const threads = processes.flatMap((member) => member.threads);
  const sampled = sampledShareOf(threads);
  if (sampled === null || isRestless(threads)) return unseen;
  const timelines = threads
    .flatMap((thread) => thread.timeline ?? [])
    .filter(({ samples }) => samples.length >= FEWEST_TOGETHER);
  const polling = processes.length > 1 || sampled >= SPINNER_SHARE ? pollingShareOf(timelines) : 0;
  // Ranks that showed no PAUSE may still poll.
  if (polling === null && sampled < SPINNER_SHARE) return unseen;
  return {
    spinShare: Math.max(sampled, polling ?? 0),
    stallShare: Math.max(stallShareOf(sampled, timelines), polling ?? 0),
  };
}
